#include "encoding/packed_column.h"

#include <array>
#include <numeric>
#include <utility>

#include "base/wide_vectors.h"
#include "encoding/packed_column_inline.h"

namespace espalier::encoding {
namespace {

/// Numbers are converted in chunks of this many, so that the buffer fits on the stack.
constexpr std::size_t chunk_rows = 256;

std::uint64_t distance(std::int64_t a, std::int64_t b) {
  return static_cast<std::uint64_t>(std::max(a, b)) - static_cast<std::uint64_t>(std::min(a, b));
}

/// The greatest common divisor, with a shortcut for the usual case that the step still holds.
std::uint64_t refine_step(std::uint64_t step, std::uint64_t distance) {
  return step != 0 && distance % step == 0 ? step : std::gcd(step, distance);
}

/// Divides exact multiples of a divisor without a division instruction. It multiplies by the
/// modular inverse of the divisor's odd part, and rotates the power of two away.
class ExactDivisor {
 public:
  explicit ExactDivisor(std::uint64_t divisor)
      : shift_(std::countr_zero(divisor)), inverse_(divisor >> shift_) {
    // Newton's method for the inverse modulo 2^64: each round doubles the correct bits, from three.
    const std::uint64_t odd = inverse_;
    for (int round = 0; round < 5; ++round) inverse_ *= 2 - (odd * inverse_);
  }
  /// If `number` is not a multiple, the result exceeds UINT64_MAX / divisor, which tells so.
  std::uint64_t operator()(std::uint64_t number) const {
    return std::rotr(number * inverse_, shift_);
  }

 private:
  int shift_;
  std::uint64_t inverse_;
};

/// Whether every number is a whole number of steps above `min`. The loop has no branch.
bool all_on_steps(std::span<const std::int64_t> numbers, std::int64_t min, std::uint64_t step) {
  const ExactDivisor divide(step);
  std::uint64_t greatest = 0;
  for (const std::int64_t number : numbers) {
    greatest = std::max(
        greatest, divide(static_cast<std::uint64_t>(number) - static_cast<std::uint64_t>(min)));
  }
  return greatest <= std::numeric_limits<std::uint64_t>::max() / step;
}

/// `numbers` must not be empty.
std::pair<std::int64_t, std::int64_t> least_and_greatest(std::span<const std::int64_t> numbers) {
  return with_wide_vectors([numbers] {
    const std::int64_t first = numbers.front();
    // Many columns are constant, and this pass is the quicker one.
    std::int64_t differing_bits = 0;
    for (const std::int64_t number : numbers) differing_bits |= number ^ first;
    std::int64_t least = first;
    std::int64_t greatest = first;
    for (const std::int64_t number : numbers.first(differing_bits == 0 ? 0 : numbers.size())) {
      least = std::min(least, number);
      greatest = std::max(greatest, number);
    }
    return std::pair(least, greatest);
  });
}

/// Writes the offsets of at most chunk_rows numbers into `width` planes, which are `rows` apart.
void write_offsets(std::span<const std::int64_t> numbers, const Bounds& bounds, char* planes,
                   std::size_t width, std::size_t rows) {
  const auto min = static_cast<std::uint64_t>(bounds.min);
  const std::size_t count = numbers.size();
  std::array<std::uint64_t, chunk_rows> offsets;  // NOLINT(*-member-init): filled as far as used.
  for (std::size_t i = 0; i < count; ++i) offsets[i] = static_cast<std::uint64_t>(numbers[i]) - min;
  if (bounds.step != 1) {
    const ExactDivisor divide(bounds.step);
    for (std::size_t i = 0; i < count; ++i) offsets[i] = divide(offsets[i]);
  }
  for (std::size_t byte = 0; byte < width; ++byte) {
    char* __restrict plane = planes + (byte * rows);
    for (std::size_t i = 0; i < count; ++i) plane[i] = static_cast<char>(offsets[i] >> (8 * byte));
  }
}

}  // namespace

void Bounds::add(std::int64_t number) {
  if (!any) {
    *this = {number, number, 0, true};
    return;
  }
  if (step != 1) step = refine_step(step, distance(number, min));
  min = std::min(min, number);
  max = std::max(max, number);
}

void Bounds::add(std::span<const std::int64_t> numbers) {
  // The result is that of adding each number in turn. These passes vectorize, and usually make the
  // slow loop at the end unnecessary.
  if (numbers.empty()) return;
  const auto [least, greatest] = least_and_greatest(numbers);
  add(numbers.front());
  if (least == greatest) return;
  add(least);
  add(greatest);
  if (step == 1 || all_on_steps(numbers, min, step)) return;
  for (std::size_t i = 1; i < numbers.size() && step != 1; ++i) add(numbers[i]);
}

void Bounds::add(const Bounds& other) {
  if (!other.any) return;
  add(other.min);
  if (step != 1) step = refine_step(step, other.step);
  max = std::max(max, other.max);
}

char* Bounds::store_header(char* to) const {
  to = store_varint(store_varint(to, zigzag(min)), steps());
  return step == 0 ? to : store_varint(to, step);
}

void PackedColumn::parse(ByteReader& in, std::size_t rows) {
  const std::int64_t min = unzigzag(in.varint());
  const std::uint64_t steps = in.varint();
  const std::uint64_t step = steps == 0 ? 0 : in.varint();
  std::uint64_t spread = 0;
  std::int64_t max = 0;
  in.require((steps == 0 || step != 0) && !__builtin_mul_overflow(steps, step, &spread) &&
             !__builtin_add_overflow(min, spread, &max));
  bounds_ = {min, max, step, true};
  rows_ = rows;
  width_ = divide_up(static_cast<std::uint64_t>(std::bit_width(steps)), 8);
  planes_ = in.bytes(width_ * rows).data();
  if (!in.ok()) *this = PackedColumn();
}

void PackedColumn::decode(std::size_t first, std::span<std::int64_t> out) const {
  read_values(*this, first, out);
}

void PackedColumnWriter::append(std::span<const std::int64_t> numbers) {
  if (width_ == 0) return;
  for (std::size_t done = 0; done < numbers.size(); done += chunk_rows) {
    const std::span chunk = numbers.subspan(done, std::min(chunk_rows, numbers.size() - done));
    with_wide_vectors([&] { write_offsets(chunk, bounds_, planes_ + written_, width_, rows_); });
    written_ += chunk.size();
  }
}

void PackedColumnWriter::append(const PackedColumn& from, std::size_t first, std::size_t count) {
  if (width_ == 0) return;
  // With the same minimum, step and width, the offsets can be copied as they are.
  if (from.bounds().min == bounds_.min && from.bounds().step == bounds_.step &&
      from.width() == width_) {
    for (std::size_t byte = 0; byte < width_; ++byte) {
      copy_bytes(planes_ + (byte * rows_) + written_, from.plane(byte).substr(first, count));
    }
    written_ += count;
    return;
  }
  std::array<std::int64_t, chunk_rows> numbers;  // NOLINT(*-member-init): filled before each use.
  for (std::size_t done = 0; done < count; done += chunk_rows) {
    const std::span chunk = std::span(numbers).first(std::min(chunk_rows, count - done));
    from.decode(first + done, chunk);
    append(chunk);
  }
}

}  // namespace espalier::encoding
