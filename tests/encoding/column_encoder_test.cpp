#include "encoding/column_encoder.h"

#include <gtest/gtest.h>

#include <functional>
#include <random>

#include "encoding/codecs/delta.h"
#include "encoding/reference_column.h"

namespace espalier::encoding {
namespace {

using NumberSource = std::function<uint64_t(size_t row)>;

std::string planes_of(size_t width, size_t rows, const NumberSource& number) {
  std::string bytes(width * rows, '\0');
  const Planes planes(bytes.data(), width, rows);
  for (size_t row = 0; row < rows; ++row) planes.set(row, number(row));
  return bytes;
}

/// Checks the way back too.
std::string filtered(const std::string& bytes, size_t width, const PageContext& context = {}) {
  const size_t rows = bytes.size() / width;
  buffer::PackedPage packed;
  encode_column({bytes.data(), width, rows}, context, packed);
  std::string back(bytes.size(), '?');
  ByteReader in(packed.bytes);
  decode_column(in, context.leader, {back.data(), width, rows});
  EXPECT_TRUE(in.done());
  EXPECT_TRUE(back == bytes);
  return packed.bytes;
}

TEST(ColumnEncoder, SmallNumbersTakeOnlyTheirBits) {
  std::mt19937_64 random(1);
  for (const size_t bits : {1, 2, 4, 9, 10, 12}) {
    const size_t width = divide_up(bits, 8);
    const auto bytes = planes_of(width, 800, [&](size_t) { return random() % (1U << bits); });
    EXPECT_LE(filtered(bytes, width).size(), (100 * bits) + 3) << bits;
  }
}

TEST(ColumnEncoder, AFewKindsOfWideNumberAreStoredOnce) {
  std::mt19937_64 random(2);
  for (const auto& [kinds, most] : {std::pair(12U, 900U), std::pair(300U, 4000U)}) {
    const auto number = [&, count = kinds](size_t) {
      return random() % count * 0x9e3779b97f4a7c15;
    };
    EXPECT_LT(filtered(planes_of(7, 1500, number), 7).size(), most);
  }
}

TEST(ColumnEncoder, SeriesThatTakeTurnsAreEachComparedWithTheirOwnPast) {
  std::mt19937_64 random(3);
  const std::string sensor = planes_of(1, 2000, [](size_t row) { return row % 70; });
  const size_t period = find_period({sensor.data(), 1, 2000});
  EXPECT_EQ(period, 70U);
  std::vector<uint64_t> level(70);
  for (uint64_t& start : level) start = 1000 + (random() % 60000);
  const auto readings =
      planes_of(2, 2000, [&](size_t row) { return level[row % 70] += (random() % 7) - 3; });
  EXPECT_EQ(find_period({readings.data(), 2, 2000}), 0U);
  const std::string packed = filtered(readings, 2, {period});
  EXPECT_GT(std::ranges::count_if(packed, [](char byte) { return byte >= 0 && byte < 8; }), 3800);
}

TEST(ColumnEncoder, AUsualNumberIsStoredOnce) {
  const auto bytes =
      planes_of(3, 2000, [](size_t row) { return row % 100 == 7 ? row * row : 99999; });
  EXPECT_LT(filtered(bytes, 3).size(), (20U * 4) + 16);
}

TEST(ColumnEncoder, AFollowerIsStoredOnceForEachKindOfRowInItsLeader) {
  std::mt19937_64 random(5);
  const std::string city_bytes = planes_of(2, 1000, [&](size_t) { return random() % 100 * 7; });
  const PlanesView city(city_bytes.data(), 2, 1000);
  const std::string country =
      planes_of(1, 1000, [&](size_t row) { return row == 900 ? 255 : city.get(row) % 23; });
  const std::string noise = planes_of(1, 1000, [&](size_t) { return random(); });
  const std::array runs{PlanesView(country.data(), 1, 1000), PlanesView(noise.data(), 1, 1000),
                        city};
  EXPECT_EQ(choose_references(runs), (References{2, std::nullopt, std::nullopt}));
  const ReferenceColumn leader(city);
  EXPECT_LT(filtered(country, 1, {.leader = &leader}).size(), 110U);
}

TEST(ColumnEncoder, AGuessThatMakesNoSenseIsRefused) {
  const std::string keys = "abcdefghij";
  const ReferenceColumn leader({keys.data(), 1, keys.size()});
  // The flags, the usual number if any, a set of rows, and a plane of no bits.
  const auto accepts = [](const std::vector<char>& form, const ReferenceColumn* with = nullptr) {
    std::vector<char> out(10);
    ByteReader in({form.data(), form.size()});
    decode_column(in, with, {out.data(), 1, out.size()});
    return in.done();
  };
  EXPECT_TRUE(accepts({1, 3, 0, 8, 0}));
  EXPECT_FALSE(accepts({1, 3, 0, 9, 0}));  // A row past the last, in a list.
  EXPECT_TRUE(accepts({1, 0, 1, 2, 0}));
  EXPECT_FALSE(accepts({1, 0, 1, 4, 0}));  // The same, in a bitmap.
  EXPECT_FALSE(accepts({1, 2, 1, 0}));     // The first row repeats the row before.
  EXPECT_TRUE(accepts({2, 7, 2, 1, 0}));
  EXPECT_FALSE(accepts({2, 7, 1, 0}));  // No row is kept.
  EXPECT_TRUE(accepts({3, 1, 0}, &leader));
  EXPECT_FALSE(accepts({3, 2, 1, 0}));           // There is no leader.
  EXPECT_FALSE(accepts({3, 2, 1, 0}, &leader));  // More rows are kept than there are.
  EXPECT_FALSE(accepts({12, 0}));                // Two forms at once.
}

TEST(ColumnEncoder, EveryShapeComesBackAndDamageStaysWithinThePlanes) {
  std::mt19937_64 random(4);
  for (int round = 0; round < 1500; ++round) {
    const size_t width = 1 + (random() % 8);
    const size_t rows = 1 + (random() % (round % 8 == 0 ? 2048 : 200));
    const size_t period = random() % 40;
    const uint64_t mask = ~uint64_t{0} >> (random() % 64);
    const uint64_t kinds = 1 + (random() % 400);
    const uint64_t repeats = random() % 3 * 45;
    const uint64_t style = random() % 6;
    const size_t key_width = 1 + (random() % 3);
    const std::string key_bytes =
        planes_of(key_width, rows, [&](size_t) { return random() % kinds * 331; });
    const PlanesView keys(key_bytes.data(), key_width, rows);
    const ReferenceColumn leader(keys);
    std::vector<uint64_t> numbers;
    const std::string bytes = planes_of(width, rows, [&](size_t row) {
      uint64_t number = style == 0 ? random() % kinds * 0x9e3779b97f4a7c15 : random() & mask;
      if (style == 1 && row > 0) number = numbers.back() + number - (mask / 2);
      if (style == 2 && row > period && period > 0) number = numbers[row - period] + (number & 3);
      if (style == 3 && random() % 8 != 0) number = mask;
      if (style == 4 && random() % 8 != 0) number = keys.get(row) * mask;
      return numbers.emplace_back(row > 0 && random() % 100 < repeats ? numbers.back() : number);
    });
    std::string damaged = filtered(bytes, width, {period, &leader});

    ByteReader cut(std::string_view(damaged).substr(0, random() % damaged.size()));
    std::vector<char> out(bytes.size());
    decode_column(cut, &leader, {out.data(), width, rows});
    EXPECT_FALSE(cut.ok());
    damaged[random() % std::min<size_t>(damaged.size(), 12)] = static_cast<char>(random() % 12);
    ByteReader in(damaged);
    decode_column(in, &leader, {out.data(), width, rows});  // For the sanitizers to watch.
  }
}

}  // namespace
}  // namespace espalier::encoding
