// The delta codec stores each value as its difference from an earlier one. The differences are
// small for timestamps, counters and sensor readings.
//
// A row is compared with the row *lag* rows before it, or with the previous row if it is among the
// first `lag`. The lag is 1, or the page's period where series are interleaved (period.h). A
// difference wraps around at the column's width and is then zigzag-encoded, so it has that width
// too and is small for a small step in either direction.
//
// The bytes are
//
//   lag       varint              at least 1
//   first     varint              the value of row 0
//   deltas    bit-packed planes   one for each row; that of row 0 is zero
#include "encoding/bit_packing.h"
#include "encoding/column_codec.h"
#include "encoding/row_sample.h"

namespace espalier::encoding {
namespace {

std::uint64_t wrapped_delta(std::uint64_t value, std::uint64_t earlier, std::size_t width) {
  const std::size_t spare_bits = 64 - (8 * width);
  return zigzag(static_cast<std::int64_t>((value - earlier) << spare_bits) >> spare_bits);
}

/// The bits that deltas at this lag save over a sample. Each row is charged three bits, because
/// deltas also destroy repetition that zstd would have found, and take time to add up.
int bits_saved(PlanesView values, std::size_t lag) {
  constexpr int charge = 3;
  return sum_over_sample(values, lag, [&](std::size_t row) {
    const std::uint64_t value = values.get(row);
    return std::countl_zero(wrapped_delta(value, values.get(row - lag), values.width())) -
           std::countl_zero(value) - charge;
  });
}

/// Returns 1 or `period`, whichever saves more, or zero if neither saves anything.
std::size_t choose_lag(PlanesView values, std::size_t period) {
  if (values.rows() < sampled_rows) return 0;
  const int by_previous = bits_saved(values, 1);
  const bool periodic = period > 1 && period < values.rows() / 2;
  if (periodic && bits_saved(values, period) > std::max(by_previous, 0)) return period;
  return by_previous > 0 ? 1 : 0;
}

/// The rows before this one are compared with their previous row, and the rest across the lag.
std::size_t first_lagged_row(std::size_t lag, std::size_t rows) {
  return lag == 1 ? rows : std::min(lag, rows);
}

class DeltaPlan final : public CodecPlan {
 public:
  DeltaPlan(PlanesView values, std::size_t lag)
      : lag_(lag), first_(values.get(0)), deltas_(values.width(), values.rows()) {
    const Planes deltas = deltas_.planes();
    const std::size_t lagged = first_lagged_row(lag, values.rows());
    std::uint64_t previous = first_;
    for (std::size_t row = 1; row < lagged; ++row) {
      const std::uint64_t value = values.get(row);
      deltas.set(row, wrapped_delta(value, previous, values.width()));
      previous = value;
    }
    for (std::size_t row = lagged; row < values.rows(); ++row) {
      deltas.set(row, wrapped_delta(values.get(row), values.get(row - lag), values.width()));
    }
  }

  [[nodiscard]] double estimated_bytes() const override {
    return estimate_compressed_bytes(deltas_.planes());
  }
  void write(buffer::PackedPage& out) const override {
    append_varint(out.bytes, lag_);
    append_varint(out.bytes, first_);
    pack_bits(deltas_.planes(), out);
  }

 private:
  std::size_t lag_;
  std::uint64_t first_;
  PlaneBuffer deltas_;
};

/// Only the plain codec comes before this one, and the sample has already compared the two.
std::unique_ptr<CodecPlan> analyze_delta(const CodecInput& input) {
  const std::size_t lag = choose_lag(input.values, input.period);
  if (lag == 0) return nullptr;
  return std::make_unique<DeltaPlan>(input.values, lag);
}

/// Replaces each delta with its value. `value` is that of row 0.
[[gnu::always_inline]] inline void sum_deltas(Planes planes, std::size_t lag, std::uint64_t value) {
  const std::size_t lagged = first_lagged_row(lag, planes.rows());
#pragma GCC unroll 4
  for (std::size_t row = 0; row < lagged; ++row) {
    value += static_cast<std::uint64_t>(unzigzag(planes.get(row)));
    planes.set(row, value);
  }
  for (std::size_t row = lagged; row < planes.rows(); ++row) {
    planes.set(row, planes.get(row - lag) + static_cast<std::uint64_t>(unzigzag(planes.get(row))));
  }
}

Status decode_delta(ByteReader& in, Planes values) {
  const std::uint64_t lag = in.varint();
  const std::uint64_t first = in.varint();
  if (lag == 0) return damaged("the lag is zero");
  TRY(unpack_bits(in, values));

  const std::size_t rows = values.rows();
  switch (values.width()) {  // A constant width lets the compiler unroll get() and set().
    case 1: sum_deltas({values.plane(0), 1, rows}, lag, first); break;
    case 2: sum_deltas({values.plane(0), 2, rows}, lag, first); break;
    case 3: sum_deltas({values.plane(0), 3, rows}, lag, first); break;
    default: sum_deltas(values, lag, first);
  }
  return {};
}

void skip_delta(ByteReader& in, std::size_t width, std::size_t rows) {
  in.varint();
  in.varint();
  skip_bits(in, width, rows);
}

/// A clock that ticks a little unevenly.
std::uint64_t delta_example(std::size_t row) { return (row * 20) + (row * row % 7); }

}  // namespace

const ColumnCodec delta_codec{
    .analyze = analyze_delta, .decode = decode_delta, .example = delta_example, .skip = skip_delta};

}  // namespace espalier::encoding
