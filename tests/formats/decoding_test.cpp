// Compressed input, encodings, and patterns over bytes that are not UTF-8.
#include <zstd.h>

#include "tests/formats/import_fixture.h"

namespace espalier::formats {
namespace {

class Decoding : public ImportTest {
 protected:
  static std::string little_endian(std::size_t number, int bytes) {
    std::string text;
    for (int i = 0; i < bytes; ++i) text += static_cast<char>(number >> (8 * i));
    return text;
  }

  /// A frame that does not give its size, as zstd writes from a pipe, with one uncompressed block.
  static std::string zstd_frame(const std::string& text, std::size_t window_log = 20) {
    return little_endian(ZSTD_MAGICNUMBER, 4) + '\0' + little_endian((window_log - 10) << 3, 1) +
           little_endian((text.size() << 3) | 1, 3) + text;
  }

  static std::string skippable_frame(unsigned variant, const std::string& content) {
    return little_endian(ZSTD_MAGIC_SKIPPABLE_START + variant, 4) +
           little_endian(content.size(), 4) + content;
  }
};

TEST_F(Decoding, ZstdWindowsAreReadUpToTheLimit) {
  EXPECT_EQ(table_from(zstd_frame("s\na\n", 28) + zstd_frame("b\n", 31)), "s\na\nb\n");
  EXPECT_THAT(failure(zstd_frame("s\nc\n", 32)), testing::HasSubstr("the limit of 2 GiB"));
}

TEST_F(Decoding, SkippableFramesArePassedOverAnywhere) {
  for (unsigned variant = 0; variant < 16; ++variant) {
    const std::string skipped = skippable_frame(variant, std::string(variant * 10, '\n'));
    EXPECT_EQ(table_from(repeated(skipped, 2) + zstd_frame("s\na") + repeated(skipped, 1) +
                         zstd_frame("b\nc\n") + repeated(skipped, 1)),
              "s\nab\nc\n")
        << variant;
  }
  const std::string large = skippable_frame(3, std::string(200'000, 'x'));
  EXPECT_EQ(table_from(large + zstd_frame("s\nd\n") + large), "s\nd\n");
  EXPECT_THAT(failure(zstd_frame("s\ne\n") + large.substr(0, 100)),
              testing::HasSubstr("ends too soon"));
}

TEST_F(Decoding, TheLastCharacterOfAStatefulEncodingIsKept) {
  struct Case {
    const char* encoding;
    std::string given;
    std::string text;
  };
  for (const auto& [encoding, given, text] :
       std::initializer_list<Case>{{"CP1258", "Saigon", "Saigon"},
                                   {"CP1258", "Hu\xEA\xEC", "Huế"},
                                   {"TCVN5712-1", "Hanoi", "Hanoi"},
                                   {"CP1255", "\xF9\xEC\xE5\xED", "שלום"},
                                   {"ISO-2022-JP", "\x1B$BEl5~", "東京"},
                                   {"UTF-7", "caf+AOk", "café"}}) {
    options_.format.encoding = encoding;
    EXPECT_EQ(table_from("id,city\n1," + given), "id:int64|city\n1|" + text + "\n") << encoding;
    EXPECT_EQ(table_from(zstd_frame("id,city\n1," + given)), "id:int64|city\n1|" + text + "\n");
  }
}

TEST_F(Decoding, AShiftStateOutlastsABatch) {
  use_tiny_batches();
  options_.format.encoding = "ISO-2022-JP";
  EXPECT_EQ(table_from("id,s\n1,\x1B$B" + repeated("El5~", 200) + "\x1B(B\n"),
            "id:int64|s\n1|" + repeated("東京", 200) + "\n");
}

TEST_F(Decoding, APatternMeansTheSameCharactersInEveryLine) {
  options_.format.pattern = R"(^(?P<who>[^\x{2013} ]+) said (?P<what>.*))";
  EXPECT_EQ(table_from("Zo said caf\xE9\nZo\xEB said thé\n"), "who|what\nZo|café\nZoë|thé\n");

  options_.format.pattern = R"(^(?i)(?P<drink>CAFÉ) – (?P<price>\d+) (?P<unit>.)(?P<more>!)?$)";
  EXPECT_EQ(table_from("café – 3 €\ncaf\xE9 \x96 4 \x80\ncafé \x96 5 \xA3!\n"),
            "drink|price:int64|unit|more\ncafé|3|€|~\ncafé|4|€|~\ncafé|5|£|!\n");

  options_.format = {.pattern = R"(^é (?P<s>\pL+))", .multiline = true};
  EXPECT_EQ(table_from("\xE9 d\xE9j\xE0\n vu\n\xE9 b\n"), "s\ndéjà\n vu\nb\n");
}

TEST_F(Decoding, APatternMayStillSpellBytes) {
  options_.format = {.pattern = R"(^(?P<a>\w+)\x96(?P<b>[\x80-\xff]+))", .encoding = "utf-8"};
  EXPECT_EQ(table_from("x\x96\x80\xFE\n"), "a|b\nx|\x80\xFE\n");
}

}  // namespace
}  // namespace espalier::formats
