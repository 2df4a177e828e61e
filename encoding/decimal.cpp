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

/// The program around us may have chosen another way to round.
class RoundingToNearest {
 public:
  RoundingToNearest() { std::fesetround(FE_TONEAREST); }
  RoundingToNearest(const RoundingToNearest&) = delete;
  RoundingToNearest& operator=(const RoundingToNearest&) = delete;
  ~RoundingToNearest() { std::fesetround(before_); }

 private:
  int before_ = std::fegetround();
};

std::int64_t unscale(std::int64_t integer, std::size_t power) {
  return sortable_float(
      std::bit_cast<std::int64_t>(static_cast<double>(integer) / powers_of_ten[power]));
}

/// Nothing unless unscale() gives the number back.
std::optional<std::int64_t> scale(std::int64_t number, std::size_t power) {
  const auto real = std::bit_cast<double>(sortable_float(number));
  const bool in_range =
      std::isnormal(real) ? std::abs(real) < 1e15 / powers_of_ten[power] : number == 0;
  if (!in_range) return std::nullopt;
  const std::int64_t integer = std::llround(real * powers_of_ten[power]);
  return unscale(integer, power) == number ? std::optional(integer) : std::nullopt;
}

/// The least that suits the most of a sample, if that is over half.
std::optional<std::size_t> choose_power(const PackedColumn& run, std::size_t rows) {
  std::array<std::int64_t, decimal_samples> sample{};
  for (std::size_t i = 0; i < sample.size(); ++i) sample[i] = run.at(i * rows / sample.size());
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

/// A run as integers. Where a row is an exception, that of a neighbour stands in.
struct ScaledRun {
  ScaledRun(const PackedColumn& run, std::size_t rows, std::size_t power) : integers(rows) {
    run.decode(0, integers);
    std::optional<std::int64_t> last;
    for (std::size_t row = 0, next_gap = 0; row < rows; ++row) {
      // The filler of a NULL cell may lie outside the bounds, and not be the sum of its steps.
      const bool in_bounds = run.planes().get(row) <= run.bounds().steps();
      const std::optional<std::int64_t> integer =
          in_bounds ? scale(integers[row], power) : std::nullopt;
      if (!integer) {
        append_varint(exceptions, row - std::exchange(next_gap, row + 1));
        append_varint(exceptions, run.planes().get(row));
      } else if (!std::exchange(last, integer)) {
        std::fill_n(integers.begin(), row, *integer);
      }
      integers[row] = last.value_or(0);
    }
  }

  std::vector<std::int64_t> integers;
  std::string exceptions;
};

}  // namespace

bool encode_decimals(const PackedColumn& run, const PageContext& context, buffer::PackedPage& out) {
  if (run.width() < least_decimal_width) return false;
  const std::size_t rows = run.planes().rows();
  if (rows < 2 * decimal_samples) return false;
  const RoundingToNearest rounding;
  const std::optional<std::size_t> power = choose_power(run, rows);
  if (!power) return false;
  const ScaledRun scaled(run, rows, *power);
  const auto [least, greatest] = std::ranges::minmax(scaled.integers);
  const std::size_t width = divide_up(
      static_cast<std::uint64_t>(std::bit_width(static_cast<std::uint64_t>(greatest - least) | 1U)),
      8);
  if ((width * rows) + scaled.exceptions.size() > run.width() * rows * 3 / 4) return false;

  append_varint(out.bytes, *power);
  append_varint(out.bytes, zigzag(run.bounds().min));
  append_varint(out.bytes, run.bounds().step);
  append_fixed(out.bytes, static_cast<std::uint32_t>(checksum(run.planes().view())));
  append_sized(out.bytes, scaled.exceptions);
  append_varint(out.bytes, zigzag(least));
  append_varint(out.bytes, width);
  std::string bytes(width * rows, '\0');
  const Planes planes(bytes.data(), width, rows);
  for (std::size_t row = 0; row < rows; ++row) {
    planes.set(row, static_cast<std::uint64_t>(scaled.integers[row] - least));
  }
  encode_column(planes, context, out);
  return true;
}

void decode_decimals(ByteReader& in, const ReferenceColumn* leader, Planes planes) {
  const std::size_t rows = planes.rows();
  const std::uint64_t power = in.varint();
  const auto min = static_cast<std::uint64_t>(unzigzag(in.varint()));
  const std::uint64_t step = in.varint();
  const auto expected = in.fixed<std::uint32_t>();
  ByteReader exceptions(in.sized());
  const auto least = static_cast<std::uint64_t>(unzigzag(in.varint()));
  const std::uint64_t integer_width = in.varint();
  in.require(rows > 0 && power < powers_of_ten.size() && step > 0 && integer_width > 0 &&
             integer_width < planes.width());
  if (!in.ok()) return;
  std::string bytes(integer_width * rows, '\0');
  const Planes integers(bytes.data(), integer_width, rows);
  decode_column(in, leader, integers);

  const RoundingToNearest rounding;
  for (std::size_t row = 0; row < rows; ++row) {
    const auto integer = static_cast<std::int64_t>(least + integers.get(row));
    const std::uint64_t distance = static_cast<std::uint64_t>(unscale(integer, power)) - min;
    planes.set(row, step == 1 ? distance : distance / step);
  }
  for (std::size_t row = 0; !exceptions.rest().empty(); ++row) {
    const std::uint64_t gap = exceptions.varint();
    exceptions.require(gap < rows - row);
    if (!exceptions.ok()) break;
    row += gap;
    planes.set(row, exceptions.varint());
  }
  // Arithmetic that is not IEEE's must give an error, and never other numbers.
  in.require(exceptions.ok() && static_cast<std::uint32_t>(checksum(planes.view())) == expected);
}

}  // namespace espalier::encoding
