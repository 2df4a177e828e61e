#include "encoding/column_encoder.h"

#include <gtest/gtest.h>

#include "encoding/bit_packing.h"
#include "encoding/column_codec.h"
#include "encoding/period.h"
#include "tests/encoding/sample_columns.h"

namespace espalier::encoding {
namespace {

/// Returns the encoded column, having checked that it decodes to the original.
std::string encoded(const std::string& bytes, size_t width, const PageContext& context = {}) {
  const size_t rows = bytes.size() / width;
  buffer::PackedPage packed;
  packed.format = context.format;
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

TEST(ColumnEncoder, ShortPlanesAreTightFromFormat2On) {
  std::mt19937_64 random(6);
  for (const size_t bits : {3, 5, 6, 7}) {
    for (size_t rows = 24; rows < 32; ++rows) {
      const std::string bytes = planes_of(1, rows, [&](size_t row) {
        return row == 5 ? (1U << bits) - 1 : random() % (1U << bits);
      });
      for (const uint32_t format : {1, 2}) {
        buffer::PackedPage out;
        out.format = format;
        pack_bits({bytes.data(), 1, rows}, out);
        const size_t stored_bits = format == 1 ? std::bit_ceil(bits) : bits;
        EXPECT_EQ(out.bytes.size(), 1 + divide_up(rows * stored_bits, 8));
        std::string back(rows, '?');
        ByteReader in(out.bytes);
        EXPECT_TRUE(unpack_bits(in, {back.data(), 1, rows}) && back == bytes);
      }
    }
  }
}

TEST(RowSet, ComesBackAtEveryDensityAndIsShorterInFormat2) {
  std::mt19937_64 random(7);
  std::array<size_t, 2> bytes{};
  for (size_t round = 0; round < 200; ++round) {
    std::vector<uint8_t> flags(round % 10 == 0 ? max_rows : 1 + (random() % 1200));
    for (uint8_t& flag : flags) flag = random() % (1 + (round % 24)) == 0 ? 1 : 0;
    if (round % 3 == 0) flags.back() = 1;
    const RowSet set(flags);
    for (const uint32_t format : {1, 2}) {
      buffer::PackedPage out;
      out.format = format;
      set.encode(out);
      bytes.at(format - 1) += out.bytes.size();
      ASSERT_TRUE(format > 1 || ByteReader(out.bytes).varint() <= flags.size() + 1);
      ByteReader in(out.bytes);
      RowSet back(flags.size());
      ASSERT_TRUE(back.decode(in) && in.done());
      ASSERT_TRUE(back.bitmap() == set.bitmap() && back.size() == set.size());
    }
  }
  EXPECT_LT(bytes[1], bytes[0] * 9 / 10);
}

TEST(RowSet, NibblesStayWithinThePage) {
  const auto members = [](size_t rows, const std::string& nibbles) {
    std::string bytes;
    append_varint(bytes, 8192 + nibbles.size());
    bytes += nibbles;
    ByteReader in(bytes);
    RowSet set(rows);
    if (const Status status = set.decode(in); !status) return status.error().message();
    std::string found;
    set.for_each([&](size_t row) { found += fmt::format("{} ", row); });
    return found;
  };
  EXPECT_EQ(members(21, "\x20\x1f"), "0 3 20 ");
  EXPECT_EQ(members(20, "\x20\x1f"), "the nibbles have a row past the page's 20 rows");
  EXPECT_EQ(members(63, "\xff\xff\xe0"), "the nibbles have a row past the page's 63 rows");
  EXPECT_EQ(members(max_rows, std::string(200, '\xee')),
            "the nibbles have a row past the page's 4096 rows");
}

TEST(ColumnEncoder, AColumnThatSeldomChangesHasAPeriodOnlyIfItsChangesDo) {
  const std::string bytes = planes_of(
      1, 1000, [](size_t row) { return row == 9 || row == 209 || row == 555 || row == 830; });
  EXPECT_EQ(find_period({bytes.data(), 1, 1000}), 0U);
  const std::string hosts = planes_of(1, 1000, [](size_t row) { return row / 20 % 5; });
  EXPECT_EQ(find_period({hosts.data(), 1, 1000}), 100U);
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

TEST(ColumnEncoder, ADependentIsDecodedByTheRunsOfItsReferenceColumn) {
  std::mt19937_64 random(9);
  size_t by_reference = 0;
  for (size_t round = 0; round < 60; ++round) {
    const size_t rows = round == 0 ? max_rows : 200 + (random() % 1000);
    const size_t key_width = 1 + (round % 3);
    const size_t width = 1 + (round % 4);
    uint64_t key = 0;
    const std::string key_bytes = planes_of(key_width, rows, [&](size_t) {
      return key = random() % 6 == 0 ? random() % 12 * 0x1001 : key;
    });
    const PlanesView keys(key_bytes.data(), key_width, rows);
    const std::string bytes = planes_of(width, rows, [&](size_t row) {
      return random() % 50 == 0 ? random() : keys.get(row) * 0x9e3779b97f4a7c15;
    });
    const ReferenceColumn by_rows(keys);
    const ReferenceColumn by_runs = ReferenceColumn::for_decoding(keys);
    const std::string packed = encoded(bytes, width, {.reference = &by_rows});
    by_reference += by_runs.run_starts && uses_reference(packed) ? 1 : 0;
    std::string back(bytes.size(), '?');
    ByteReader in(packed);
    ASSERT_TRUE(decode_column(in, &by_runs, {back.data(), width, rows}));
    ASSERT_TRUE(in.done() && back == bytes);
  }
  EXPECT_GT(by_reference, 40U);
}

TEST(ColumnEncoder, OfTwoColumnsThatFollowEachOtherTheWiderDepends) {
  std::mt19937_64 random(8);
  const std::string ids = planes_of(2, 1000, [&](size_t) { return random() % 100 * 5; });
  const PlanesView id(ids.data(), 2, 1000);
  const std::string sizes = planes_of(2, 1000, [&](size_t row) { return id.get(row) * 131; });
  const std::array columns{PlanesView(sizes.data(), 2, 1000), id};
  EXPECT_EQ(choose_references(columns), (References{1, std::nullopt}));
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
