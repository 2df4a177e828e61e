// The tests named EveryCodec run on each line of encoding/codecs.def.
#include "encoding/column_codec.h"

#include <gtest/gtest.h>

#include "encoding/column_encoder.h"
#include "tests/encoding/sample_columns.h"

namespace espalier::encoding {
namespace {

constexpr size_t example_rows = 1000;

/// The codec's example, as narrow as its values allow.
PlaneBuffer example_of(const CodecEntry& entry) {
  uint64_t any = 1;
  for (size_t row = 0; row < example_rows; ++row) any |= entry.codec->example(row);
  PlaneBuffer example(divide_up(static_cast<uint64_t>(std::bit_width(any)), 8), example_rows);
  for (size_t row = 0; row < example_rows; ++row) {
    example.planes().set(row, entry.codec->example(row));
  }
  return example;
}

class EveryCodec : public testing::TestWithParam<size_t> {
 protected:
  static const CodecEntry& entry() { return all_codecs()[GetParam()]; }

  /// If the codec takes the column when it has no rival, checks that the column comes back and that
  /// damage is survived. Returns whether it took it.
  bool round_trip(PlanesView values, size_t period = 0) {
    const std::unique_ptr<CodecPlan> plan = entry().codec->analyze({values, period});
    if (!plan) return false;
    SCOPED_TRACE(fmt::format("{} rows of {} bytes", values.rows(), values.width()));
    buffer::PackedPage out;
    out.format = 1 + (values.rows() % format_version);
    plan->write(out);
    EXPECT_GE(plan->estimated_bytes(), 0);
    EXPECT_LE(out.bytes.size(), (values.view().size() * 7 / 4) + 32) << "it writes too much";

    // A vector of the exact size, so that a sanitizer sees any write past the end.
    std::vector<char> back(values.view().size(), '?');
    const Planes into(back.data(), values.width(), values.rows());
    const std::string followed = out.bytes + "next";
    ByteReader in(followed);
    const Status status = decode_with_codec(entry().number, in, into);
    EXPECT_TRUE(status) << status.error().message();
    EXPECT_EQ(in.rest(), "next") << "it does not read exactly what it wrote";
    EXPECT_TRUE(into.view() == values.view()) << "the values do not come back";
    ByteReader skipped(followed);
    EXPECT_TRUE(skip_with_codec(entry().number, skipped, values.width(), values.rows()));
    EXPECT_EQ(skipped.rest(), "next") << "it does not skip exactly what it wrote";
    if (!out.bytes.empty()) check_damage(out.bytes, into);
    return true;
  }

  void check_damage(std::string bytes, Planes into) {
    ByteReader cut(std::string_view(bytes).substr(0, random_() % bytes.size()));
    EXPECT_FALSE(decode_with_codec(entry().number, cut, into)) << "it accepts a truncated column";
    for (const size_t reach : {std::min<size_t>(bytes.size(), 8), bytes.size()}) {
      bytes[random_() % reach] = static_cast<char>(random_() >> (random_() % 64));
      ByteReader in(bytes);
      const Status status = decode_with_codec(entry().number, in, into);
      EXPECT_TRUE(status || status.error().code() == ErrorCode::corrupt);
    }
  }

  std::mt19937_64 random_{1};
};

TEST_P(EveryCodec, BeatsTheEarlierCodecsOnItsExample) {
  const PlaneBuffer example = example_of(entry());
  const CodecChoice choice = choose_codec(all_codecs().first(GetParam() + 1), example.planes(), 0);
  EXPECT_EQ(all_codecs()[choice.number].name, entry().name);
  for (int round = 0; round < 20; ++round) ASSERT_TRUE(round_trip(example.planes()));
}

TEST_P(EveryCodec, GivesBackEveryColumnThatItTakes) {
  const std::vector<NumberSource> shapes{entry().codec->example,
                                         [](size_t) { return 0; },
                                         [](size_t) { return ~uint64_t{0}; },
                                         [](size_t row) { return 20 - row; },  // It wraps around.
                                         [](size_t row) { return row % 2 == 0 ? 0 : ~uint64_t{0}; },
                                         [](size_t row) { return row % 257 * 0x0101010101010101; }};
  size_t taken = 0;
  for (const NumberSource& shape : shapes) {
    for (size_t width = 1; width <= 8; ++width) {
      const size_t most = std::min(max_rows, buffer::page_size / width);
      for (const size_t rows : std::array<size_t, 7>{1, 2, 7, 64, 257, example_rows, most}) {
        const std::string bytes = planes_of(width, rows, shape);
        taken += round_trip({bytes.data(), width, rows}) ? 1 : 0;
      }
    }
  }
  for (int round = 0; round < 300; ++round) {
    const RandomColumn column(random_, round % 8 == 0 ? 2048 : 200);
    taken += round_trip(column.values(), column.period) ? 1 : 0;
  }
  EXPECT_GT(taken, 0U);
}

TEST_P(EveryCodec, IsWrittenOnlyToFormatsThatHaveIt) {
  const PlaneBuffer example = example_of(entry());
  const PlanesView values = example.planes();
  for (uint32_t format = 1; format <= entry().first_format; ++format) {
    buffer::PackedPage out;
    encode_column(values, {.format = format}, out);
    EXPECT_LE(all_codecs()[static_cast<uint8_t>(out.bytes[0]) >> 2].first_format, format);
    PlaneBuffer back(values.width(), values.rows());
    ByteReader in(out.bytes);
    EXPECT_TRUE(decode_column(in, nullptr, back.planes()));
    EXPECT_TRUE(back.planes().view() == values.view());
  }
}

INSTANTIATE_TEST_SUITE_P(Table, EveryCodec, testing::Range<size_t>(0, all_codecs().size()),
                         [](const testing::TestParamInfo<size_t>& codec) {
                           return std::string(all_codecs()[codec.param].name);
                         });

/// Decodes four rows of one byte, and returns them or the error.
std::string decoded_by(size_t codec, const std::vector<char>& bytes) {
  PlaneBuffer values(1, 4);
  ByteReader in({bytes.data(), bytes.size()});
  const Status status = decode_with_codec(codec, in, values.planes());
  return status ? std::string(values.planes().view()) : status.error().message();
}

TEST(ColumnCodec, TheNumbersAndBytesOfFormatOneStay) {
  EXPECT_EQ(decoded_by(0, {8, 'a', 'b', 'c', 'd'}), "abcd");
  EXPECT_EQ(decoded_by(1, {1, 'b', 4, 0x20, 0x14}), "bced");
  EXPECT_EQ(decoded_by(2, {2, 8, 'x', 'y', 1, 0b0110}), "xyyx");
}

TEST(ColumnCodec, TheBytesOfATightPlaneStay) {
  EXPECT_EQ(decoded_by(0, {3, 0b01'010'001, 0b111'1}), "\1\2\5\7");
}

TEST(ColumnCodec, AnErrorNamesTheCodecAndTheCause) {
  EXPECT_EQ(decoded_by(0, {9}), "plain codec: plane 0 has 9 bits a row, but the limit is 8");
  EXPECT_EQ(decoded_by(1, {0, 0, 0}), "delta codec: the lag is zero");
  EXPECT_EQ(decoded_by(1, {}), "delta codec: the bytes end too early, or a varint is too large");
  EXPECT_EQ(decoded_by(2, {5}), "page_dictionary codec: it has 5 entries for 4 rows");
  EXPECT_EQ(decoded_by(2, {2, 0, 2, 3}), "page_dictionary codec: code 3 is outside its 2 entries");
  EXPECT_EQ(decoded_by(all_codecs().size(), {0}),
            fmt::format("unknown codec {}", all_codecs().size()));
}

}  // namespace
}  // namespace espalier::encoding
