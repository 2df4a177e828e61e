// Input in xz and bzip2, and input with holes of NULs.
#include <bzlib.h>
#include <lzma.h>

#include <bit>
#include <cstring>

#include "formats/input/holes.h"
#include "tests/formats/import_fixture.h"

namespace espalier::formats {
namespace {

std::string in_xz(std::string text) {
  std::string packed(lzma_stream_buffer_bound(text.size()), '\0');
  std::size_t size = 0;
  EXPECT_EQ(lzma_easy_buffer_encode(
                0, LZMA_CHECK_CRC32, nullptr, std::bit_cast<std::uint8_t*>(text.data()),
                text.size(), std::bit_cast<std::uint8_t*>(packed.data()), &size, packed.size()),
            LZMA_OK);
  return packed.substr(0, size);
}

std::string in_bzip2(std::string text) {
  std::string packed((text.size() * 2) + 600, '\0');
  auto size = static_cast<unsigned>(packed.size());
  EXPECT_EQ(BZ2_bzBuffToBuffCompress(packed.data(), &size, text.data(),
                                     static_cast<unsigned>(text.size()), 1, 0, 0),
            BZ_OK);
  return packed.substr(0, size);
}

using Compression = ImportTest;
using NulHoles = ImportTest;

TEST_F(Compression, StreamsFollowOneAnother) {
  std::string rows;
  for (int row = 0; row < 3000; ++row) rows += std::to_string(row) + ",a\n";
  use_tiny_batches();
  for (const auto pack : {in_xz, in_bzip2}) {
    drop_tables();
    import(pack("") + pack("n,s\n1") + std::string(8, '\0') + pack(",b\n" + rows));
    EXPECT_THAT(shown(), testing::AllOf(testing::StartsWith("n:int64|s\n1|b\n0|a\n"),
                                        testing::EndsWith("\n2999|a\n")));
    EXPECT_EQ(import("n,s\n1,b\n" + rows).rows, 0);
  }
}

TEST_F(Compression, DamageIsReportedAfterTheRowsBeforeIt) {
  for (const auto pack : {in_xz, in_bzip2}) {
    const std::string good = pack("n,s\n1,a\n");
    const std::string next = pack(repeated("2,b\n", 50));
    for (std::size_t size = 1; size < next.size(); size += 7) {
      drop_tables();
      EXPECT_THAT(failure(good + next.substr(0, size)), testing::HasSubstr("ends too soon"));
      EXPECT_THAT(shown(), testing::StartsWith("n:int64|s\n1|a\n"));
    }
    std::string damaged = next;
    damaged[11] ^= 1;
    EXPECT_THAT(failure(good + damaged), testing::HasSubstr("damaged"));
    EXPECT_THAT(failure(good + "and then some plain text"),
                testing::HasSubstr("follows the last stream"));
  }
}

TEST_F(Compression, AnXzDictionaryHasALimit) {
  // The block header follows the 12 bytes of the stream header, and ends with its checksum.
  std::string packed = in_xz("n,s\n1,a\n");
  const std::size_t checked = std::size_t{static_cast<unsigned char>(packed[12])} * 4;
  packed[packed.find("\x21\x01", 13) + 2] = 40;  // The LZMA2 filter's code for 4 GiB.
  const std::uint32_t sum = lzma_crc32(std::bit_cast<std::uint8_t*>(&packed[12]), checked, 0);
  for (std::size_t at = 0; at < 4; ++at)
    packed[12 + checked + at] = static_cast<char>(sum >> (8 * at));
  EXPECT_THAT(failure(packed), testing::HasSubstr("limit of 2 GiB"));
}

TEST_F(NulHoles, AreNoPartOfAnyValue) {
  const char* const access_log =
      "::1 - - [17/May/2015:10:05:03 +0000] \"GET /\" 200 1\n"
      "::2 - - [17/May/2015:10:05:03 +0000] \"GET /\" 200 1\n";
  for (const std::string_view text :
       {"n,s\n\"1\",a\n\"2\",b\n", "{\"n\":1}\n{\"n\":2}\n", "[{\"n\":1},\n{\"n\":2}]\n",
        "n=1 s=a\nn=2 s=b\n", "#Fields: n s\n1 a\n", access_log}) {
    const std::string plain = table_from(text);
    const std::size_t second = text.find('\n') + 1;
    for (const std::size_t size : {1U, 8U, 4095U, 4096U, 500'000U}) {
      const std::string hole(size, '\0');
      const std::string holed =
          std::string(hole).append(text.substr(0, second)).append(hole).append(text.substr(second));
      EXPECT_EQ(table_from(holed), plain) << size << text;
      EXPECT_EQ(import(holed).rows, 0) << size << text;
    }
  }
}

/// Gives runs of NULs, each followed by an "x", without holding them in memory.
class RunsOfNuls final : public ByteStream {
 public:
  explicit RunsOfNuls(std::vector<std::uint64_t> runs) : runs_(std::move(runs)) {}

  Result<Piece> read(std::span<char> into) override {
    if (runs_.empty()) return Piece{.ended = true};
    const std::size_t size = std::min<std::uint64_t>(runs_[0], into.size() - 1);
    std::memset(into.data(), 0, size);
    runs_[0] -= size;
    if (runs_[0] > 0) return Piece{size};
    runs_.erase(runs_.begin());
    into[size] = 'x';
    return Piece{size + 1};
  }

 private:
  std::vector<std::uint64_t> runs_;
};

TEST(HoleFilter, ShortensOnlyWhatAReaderCouldNotHold) {
  const auto shortened = [](std::vector<std::uint64_t> runs) {
    const auto stream = with_holes_shortened(std::make_unique<RunsOfNuls>(std::move(runs)));
    std::vector<std::uint64_t> found{0};
    std::string buffer(1000, ' ');
    for (Piece piece; !piece.ended;) {
      piece = stream->read(buffer).value();
      const bool ends_run = piece.size > 0 && buffer[piece.size - 1] == 'x';
      found.back() += piece.size - (ends_run ? 1 : 0);
      if (ends_run) found.push_back(0);
    }
    found.pop_back();
    return found;
  };
  using testing::ElementsAre;
  EXPECT_THAT(shortened({4095, 5000, 0}), ElementsAre(4095, 5000, 0));
  EXPECT_THAT(shortened({4096, longest_inner_hole + 12345, 7}),
              ElementsAre(0, longest_inner_hole, 7));
}

}  // namespace
}  // namespace espalier::formats
