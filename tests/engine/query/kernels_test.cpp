// Each set of kernels that this processor can run, at every length around a vector's.
#include "engine/query/kernels.h"

#include <gtest/gtest.h>

#include <random>

#include "engine/query/float_order.h"

namespace espalier::engine {
namespace {

class EachKernelSet : public testing::TestWithParam<const Kernels*> {
 protected:
  static constexpr std::size_t longest = 100;

  /// Within `bits` of zero, on both sides.
  std::vector<std::int64_t> numbers(std::size_t count, std::size_t bits) {
    std::vector<std::int64_t> made(count);
    for (std::int64_t& number : made) number = static_cast<std::int64_t>(random_()) >> (64 - bits);
    return made;
  }
  std::vector<std::uint8_t> some_kept(std::size_t count) {
    std::vector<std::uint8_t> keep(count);
    const std::uint64_t odds = 1 + (random_() % 12);
    for (std::uint8_t& kept : keep) kept = random_() % odds == 0 ? 1 : 0;
    return keep;
  }
  /// The result is valid until the next call.
  encoding::PackedColumn packed(std::span<const std::int64_t> stored) {
    encoding::Bounds bounds;
    bounds.add(stored);
    column_bytes_.assign(bounds.column_bytes(stored.size()), '\0');
    encoding::PackedColumnWriter(column_bytes_.data(), bounds, stored.size()).append(stored);
    ByteReader in(column_bytes_);
    encoding::PackedColumn column;
    column.parse(in, stored.size());
    return column;
  }

  std::string column_bytes_;
  const Kernels& kernels_ = *GetParam();
  std::mt19937_64 random_{1};
};

TEST_P(EachKernelSet, DecodesRunsOfEveryWidthAndStep) {
  for (std::size_t bits = 1; bits <= 64; ++bits) {
    for (const std::int64_t step : {1, 1000}) {
      if (step > 1 && bits > 54) continue;
      std::vector<std::int64_t> stored = numbers(longest, bits);
      for (std::int64_t& number : stored) number *= step;
      const encoding::PackedColumn run = packed(stored);

      const std::size_t first = random_() % longest;
      std::vector<std::int64_t> decoded(longest - first);
      kernels_.decode(&run, first, decoded);
      ASSERT_TRUE(std::ranges::equal(decoded, std::span(stored).subspan(first))) << bits;
    }
  }
}

TEST_P(EachKernelSet, OrdersFloats) {
  const double nan = std::numeric_limits<double>::quiet_NaN();
  const double infinity = std::numeric_limits<double>::infinity();
  const std::vector<double> given = {-infinity, -1, -0.0, 0, 5e-324, infinity, nan, -nan};
  const std::vector<double> wanted = {-infinity, -1, 0, 0, 5e-324, infinity, nan, nan};
  std::vector<std::int64_t> cells(longest);
  for (std::size_t i = 0; i < longest; ++i) cells[i] = sortable_float(Value(given[i % 8]).number());
  kernels_.order_floats(cells);
  for (std::size_t i = 0; i < longest; ++i) {
    ASSERT_EQ(value_of_number(Type::float64, cells[i]), Value(wanted[i % 8])) << i;
  }
}

TEST_P(EachKernelSet, KeepsRanges) {
  for (std::size_t round = 0; round < 10 * longest; ++round) {
    const std::size_t bits = round % 3 == 0 ? 64 : 4;
    const std::vector<std::int64_t> tested = numbers(round % longest, bits);
    const auto [least, greatest] = std::ranges::minmax(numbers(2, bits));
    const bool inside = random_() % 2 == 0;
    std::vector<std::uint8_t> keep = some_kept(tested.size());
    std::vector<std::uint8_t> expected = keep;
    for (std::size_t i = 0; i < tested.size(); ++i) {
      if ((tested[i] >= least && tested[i] <= greatest) != inside) expected[i] = 0;
    }
    kernels_.keep_range(tested, {least, greatest}, inside, keep.data());
    ASSERT_EQ(keep, expected);
  }
}

TEST_P(EachKernelSet, LooksUpVerdictsAndNeverBeyondTheTable) {
  for (std::size_t round = 0; round < 10 * longest; ++round) {
    std::vector<std::uint8_t> verdicts = some_kept(16);
    if (round % 5 == 0) verdicts[3] = verdict::unknown;
    verdicts.resize(16 + verdict::padding, verdict::unknown);
    std::vector<std::int64_t> ids = numbers(round % longest, round % 7 == 0 ? 64 : 6);
    for (std::int64_t& id : ids) id &= round % 3 == 0 ? -1 : 15;
    std::vector<std::uint8_t> keep = some_kept(ids.size());
    std::vector<std::uint8_t> expected = keep;
    for (std::size_t i = 0; i < ids.size(); ++i) {
      if (keep[i] == 0) continue;
      expected[i] = ids[i] >= 0 && ids[i] < 16 ? verdicts.begin()[ids[i]] : verdict::unknown;
    }
    const bool any_unknown = kernels_.keep_passing(ids, verdicts, keep.data());
    ASSERT_EQ(keep, expected);
    ASSERT_EQ(any_unknown, std::ranges::count(expected, verdict::unknown) > 0);
  }
}

TEST_P(EachKernelSet, AgreesWithTheFiltersOfShortColumns) {
  constexpr std::int64_t most = std::numeric_limits<std::int64_t>::max();
  constexpr std::array<std::int64_t, 5> middles{0, 9, 40, -most + 300'000, most - 900'000};
  for (std::size_t round = 0; round < 10 * longest; ++round) {
    const std::int64_t middle = middles.at(round % middles.size());
    std::vector<std::int64_t> stored = numbers(longest, 2 + (random_() % 15));
    const std::int64_t step = round % 3 == 0 ? 7 : 1;
    for (std::int64_t& number : stored) number = middle + (number * step);
    const encoding::PackedColumn column = packed(stored);
    ASSERT_TRUE(is_short_column(column));

    const std::size_t first = random_() % longest;
    const std::span tested = std::span(stored).subspan(first);
    const auto some_end = [&] {
      return random_() % 4 == 0 ? numbers(1, 64)[0]
                                : stored[random_() % longest] + numbers(1, 2)[0];
    };
    const auto [least, greatest] = std::ranges::minmax({some_end(), some_end()});
    const bool inside = random_() % 2 == 0;
    std::vector<std::uint8_t> keep = some_kept(tested.size());
    std::vector<std::uint8_t> expected = keep;
    kernels_.keep_range(tested, {least, greatest}, inside, expected.data());
    keep_short_range(column, first, {least, greatest}, inside, keep);
    ASSERT_EQ(keep, expected);

    std::vector<std::uint8_t> verdicts = some_kept(round % 2 == 0 ? 16 : 300);
    verdicts.resize(verdicts.size() + verdict::padding, verdict::unknown);
    expected = keep = some_kept(tested.size());
    ASSERT_EQ(keep_short_passing(column, first, verdicts, keep),
              kernels_.keep_passing(tested, verdicts, expected.data()));
    ASSERT_EQ(keep, expected);
  }
}

INSTANTIATE_TEST_SUITE_P(, EachKernelSet, testing::Values(&portable_kernels(), &best_kernels()),
                         [](const auto& set) { return set.index == 0 ? "Portable" : "Best"; });

}  // namespace
}  // namespace espalier::engine
