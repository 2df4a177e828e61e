#include <gtest/gtest.h>

#include <algorithm>
#include <cstdint>
#include <random>
#include <vector>

#include "engine/query/number_bag.h"
#include "engine/query/number_set.h"

namespace espalier::engine {
namespace {

/// Dense, sparse, rising, falling, with outliers, and at both ends of the range.
std::vector<std::int64_t> shaped_numbers(int shape, std::int64_t count) {
  std::mt19937_64 random(shape);
  std::vector<std::int64_t> numbers;
  for (std::int64_t i = 0; i < count; ++i) {
    const auto any = static_cast<std::int64_t>(random());
    const auto small = static_cast<std::int64_t>(random() % 300);
    switch (shape) {
      case 0: numbers.push_back(small - 100); break;
      case 1: numbers.push_back(any); break;
      case 2: numbers.push_back(i); break;
      case 3: numbers.push_back(-i / 3); break;
      case 4: numbers.push_back(small == 0 ? any : small * small); break;
      case 5: numbers.push_back(INT64_MAX - small); break;
      case 6: numbers.push_back(INT64_MIN + small); break;
      case 7: numbers.push_back(i % 19 == 0 ? -small * 1'000'000 : small * 1'000'000); break;
      default: numbers.push_back(i < count / 2 ? INT64_MAX - small : INT64_MIN + small);
    }
  }
  return numbers;
}

TEST(NumberCollections, AgreeWithSorting) {
  for (int round = 0; round < 27; ++round) {
    SCOPED_TRACE(round);
    const int shape = round / 3;
    const std::int64_t large = shape == 1 || shape == 7 ? 40'000 : 5000;
    std::vector<std::int64_t> numbers =
        shaped_numbers(shape, round % 3 == 2 ? large : 1 + (round % 3 * 200));
    std::size_t bytes = 0;
    NumberSet set;
    NumberBag bag;
    NumberBag other;
    for (std::size_t i = 0; i < numbers.size(); ++i) {
      set.add(numbers[i], bytes);
      (i < numbers.size() / 3 ? bag : other).add(numbers[i], bytes);
    }
    bag.merge(other, bytes);
    EXPECT_LT(bytes, 1000 + (100 * numbers.size()));

    std::ranges::sort(numbers);
    ASSERT_EQ(bag.size(), numbers.size());
    for (const std::size_t percent : {0, 1, 50, 99, 100}) {
      const std::size_t position = (numbers.size() - 1) * percent / 100;
      ASSERT_EQ(bag.select(position), numbers[position]);
    }
    numbers.erase(std::ranges::unique(numbers).begin(), numbers.end());
    std::vector<std::int64_t> members;
    set.for_each([&](std::int64_t number) { members.push_back(number); });
    std::ranges::sort(members);
    ASSERT_TRUE(members == numbers);
    ASSERT_EQ(set.size(), numbers.size());
    ASSERT_TRUE(set.contains(numbers.front()) && set.contains(numbers.back()));
    ASSERT_FALSE(set.contains(123'456'789));
  }
}

}  // namespace
}  // namespace espalier::engine
