// Large values, which format 2 compresses whole before it cuts them into overflow pages.
#include <random>

#include "btree/page/overflow_decoder.h"
#include "tests/support/test_database.h"

namespace espalier {
namespace {

using btree::overflow_frame_bytes;
using btree::overflow_piece_bytes;
using btree::PieceCoding;

/// Random bytes that repeat themselves after `period`.
std::string periodic_noise(std::size_t length, std::size_t period, std::uint64_t seed = 1) {
  std::mt19937_64 random(seed);
  std::string bytes(length, '\0');
  for (std::size_t i = 0; i < length; ++i) {
    bytes[i] = i < period ? static_cast<char>(random()) : bytes[i - period];
  }
  return bytes;
}

class LargeValues : public testing::Test {
 protected:
  TestDatabase db_;
  const Tree tree_ = must(db_->create_tree("t"));
};

TEST_F(LargeValues, ComeBackAtEveryBoundaryAfterACrashAndFromDisk) {
  Entries expected;
  for (const std::size_t boundary : {overflow_piece_bytes, overflow_frame_bytes}) {
    for (const std::size_t length : {boundary, boundary + 1}) {
      for (const std::size_t period : {std::size_t{7}, length / 3, length}) {
        expected[fmt::format("{} {}", length, period)] = periodic_noise(length, period);
      }
    }
  }
  expected["mixed"] = periodic_noise(overflow_frame_bytes, 20'000) +
                      periodic_noise(overflow_frame_bytes, overflow_frame_bytes, 2) +
                      std::string(50'000, 'x');
  db_.commit([&](Transaction& txn) {
    for (const auto& [key, value] : expected) must(tree_.put(txn, key, value));
  });
  const auto has_them_all = [&] {
    Transaction txn = db_.no_wait();
    return must(read_all(tree_.cursor(txn))) == expected;
  };
  db_.cut_power_and_reopen();
  EXPECT_TRUE(has_them_all());
  db_.reopen();
  EXPECT_TRUE(has_them_all());
}

TEST_F(LargeValues, RepeatsThatAreFurtherApartThanAPageShrinkTheFileAndTheLog) {
  constexpr std::size_t count = 20;
  const wal::Lsn log_before = db_.engine().storage().log()->tail();
  db_.commit([&](Transaction& txn) {
    for (std::size_t i = 0; i < count; ++i) {
      must(tree_.put(txn, std::to_string(i), periodic_noise(40'000, 20'000, i)));
    }
  });
  EXPECT_LT(db_.engine().storage().log()->tail() - log_before, count * 21'000);
  EXPECT_LT(must(db_->stats()).trees.at(0).shape.disk_bytes, count * 20'200);
}

class OverflowChains : public testing::Test {
 protected:
  using Pieces = std::vector<std::pair<std::string, PieceCoding>>;

  /// The pages have ids from 1 up. With `loop`, the last one leads back to the first.
  Result<std::string> decode(const Pieces& pieces, std::size_t length, bool loop = false) {
    btree::OverflowDecoder decoder({1, static_cast<std::uint32_t>(length)}, coders_);
    TRY(decoder.start());
    std::string out;
    btree::ScratchPage page;
    while (const btree::PageId id = decoder.next_page()) {
      const btree::PageId after_last = loop ? 1 : btree::no_page;
      btree::format_overflow(page.data(), pieces.at(id - 1).first, pieces.at(id - 1).second,
                             id == pieces.size() ? after_last : id + 1);
      TRY(decoder.add(page.data(), out));
    }
    return out;
  }
  std::string compress(std::string_view bytes) {
    return std::string(coders_.borrow()->compress(bytes, 3).value());
  }

  buffer::FrameCoderPool coders_;
  const std::string value_ = periodic_noise(5000, 100);
  const std::string frame_ = compress(value_);
};

TEST_F(OverflowChains, AFrameMustHoldExactlyWhatTheReferenceSays) {
  const Pieces sound{{frame_.substr(0, 9), PieceCoding::frame_part},
                     {frame_.substr(9), PieceCoding::frame_end}};
  EXPECT_EQ(must(decode(sound, 5000)), value_);
  EXPECT_ERROR(decode(sound, 5001), ErrorCode::corrupt, "should hold 5001 bytes, but holds 5000");
  EXPECT_ERROR(decode(sound, 4999), ErrorCode::corrupt,
               "page 2, in the value that starts at page 1");
  EXPECT_ERROR(decode(sound, limits::value_bytes + 1), ErrorCode::corrupt, "the limit is");
  const std::string too_long(overflow_frame_bytes + 1, 'x');
  EXPECT_ERROR(decode({{compress(too_long), PieceCoding::frame_end}}, too_long.size()),
               ErrorCode::corrupt, "cannot decompress it to 1048576 bytes");
}

TEST_F(OverflowChains, TheSizeThatAFrameDeclaresIsNotBelieved) {
  std::string boastful = frame_.substr(0, 4) + '\xe0';  // One segment, with a size of eight bytes.
  append_fixed(boastful, std::uint64_t{1} << 40);
  boastful += frame_.substr(6);
  EXPECT_ERROR(decode({{boastful, PieceCoding::frame_end}}, 5000), ErrorCode::corrupt, "zstd");
}

TEST_F(OverflowChains, BrokenChainsAreErrors) {
  using enum PieceCoding;
  EXPECT_ERROR(decode({{frame_, frame_part}}, 5000), ErrorCode::corrupt, "wrong length");
  EXPECT_ERROR(decode({{frame_, frame_part}, {value_, plain}}, 5000), ErrorCode::corrupt,
               "unfinished frame");
  EXPECT_ERROR(decode({{frame_.substr(0, 50), frame_end}}, 5000), ErrorCode::corrupt, "zstd");
  EXPECT_ERROR(decode({{frame_, frame_part}}, 5000, true), ErrorCode::corrupt, "no shorter than");
  EXPECT_ERROR(decode({{frame_, frame_end}}, 5000, true), ErrorCode::corrupt, "where it goes on");
  EXPECT_ERROR(decode({{"abc", plain}}, 5000, true), ErrorCode::corrupt, "where it goes on");
}

}  // namespace
}  // namespace espalier
