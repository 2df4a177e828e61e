#include "btree/plane_filter.h"

#include <gtest/gtest.h>

#include <functional>
#include <random>

#include "btree/plane_differences.h"

namespace espalier::btree {
namespace {

using NumberSource = std::function<uint64_t(size_t row)>;

std::string planes_of(size_t width, size_t rows, const NumberSource& number) {
  std::string bytes(width * rows, '\0');
  const Planes planes(bytes.data(), width, rows);
  for (size_t row = 0; row < rows; ++row) planes.set(row, number(row));
  return bytes;
}

/// Checks the way back too.
std::string filtered(const std::string& bytes, size_t width, size_t period = 0) {
  const size_t rows = bytes.size() / width;
  buffer::PackedPage packed;
  filter_planes({bytes.data(), width, rows}, period, packed);
  std::string back(bytes.size(), '?');
  ByteReader in(packed.bytes);
  unfilter_planes(in, {back.data(), width, rows});
  EXPECT_TRUE(in.done());
  EXPECT_TRUE(back == bytes);
  return packed.bytes;
}

TEST(PlaneFilter, SmallNumbersTakeOnlyTheirBits) {
  std::mt19937_64 random(1);
  for (const size_t bits : {1, 2, 4, 9, 10, 12}) {
    const size_t width = divide_up(bits, 8);
    const auto bytes = planes_of(width, 800, [&](size_t) { return random() % (1U << bits); });
    EXPECT_LE(filtered(bytes, width).size(), (100 * bits) + 3) << bits;
  }
}

TEST(PlaneFilter, AFewKindsOfWideNumberAreStoredOnce) {
  std::mt19937_64 random(2);
  for (const auto& [kinds, most] : {std::pair(12U, 900U), std::pair(300U, 4000U)}) {
    const auto number = [&, count = kinds](size_t) {
      return random() % count * 0x9e3779b97f4a7c15;
    };
    EXPECT_LT(filtered(planes_of(7, 1500, number), 7).size(), most);
  }
}

TEST(PlaneFilter, SeriesThatTakeTurnsAreEachComparedWithTheirOwnPast) {
  std::mt19937_64 random(3);
  const std::string sensor = planes_of(1, 2000, [](size_t row) { return row % 70; });
  const size_t period = find_period({sensor.data(), 1, 2000});
  EXPECT_EQ(period, 70U);
  std::vector<uint64_t> level(70);
  for (uint64_t& start : level) start = 1000 + (random() % 60000);
  const auto readings =
      planes_of(2, 2000, [&](size_t row) { return level[row % 70] += (random() % 7) - 3; });
  EXPECT_EQ(find_period({readings.data(), 2, 2000}), 0U);
  const std::string packed = filtered(readings, 2, period);
  EXPECT_GT(std::ranges::count_if(packed, [](char byte) { return byte >= 0 && byte < 8; }), 3800);
}

TEST(PlaneFilter, EveryShapeComesBackAndDamageStaysWithinThePlanes) {
  std::mt19937_64 random(4);
  for (int round = 0; round < 1500; ++round) {
    const size_t width = 1 + (random() % 8);
    const size_t rows = 1 + (random() % (round % 8 == 0 ? 2048 : 200));
    const size_t period = random() % 40;
    const uint64_t mask = ~uint64_t{0} >> (random() % 64);
    const uint64_t kinds = 1 + (random() % 400);
    const uint64_t repeats = random() % 3 * 45;
    const uint64_t style = random() % 4;
    std::vector<uint64_t> numbers;
    const std::string bytes = planes_of(width, rows, [&](size_t row) {
      uint64_t number = style == 0 ? random() % kinds * 0x9e3779b97f4a7c15 : random() & mask;
      if (style == 1 && row > 0) number = numbers.back() + number - (mask / 2);
      if (style == 2 && row > period && period > 0) number = numbers[row - period] + (number & 3);
      return numbers.emplace_back(row > 0 && random() % 100 < repeats ? numbers.back() : number);
    });
    std::string damaged = filtered(bytes, width, period);

    ByteReader cut(std::string_view(damaged).substr(0, random() % damaged.size()));
    std::vector<char> out(bytes.size());
    unfilter_planes(cut, {out.data(), width, rows});
    EXPECT_FALSE(cut.ok());
    damaged[random() % std::min<size_t>(damaged.size(), 12)] = static_cast<char>(random() % 9);
    ByteReader in(damaged);
    unfilter_planes(in, {out.data(), width, rows});  // For the sanitizers to watch.
  }
}

}  // namespace
}  // namespace espalier::btree
