#include "encoding/column_encoder.h"

#include <gtest/gtest.h>

#include "encoding/column_codec.h"
#include "encoding/period.h"
#include "tests/encoding/sample_columns.h"

namespace espalier::encoding {
namespace {

/// Returns the encoded column, having checked that it decodes to the original.
std::string encoded(const std::string& bytes, size_t width, const PageContext& context = {}) {
  const size_t rows = bytes.size() / width;
  buffer::PackedPage packed;
  encode_column({bytes.data(), width, rows}, context, packed);
  std::string back(bytes.size(), '?');
  ByteReader in(packed.bytes);
  EXPECT_TRUE(decode_column(in, context.reference, {back.data(), width, rows}));
  EXPECT_TRUE(in.done());
  EXPECT_TRUE(back == bytes);
  ByteReader skipped(packed.bytes);
  EXPECT_TRUE(skip_column(skipped, context.reference, width, rows));
  EXPECT_TRUE(skipped.done());
  return packed.bytes;
}

TEST(ColumnEncoder, SmallNumbersTakeOnlyTheirBits) {
  std::mt19937_64 random(1);
  for (const size_t bits : {1, 2, 4, 9, 10, 12}) {
    const size_t width = divide_up(bits, 8);
    const auto bytes = planes_of(width, 800, [&](size_t) { return random() % (1U << bits); });
    EXPECT_LE(encoded(bytes, width).size(), (100 * bits) + 3) << bits;
  }
}

TEST(ColumnEncoder, AFewKindsOfWideNumberAreStoredOnce) {
  std::mt19937_64 random(2);
  for (const auto& [kinds, most] : {std::pair(12U, 900U), std::pair(300U, 4000U)}) {
    const auto number = [&, count = kinds](size_t) {
      return random() % count * 0x9e3779b97f4a7c15;
    };
    EXPECT_LT(encoded(planes_of(7, 1500, number), 7).size(), most);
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
  const std::string packed = encoded(readings, 2, {period});
  EXPECT_GT(std::ranges::count_if(packed, [](char byte) { return byte >= 0 && byte < 8; }), 3800);
}

TEST(ColumnEncoder, ACommonValueIsStoredOnce) {
  const auto bytes =
      planes_of(3, 2000, [](size_t row) { return row % 100 == 7 ? row * row : 99999; });
  EXPECT_LT(encoded(bytes, 3).size(), (20U * 4) + 16);
}

TEST(ColumnEncoder, ADependentIsStoredOnceForEachValueOfItsReferenceColumn) {
  std::mt19937_64 random(5);
  const std::string city_bytes = planes_of(2, 1000, [&](size_t) { return random() % 100 * 7; });
  const PlanesView city(city_bytes.data(), 2, 1000);
  const std::string country =
      planes_of(1, 1000, [&](size_t row) { return row == 900 ? 255 : city.get(row) % 23; });
  const std::string noise = planes_of(1, 1000, [&](size_t) { return random(); });
  const std::array columns{PlanesView(country.data(), 1, 1000), PlanesView(noise.data(), 1, 1000),
                           city};
  EXPECT_EQ(choose_references(columns), (References{2, std::nullopt, std::nullopt}));
  const ReferenceColumn reference(city);
  EXPECT_LT(encoded(country, 1, {.reference = &reference}).size(), 110U);
}

TEST(ColumnEncoder, AnInvalidPredictorIsRefusedWithItsCause) {
  const std::string keys = "abcdefghij";
  const ReferenceColumn reference({keys.data(), 1, keys.size()});
  // The flags, the common value if any, the exceptions, and a plane of no bits.
  const auto error = [](const std::vector<char>& bytes, const ReferenceColumn* with = nullptr) {
    std::vector<char> out(10);
    ByteReader in({bytes.data(), bytes.size()});
    const Status status = decode_column(in, with, {out.data(), 1, out.size()});
    EXPECT_TRUE(!status || in.done());
    return status ? "" : status.error().message();
  };
  EXPECT_EQ(error({1, 3, 0, 8, 0}), "");
  EXPECT_EQ(error({1, 3, 0, 9, 0}),
            "predictor: exceptions: the list has a row past the page's 10 rows");
  EXPECT_EQ(error({1, 0, 1, 2, 0}), "");
  EXPECT_EQ(error({1, 0, 1, 4, 0}),
            "predictor: exceptions: the bitmap has a row past the page's 10 rows");
  EXPECT_EQ(error({1, 2, 1, 0}), "predictor: row 0 repeats a previous row");
  EXPECT_EQ(error({2, 7, 2, 1, 0}), "");
  EXPECT_EQ(error({2, 7, 1, 0}), "predictor: it leaves a residual of 0 rows for a column of 10");
  EXPECT_EQ(error({3, 1, 0}, &reference), "");
  EXPECT_EQ(error({3, 2, 1, 0}), "predictor: it needs a reference column, and none is named");
  EXPECT_EQ(error({3, 2, 1, 0}, &reference),
            "predictor: it leaves a residual of 11 rows for a column of 10");
  const size_t unused = all_codecs().size();
  EXPECT_EQ(error({static_cast<char>(unused << 2), 0}), fmt::format("unknown codec {}", unused));
}

TEST(ColumnEncoder, EveryShapeComesBackAndDamageStaysWithinThePlanes) {
  std::mt19937_64 random(4);
  for (int round = 0; round < 1500; ++round) {
    const RandomColumn column(random, round % 8 == 0 ? 2048 : 200);
    const ReferenceColumn reference(column.keys());
    // With every codec, even one whose format is not yet written.
    const PageContext context{column.period, &reference, all_codecs().back().first_format};
    std::string bytes = encoded(column.bytes, column.width, context);

    ByteReader cut(std::string_view(bytes).substr(0, random() % bytes.size()));
    std::vector<char> out(column.bytes.size());
    const Planes into(out.data(), column.width, column.rows);
    EXPECT_FALSE(decode_column(cut, &reference, into));
    bytes[random() % std::min<size_t>(bytes.size(), 12)] = static_cast<char>(random() % 12);
    ByteReader in(bytes);
    std::ignore = decode_column(in, &reference, into);  // For the sanitizers to watch.
  }
}

}  // namespace
}  // namespace espalier::encoding
