// A thread that runs out of memory lets go of its latches before it halts the database. These tests
// go below the API, to do what another thread might in between.
#include <numeric>

#include "btree/tree/key_tree.h"
#include "tests/support/memory_shortage.h"
#include "tests/support/test_database.h"

namespace espalier {
namespace {

/// Too long to be stored without an allocation.
std::string long_key(int number) { return fmt::format("{:040}", number); }

void ignoring_shortage(const std::function<Status()>& step) {
  std::ignore = or_out_of_memory(step);
}

/// A committed tree of the even numbers, in full leaves.
class ShortOfMemory {
 public:
  static constexpr std::size_t value_bytes = 3000;

  explicit ShortOfMemory(int keys) : keys_(keys) {
    db.commit([&](Transaction& txn) {
      for (int i = 0; i < keys_; ++i) must(tree_.put(txn, long_key(2 * i), value_));
    });
  }

  /// Returns whether the step needed more allocations than these.
  static bool run_short(int allocations, const std::function<Status()>& step) {
    shortage::happened = false;
    shortage::allocations_left = allocations;
    ignoring_shortage(step);
    shortage::allocations_left = -1;
    return shortage::happened;
  }

  [[nodiscard]] btree::TreeStore& tree_store() { return db.engine().storage().tree_store(); }
  [[nodiscard]] btree::TreeRef tree() {
    return {tree_store(), must(db.engine().catalog().find("tree"))->definition.root};
  }

  void halt_and_expect_all_keys() {
    db.engine().storage().halt(out_of_memory());
    db.cut_power_and_reopen();
    Transaction txn = db.no_wait();
    for (int i = 0; i < keys_; ++i) ASSERT_EQ(must(tree_.get(txn, long_key(2 * i))), value_);
  }

  TestDatabase db;

 private:
  const int keys_;
  const std::string value_ = std::string(value_bytes, 'v');
  const Tree tree_ = must(db->create_tree("tree"));
};

TEST(Shortage, NothingIsLoggedOnTopOfAHalfMadeSplit) {
  const std::string value(ShortOfMemory::value_bytes, 'w');
  int allowed = 0;
  for (bool ran_short = true; ran_short; ++allowed) {
    SCOPED_TRACE(allowed);
    ShortOfMemory test(15);
    const btree::TreeRef tree = test.tree();
    const auto put = [&](int number) { return btree::put(tree, {}, long_key(number), value); };
    ran_short = ShortOfMemory::run_short(allowed, [&] { return put(11); });
    for (const int number : {13, 17}) ignoring_shortage([&] { return put(number); });
    test.halt_and_expect_all_keys();
  }
  EXPECT_GT(allowed, 5);
}

TEST(Shortage, NoCheckpointGoesWithoutPagesThatWereNeverWritten) {
  int allowed = 0;
  for (bool ran_short = true; ran_short; ++allowed) {
    SCOPED_TRACE(allowed);
    ShortOfMemory test(10);
    buffer::WriteBack& write_back = test.tree_store().pool().write_back();
    ran_short = ShortOfMemory::run_short(allowed, [&] { return write_back.write_some(); });
    std::ignore = test.db->checkpoint();
    test.halt_and_expect_all_keys();
  }
  EXPECT_GT(allowed, 5);
}

TEST(Shortage, NoCheckpointBeginsInTheMiddleOfAnother) {
  int allowed = 0;
  for (bool ran_short = true; ran_short; ++allowed) {
    SCOPED_TRACE(allowed);
    ShortOfMemory test(10);
    engine::StorageManager& storage = test.db.engine().storage();
    ran_short = ShortOfMemory::run_short(allowed, [&] { return storage.checkpoint(); });
    std::ignore = test.db->checkpoint();
    test.halt_and_expect_all_keys();
  }
  EXPECT_GT(allowed, 5);
}

TEST(Shortage, NobodyWaitsForALoadThatWasCutShort) {
  std::vector<btree::PageId> pages(80);  // Enough for the cache's own lists to grow.
  std::iota(pages.begin(), pages.end(), 3);
  ShortOfMemory test(5 * 80);
  int allowed = 0;
  for (bool ran_short = true; ran_short; ++allowed) {
    test.db.reopen();
    buffer::BufferPool& pool = test.tree_store().pool();
    ran_short = ShortOfMemory::run_short(allowed, [&] { return pool.load(pages); });
    for (const btree::PageId page : pages) {
      EXPECT_OK(test.tree_store().fetch(page, btree::LatchMode::shared));
    }
  }
  EXPECT_GT(allowed, 80);
}

}  // namespace
}  // namespace espalier
