#include "encoding/decimal.h"

#include <array>
#include <cfenv>
#include <cmath>
#include <optional>
#include <utility>
#include <vector>

#include "base/checksum.h"

namespace espalier::encoding {
namespace {

constexpr std::array powers_of_ten{1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9};
constexpr std::size_t least_decimal_width = 4;
constexpr std::size_t decimal_samples = 16;

/// Sets the default rounding mode for a scope. The application may have chosen another, and the
/// encoder and the decoder must round alike.
class RoundingToNearest {
 public:
  RoundingToNearest() { std::fesetround(FE_TONEAREST); }
  RoundingToNearest(const RoundingToNearest&) = delete;
  RoundingToNearest& operator=(const RoundingToNearest&) = delete;
  ~RoundingToNearest() { std::fesetround(before_); }

 private:
  int before_ = std::fegetround();
};

/// Returns integer / 10^power, as a column stores a float.
std::int64_t unscale(std::int64_t integer, std::size_t power) {
  return sortable_float(
      std::bit_cast<std::int64_t>(static_cast<double>(integer) / powers_of_ten[power]));
}

/// The inverse of unscale(). Returns nothing unless the round trip gives back exactly `number`.
std::optional<std::int64_t> scale(std::int64_t number, std::size_t power) {
  const auto real = std::bit_cast<double>(sortable_float(number));
  const bool in_range =
      std::isnormal(real) ? std::abs(real) < 1e15 / powers_of_ten[power] : number == 0;
  if (!in_range) return std::nullopt;
  const std::int64_t integer = std::llround(real * powers_of_ten[power]);
  return unscale(integer, power) == number ? std::optional(integer) : std::nullopt;
}

/// Returns the power that scales most of a sample, and the smallest if several do equally well.
/// Returns nothing unless it scales more than half.
std::optional<std::size_t> choose_power(const PackedColumn& column, std::size_t rows) {
  std::array<std::int64_t, decimal_samples> sample{};
  for (std::size_t i = 0; i < sample.size(); ++i) sample[i] = column.at(i * rows / sample.size());
  std::optional<std::size_t> best;
  std::ptrdiff_t most = decimal_samples / 2;
  for (std::size_t power = 0; power < powers_of_ten.size(); ++power) {
    const std::ptrdiff_t suited = std::ranges::count_if(
        sample, [&](std::int64_t number) { return scale(number, power).has_value(); });
    if (suited <= most) continue;
    most = suited;
    best = power;
  }
  return best;
}

/// A column as integers and encoded exceptions. An exception's row borrows the integer of a
/// neighbour, so that it widens neither the range nor the deltas.
struct ScaledColumn {
  ScaledColumn(const PackedColumn& column, std::size_t rows, std::size_t power) : integers(rows) {
    column.decode(0, integers);
    std::optional<std::int64_t> last;
    for (std::size_t row = 0, next_gap = 0; row < rows; ++row) {
      // The filler of a NULL cell may have an offset beyond the bounds, which the decoder could
      // not work out again from its number.
      const bool in_bounds = column.planes().get(row) <= column.bounds().steps();
      const std::optional<std::int64_t> integer =
          in_bounds ? scale(integers[row], power) : std::nullopt;
      if (!integer) {
        append_varint(exceptions, row - std::exchange(next_gap, row + 1));
        append_varint(exceptions, column.planes().get(row));
      } else if (!std::exchange(last, integer)) {
        std::fill_n(integers.begin(), row, *integer);
      }
      integers[row] = last.value_or(0);
    }
  }

  std::vector<std::int64_t> integers;
  std::string exceptions;
};

/// The fields that precede the integers.
struct DecimalsHeader {
  explicit DecimalsHeader(ByteReader& in)
      : power(in.varint()),
        min(static_cast<std::uint64_t>(unzigzag(in.varint()))),
        step(in.varint()),
        planes_checksum(in.fixed<std::uint32_t>()),
        exceptions(in.sized()),
        least(static_cast<std::uint64_t>(unzigzag(in.varint()))),
        width(in.varint()) {}

  [[nodiscard]] Status check(const ByteReader& in, std::size_t column_width) const {
    TRY(within("decimals", check_reads(in)));
    if (power >= powers_of_ten.size()) return damaged("decimals: the power {} is above 9", power);
    if (step == 0) return damaged("decimals: the step is zero");
    if (width > 0 && width < column_width) return {};
    return damaged("decimals: integers of {} bytes in a column of {}", width, column_width);
  }

  // The constructor reads them in this order.
  std::uint64_t power;
  std::uint64_t min;
  std::uint64_t step;
  std::uint32_t planes_checksum;
  std::string_view exceptions;
  std::uint64_t least;
  std::uint64_t width;
};

Status apply_exceptions(ByteReader exceptions, Planes offsets) {
  for (std::size_t row = 0; !exceptions.rest().empty(); ++row) {
    const std::uint64_t gap = exceptions.varint();
    const std::uint64_t offset = exceptions.varint();
    if (!exceptions.ok()) break;
    if (gap >= offsets.rows() - row) {
      return damaged("the list has a row past the page's {} rows", offsets.rows());
    }
    row += gap;
    offsets.set(row, offset);
  }
  return check_reads(exceptions);
}

}  // namespace

bool encode_decimals(const PackedColumn& column, const PageContext& context,
                     buffer::PackedPage& out) {
  if (column.width() < least_decimal_width) return false;
  const std::size_t rows = column.planes().rows();
  if (rows < 2 * decimal_samples) return false;
  const RoundingToNearest rounding;
  const std::optional<std::size_t> power = choose_power(column, rows);
  if (!power) return false;
  const ScaledColumn scaled(column, rows, *power);
  const auto [least, greatest] = std::ranges::minmax(scaled.integers);
  const std::size_t width = divide_up(
      static_cast<std::uint64_t>(std::bit_width(static_cast<std::uint64_t>(greatest - least) | 1U)),
      8);
  if ((width * rows) + scaled.exceptions.size() > column.width() * rows * 3 / 4) return false;

  append_varint(out.bytes, *power);
  append_varint(out.bytes, zigzag(column.bounds().min));
  append_varint(out.bytes, column.bounds().step);
  append_fixed(out.bytes, static_cast<std::uint32_t>(checksum(column.planes().view())));
  append_sized(out.bytes, scaled.exceptions);
  append_varint(out.bytes, zigzag(least));
  append_varint(out.bytes, width);
  PlaneBuffer integers(width, rows);
  const Planes planes = integers.planes();
  for (std::size_t row = 0; row < rows; ++row) {
    planes.set(row, static_cast<std::uint64_t>(scaled.integers[row] - least));
  }
  encode_column(planes, context, out);
  return true;
}

Status decode_decimals(ByteReader& in, const ReferenceColumn* reference, Planes offsets) {
  const std::size_t rows = offsets.rows();
  const DecimalsHeader header(in);
  TRY(header.check(in, offsets.width()));
  PlaneBuffer room(header.width, rows);
  const Planes integers = room.planes();
  TRY(within("decimals", decode_column(in, reference, integers)));

  const RoundingToNearest rounding;
  for (std::size_t row = 0; row < rows; ++row) {
    const auto integer = static_cast<std::int64_t>(header.least + integers.get(row));
    const std::uint64_t above_min =
        static_cast<std::uint64_t>(unscale(integer, header.power)) - header.min;
    offsets.set(row, header.step == 1 ? above_min : above_min / header.step);
  }
  TRY(within("decimals: exceptions", apply_exceptions(ByteReader(header.exceptions), offsets)));
  if (static_cast<std::uint32_t>(checksum(offsets.view())) != header.planes_checksum) {
    return damaged("decimals: the decoded values do not match their checksum");
  }
  return {};
}

Status skip_decimals(ByteReader& in, const ReferenceColumn* reference, std::size_t width,
                     std::size_t rows) {
  const DecimalsHeader header(in);
  TRY(header.check(in, width));
  return within("decimals", skip_column(in, reference, header.width, rows));
}

}  // namespace espalier::encoding
