// Quick images, from the random writes that cause them to their replacement by dense ones.
#include <random>

#include "tests/support/test_database.h"

namespace espalier {
namespace {

class QuickImages : public testing::Test {
 protected:
  static constexpr int records = 600;
  static constexpr std::size_t frames = limits::min_cache_bytes / buffer::page_size;

  /// Loads a tree in key order. Four values fill a leaf, and only entropy coding shortens them.
  void load(std::uint32_t format = format_version) {
    db_.emplace(TestSetup{.options = {.cache_bytes = limits::min_cache_bytes, .growth_bytes = 0},
                          .format = format});
    must((*db_)->create_tree("t"));
    write(records, [](int i) { return i; });
  }
  void update_at_random(int count = 400) {
    write(count, [&](int) { return static_cast<int>(random_() % records); });
  }
  void write(int count, const std::function<int(int)>& choose) {
    db_->commit([&](Transaction& txn) {
      const Tree tree = must(txn.open_tree("t"));
      for (int i = 0; i < count; ++i) {
        const std::string key = std::to_string(1000 + choose(i));
        std::string& value = model_[key];
        value.assign(4000, ' ');
        for (char& c : std::span(value).first(1000)) c = static_cast<char>('a' + (random_() % 16));
        must(tree.put(txn, key, value));
      }
    });
  }

  buffer::PageStore& store() { return db_->engine().storage().store(); }
  std::size_t quick_pages() { return store().quick_pages().size(); }
  std::uint64_t image_bytes() {
    must((*db_)->checkpoint());
    std::uint64_t bytes = 0;
    for (buffer::PageId id = 1; id < store().id_limit(); ++id) bytes += store().extent(id).length;
    return bytes;
  }
  void expect_model() {
    Transaction txn = db_->no_wait();
    EXPECT_TRUE(must(read_all(must(txn.open_tree("t")).cursor(txn))) == model_);
  }

  std::mt19937 random_{1};
  std::optional<TestDatabase> db_;
  Entries model_;
};

TEST_F(QuickImages, ComeOfRandomWritesSurviveACrashAndGoWithDefragmenting) {
  load();
  const std::uint64_t dense = image_bytes();
  EXPECT_EQ(quick_pages(), 0U);

  update_at_random();
  EXPECT_GT(image_bytes(), dense * 5 / 4);
  const std::size_t quick = quick_pages();
  db_->cut_power_and_reopen();
  must((*db_)->linearize());
  EXPECT_EQ(quick_pages(), quick);
  expect_model();

  must((*db_)->defragment());
  EXPECT_EQ(quick_pages(), 0U);
  EXPECT_LT(image_bytes(), dense * 102 / 100);
  db_->cut_power_and_reopen();
  EXPECT_EQ(quick_pages(), 0U);
  expect_model();
}

TEST_F(QuickImages, ClosingReplacesACacheFullIfAnythingWasWritten) {
  load();
  update_at_random();
  must((*db_)->checkpoint());
  const std::size_t quick = quick_pages();
  ASSERT_GT(quick, frames);
  db_->reopen();
  EXPECT_EQ(quick_pages(), quick - frames);
  expect_model();
  db_->reopen();
  EXPECT_EQ(quick_pages(), quick - frames);
}

TEST_F(QuickImages, NoneAreMadeOnANearlyFullDisk) {
  load();
  db_->reopen();
  db_->disk().set_file_size_limit(must(db_->engine().storage().file().size()) + (2 << 20));
  db_->reopen();
  for (int round = 0; round < 4; ++round) {
    update_at_random(40);
    must((*db_)->checkpoint());
  }
  EXPECT_EQ(quick_pages(), 0U);
  expect_model();
}

TEST_F(QuickImages, AFileOfFormat1GetsNone) {
  load(1);
  update_at_random();
  EXPECT_EQ(quick_pages(), 0U);
}

}  // namespace
}  // namespace espalier
