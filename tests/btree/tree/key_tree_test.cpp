#include "btree/tree/key_tree.h"

#include <map>
#include <random>
#include <thread>

#include "btree/maintenance/tree_verifier.h"
#include "btree/page/page_codec.h"
#include "btree/page/page_ops.h"
#include "btree/tree/buffered_tree.h"
#include "btree/tree/bulk_loader.h"
#include "btree/tree/key_cursor.h"
#include "btree/tree/split_merge.h"
#include "btree/tree/undo.h"
#include "tests/support/backend_test.h"

namespace espalier::btree {
namespace {

using Model = std::map<std::string, std::string>;

class NoLocks final : public LockProbe {
  bool is_locked(PageId, const PageHeader&, std::string_view) const override { return false; }
};

std::string numbered(uint64_t number, size_t padding = 0) {
  std::string key(padding, 'k');
  append_big_endian(key, number);
  return key;
}

std::string corruption_in(const Status& status) {
  return !status && status.error().code() == ErrorCode::corrupt ? status.error().message() : "";
}

/// A tree store under the smallest cache, with no engine above it.
class KeyTree : public BackendTest {
 protected:
  KeyTree() { tree_store.start_logging(*log, no_locks, idle, idle); }

  TreeRef adopt(PageId root) {
    tree_store.perform_alone(LogRecord::attach_tree(root), {});
    return {tree_store, root};
  }
  TreeRef make_tree(PageKind kind = PageKind::entries) {
    return adopt(must(create_tree(tree_store, kind)));
  }

  bool purge_once() {
    bool worked = false;
    for (PageId next = 0; const auto leaf = tree_store.garbage_list().next_candidate(next);) {
      next = leaf->page + 1;
      worked = must(purge_and_merge(tree_store, *leaf)) || worked;
    }
    return worked;
  }
  void reclaim() {
    while (purge_once()) {
    }
    for (std::vector<PageId> reclaimable;
         !(reclaimable =
               tree_store.garbage_list().reclaimable_orphans(tree_store.garbage_list().epoch(), 64))
              .empty();) {
      for (const PageId page : reclaimable) must(free_orphan(tree_store, page));
    }
  }

  /// For a tree store of one tree.
  TreeShape verify(TreeRef tree, const Model& model, PageKind kind = PageKind::entries) {
    TreeVerifier verifier(tree_store);
    const TreeShape shape = must(verifier.walk(tree.root, kind, "tree"));
    must(verifier.account_for_pages());
    EXPECT_EQ(verifier.problems(), std::vector<std::string>());
    EXPECT_EQ(shape.entries, model.size());
    KeyCursor cursor(tree);
    for (const auto& [key, value] : model) {
      if (must(cursor.next()) && cursor.key() == key && cursor.value() == value) continue;
      ADD_FAILURE() << "going forward, the tree differs from the model";
      return shape;
    }
    EXPECT_FALSE(must(cursor.next()));
    auto expected = model.rbegin();
    while (must(cursor.prev()) && expected != model.rend() && cursor.key() == expected->first)
      ++expected;
    EXPECT_TRUE(expected == model.rend());
    return shape;
  }

  std::unique_ptr<File> file = open_file("db");
  std::unique_ptr<buffer::PageStore> store =
      must(buffer::PageStore::open(*file, {}, {{0, 1 << 20}, 1}));
  std::unique_ptr<buffer::BufferPool> pool =
      must(buffer::BufferPool::create(*store, page_codec, 32 * page_size));
  std::unique_ptr<wal::Log> log = must(wal::Log::create(open_file("log"), wal::LogFormat({1, 1})));
  NoLocks no_locks;
  Worker idle;
  TreeStore tree_store{*pool};
};
ON_BOTH_BACKENDS(KeyTree);

/// Does one random thing to the tree and the model, and compares what comes back.
void step(TreeRef tree, Model& model, const std::string& key, const std::string& value,
          std::mt19937& random) {
  std::string found;
  switch (random() % 8) {
    case 0:
    case 1: ASSERT_EQ(must(erase(tree, {}, key)), model.erase(key) == 1); break;
    case 2:
      ASSERT_EQ(must(get(tree, key, found)), model.contains(key));
      ASSERT_EQ(found, model.contains(key) ? model[key] : "");
      break;
    default: ASSERT_OK(put(tree, {}, key, value)); model[key] = value;
  }
}

void expect_same_seek(TreeRef tree, const Model& model, const std::string& key) {
  KeyCursor cursor(tree);
  const auto expected = model.lower_bound(key);
  ASSERT_EQ(must(cursor.seek(key)), expected != model.end());
  ASSERT_EQ(cursor.key(), expected == model.end() ? "" : expected->first);
  ASSERT_EQ(must(cursor.prev()), expected != model.begin());
  ASSERT_EQ(cursor.key(), expected == model.begin() ? "" : std::prev(expected)->first);
}

TEST_P(KeyTree, AFailedRedoNamesTheRecordAndThePage) {
  const TreeRef tree = make_tree();
  LogRecord record = LogRecord::mark_rows(tree.root, {}, true);
  record.pages = {tree.root};
  EXPECT_EQ(corruption_in(tree_store.redo(record, 4096)),
            fmt::format("log record at position 4096: mark_rows of page {} cannot be redone: the "
                        "record does not match the contents of its pages",
                        tree.root));
  record.pages = {900};
  EXPECT_EQ(corruption_in(tree_store.redo(record, 4096)),
            "log record at position 4096: mark_rows of page 900 cannot be redone: page 900 is "
            "missing: it is referred to, but not allocated");
}

TEST_P(KeyTree, ABrokenUndoChainNamesTheRecordAndBothTransactions) {
  UndoChain chain{.transaction = 7};
  must(put(make_tree(), {.undo_chain = &chain}, "key", "value"));
  UndoChain other{.transaction = 8, .last = chain.last};
  EXPECT_EQ(corruption_in(roll_back(tree_store, *log->reader(), other, 0, {[] {}})),
            fmt::format("log record at position {}: it is in the undo chain of transaction 8, but "
                        "belongs to transaction 7",
                        chain.last));
}

TEST_P(KeyTree, AMisplacedPageSaysWhatItIsAndShouldBe) {
  const TreeRef table = make_tree(PageKind::rows);
  EXPECT_EQ(corruption_in(put(table, {}, "key", "value")),
            fmt::format("page {0} of tree {0} is a leaf of rows, but should be a keyed leaf",
                        table.root));
}

TEST_P(KeyTree, AReadersPurgeIsAdmittedAsAnErase) {
  const TreeRef tree = make_tree();
  EXPECT_TRUE(tree_store.has_room(WriteIntent::add));
  std::vector<WriteIntent> asked;
  tree_store.set_admission(
      [&](WriteIntent intent) {
        asked.push_back(intent);
        return Status();
      },
      [](WriteIntent intent) { return intent != WriteIntent::add; });
  must(purge_leaf_of(tree, "key"));
  EXPECT_FALSE(tree_store.has_room(WriteIntent::add));
  EXPECT_TRUE(tree_store.has_room(WriteIntent::erase));
  EXPECT_EQ(asked, std::vector{WriteIntent::erase});
}

TEST_P(KeyTree, EntriesOfAllSizesFollowTheModelAndEmptyAgain) {
  const TreeRef tree = make_tree();
  std::mt19937 random(static_cast<unsigned>(GetParam()));
  Model model;
  for (int i = 0; i < 4000 && !HasFailure(); ++i) {
    // Long keys that differ late make long separators, and so a tall tree.
    const uint64_t number = random() % 1500;
    const std::string key = std::string(1, static_cast<char>(number % 37)) +
                            numbered(number, number % 4 == 0 ? number % 9 : 2900);
    const size_t size = random() % 50 == 0 ? random() % 50000 : random() % 1200;
    step(tree, model, number == 0 ? "" : key, std::string(size, static_cast<char>(i)), random);
    if (i % 16 == 0) expect_same_seek(tree, model, key.substr(0, 1 + (random() % key.size())));
    if (i % 1000 == 999) reclaim();
  }
  EXPECT_GE(verify(tree, model).depth, 4U);

  std::vector<std::string> keys;
  for (const auto& [key, value] : model) keys.push_back(key);
  std::ranges::shuffle(keys, random);
  for (const std::string& key : keys) {
    ASSERT_TRUE(must(erase(tree, {}, key)));
    if (random() % 100 == 0) reclaim();
  }
  reclaim();
  EXPECT_EQ(verify(tree, {}).pages, 1U);
}

TEST_P(KeyTree, TheLargestEntriesFindRoomAmongTinyOnes) {
  const TreeRef tree = make_tree();
  std::mt19937 random(static_cast<unsigned>(GetParam()));
  Model model;
  uint64_t number = 0;
  for (int i = 0; i < 3000 && !HasFailure(); ++i) {
    // Runs in both directions, for those choose their own places to split.
    number = (random() % 8 == 0 ? random() : number + (i % 200 < 100 ? 1 : 899)) % 900;
    const std::string key = numbered(number, number % 50 == 0 ? 2900 : 8);
    const size_t size = random() % 3 == 0 ? max_entry_bytes + 1 - key.size() - (random() % 3) : 1;
    step(tree, model, key, std::string(size, static_cast<char>(i)), random);
  }
  reclaim();
  verify(tree, model);
}

TEST_P(KeyTree, PostingsFollowTheModelAndStoreEachKeyOnce) {
  const TreeRef tree = make_tree(PageKind::postings);
  std::mt19937 random(static_cast<unsigned>(GetParam()));
  Model model;
  for (int i = 0; i < 20000 && !HasFailure(); ++i) {
    std::string key = numbered(random() % 3 == 0 ? random() % 60 : 30, 200);
    append_big_endian(key, random() % 9000, posting_id_bytes);
    step(tree, model, key, "", random);
    if (i % 64 == 0) expect_same_seek(tree, model, (key + "x").substr(0, 205 + (random() % 11)));
    if (i % 5000 == 4999) reclaim();
  }
  EXPECT_LT(verify(tree, model, PageKind::postings).pages * page_size, model.size() * 25);
  for (const auto& [key, value] : model) ASSERT_TRUE(must(erase(tree, {}, key)));
  reclaim();
  EXPECT_EQ(verify(tree, {}, PageKind::postings).pages, 1U);
}

TEST_P(KeyTree, ThreadsWriteAndScanBesideReclaim) {
  const TreeRef tree = make_tree();
  std::array<Model, 4> models;
  {
    const std::jthread gc([&](const std::stop_token& stop) {
      while (!stop.stop_requested()) {
        if (!purge_once()) std::this_thread::yield();
      }
    });
    std::vector<std::jthread> writers;
    writers.reserve(models.size());
    for (unsigned who = 0; who < models.size(); ++who) {
      writers.emplace_back([&, who] {
        std::mt19937 random(who);
        for (int i = 0; i < 2500; ++i) {
          const std::string key = numbered((random() % 300 * models.size()) + who, 600);
          step(tree, models[who], key, std::string(random() % 2500, 'v'), random);
          if (i % 500 != 499) continue;
          // Whatever the others do, a scan finds all of our keys, and can delete them as it goes.
          for (KeyCursor cursor(tree);
               must(who % 2 == 0 ? cursor.next() : cursor.prev()) && i < 2000;) {
            if (models[who].erase(std::string(cursor.key())) == 1)
              must(erase(tree, {}, cursor.key()));
          }
          EXPECT_EQ(models[who].empty(), i < 2000);
        }
      });
    }
  }
  for (Model& model : std::span(models).subspan(1)) models[0].merge(model);
  verify(tree, models[0]);
}

TEST_P(KeyTree, SequentialLoadsLeaveFullLeaves) {
  // Ascending and descending, at the edge of the tree and between other keys.
  for (const bool ascending : {true, false}) {
    for (const bool fenced : {false, true}) {
      const TreeRef tree = make_tree();
      for (int i = 0; fenced && i < 100; ++i) {
        ASSERT_OK(put(tree, {}, (i % 2 == 0 ? "a" : "z") + numbered(i), std::string(100, 'v')));
      }
      for (uint64_t i = 0; i < 8000; ++i) {
        ASSERT_OK(put(tree, {}, numbered(ascending ? i : 8000 - i, 8), std::string(100, 'v')));
      }
      EXPECT_GE(must(TreeVerifier(tree_store).walk(tree.root, PageKind::entries, "")).fill, 0.9)
          << ascending << fenced;
    }
  }
}

TEST_P(KeyTree, AFullLeafPurgesBeforeItSplits) {
  const TreeRef tree = make_tree();
  for (uint64_t i = 0; i < 3000; ++i) {
    ASSERT_OK(put(tree, {}, numbered(i), std::string(100, 'v')));
    if (i > 0) {
      ASSERT_TRUE(must(erase(tree, {}, numbered(i - 1))));
    }
  }
  EXPECT_EQ(verify(tree, {{numbered(2999), std::string(100, 'v')}}).pages, 1U);
}

TEST_P(KeyTree, ABulkLoadFillsLeavesAsTold) {
  for (const double fill : {0.3, 0.7, 1.0}) {
    BulkLoader loader(tree_store, PageKind::entries, fill);
    for (uint64_t i = 0; i < 10000; ++i) ASSERT_OK(loader.add(numbered(i), std::string(100, 'v')));
    const PageId root = must(std::move(loader).finish());
    EXPECT_NEAR(must(TreeVerifier(tree_store).walk(root, PageKind::entries, "")).fill, fill, 0.02);
  }
}

TEST_P(KeyTree, ABulkLoadBuildsATallTreeThatTakesLaterChanges) {
  BulkLoader loader(tree_store, PageKind::entries, 0.7);
  Model model;
  for (uint64_t i = 0; i < 3000; ++i) {
    const std::string key = numbered(i / 40) + numbered(i * 2, 1500);
    ASSERT_OK(loader.add(key, model[key] = std::string(i % 500 == 0 ? 40000 : 400, 'v')));
  }
  const TreeRef tree = adopt(must(std::move(loader).finish()));
  EXPECT_GE(verify(tree, model).depth, 3U);
  std::mt19937 random(1);
  for (int i = 0; i < 500; ++i) {
    const uint64_t number = random() % 6000;
    step(tree, model, numbered(number / 80) + numbered(number, 1500), "new", random);
  }
  verify(tree, model);
}

TEST(StoredPostings, AreRefusedIfOneIndexKeyStartsWithAnother) {
  for (const std::string_view second : {"b", "ab"}) {
    ScratchPage page;
    Node node = Node::format(page.data(), {.kind = PageKind::postings});
    const std::string row("\0\0\0\0\0\1", posting_id_bytes);
    node.push_back("a", {EntryState::live, row});
    node.push_back(second, {EntryState::live, row});
    buffer::PackedPage packed;
    pack_page(page.data(), packed);
    EXPECT_EQ(unpack_page(packed.bytes, page.data()).has_value(), second == "b");
  }
}

// Short keys of zeros and ones end inside their heads, and look like the padding there.
TEST(StoredNodes, KeepKeysThatDifferOnlyInTheirLength) {
  std::mt19937 random(1);
  for (size_t round = 0; round < 300; ++round) {
    ScratchPage page;
    format_leaf(page.data(), PageKind::entries);
    Model model;
    for (size_t i = 0; i < round % 40; ++i) {
      std::string key(round % 3, 'p');
      for (size_t length = random() % 8; length > 0; --length)
        key += random() % 3 == 0 ? '\1' : '\0';
      model[key] = std::to_string(i);
      put_entry(page.data(), KeyLeaf(page.data()).search(key), key, {EntryState::live, model[key]});
    }
    buffer::PackedPage packed;
    pack_page(page.data(), packed);
    ScratchPage again;
    ASSERT_OK(unpack_page(packed.bytes, again.data()));
    const NodeView node(again.data());
    ASSERT_EQ(node.count(), model.size());
    for (size_t slot = 0; const auto& [key, value] : model) {
      ASSERT_EQ(node.key(slot), key);
      ASSERT_EQ(node.search(key).slot, slot);
      ASSERT_EQ(node.entry(slot++).value, value);
    }
  }
}

/// Grants every lock, and calls a function whenever a put asks whether gaps are guarded.
class GapWatcher final : public Locker {
 public:
  explicit GapWatcher(std::function<void()> on_question) : on_question_(std::move(on_question)) {}

  [[nodiscard]] bool gaps_are_guarded() const override {
    on_question_();
    return false;
  }
  [[nodiscard]] const Snapshot* snapshot() const override { return nullptr; }
  bool try_read(std::string_view, wal::Lsn) override { return true; }
  bool try_read(RowRange, wal::Lsn) override { return true; }
  bool try_append(RowRange) override { return true; }
  [[nodiscard]] bool guards_gaps() const override { return false; }
  bool try_guard_gap(Previous) override { return true; }
  bool try_insert(Previous, std::string_view) override { return true; }
  Status wait() override { return {}; }

 private:
  std::function<void()> on_question_;
};

// A put asks about gaps just after it has counted its arrival, so the question shows what a reader
// on another thread would find at that moment.
TEST_P(KeyTree, AKeyLeavesDeadRangesBeforeItsArrivalInAChangeBufferIsCounted) {
  const TreeRef buffer = adopt(must(create_change_buffer(make_tree())));
  const auto state = tree_store.change_buffers().open(buffer.root, "t");
  DeadRanges dead(tree_store.garbage_list().dead_ranges(), buffer.root);
  dead.add("a", "z");
  bool was_counted = false;
  GapWatcher watcher([&] {
    was_counted = state->arrivals() > 0;
    EXPECT_FALSE(was_counted && dead.far_end("key", Direction::forward));
  });
  EXPECT_TRUE(must(put_unless_guarded(buffer, {.locker = &watcher}, "key", "value")));
  EXPECT_TRUE(was_counted);
}

TEST(Separators, AreTheShortestThatWork) {
  EXPECT_EQ(shortest_separator("apple", "apricot"), "apr");
  EXPECT_EQ(shortest_separator("app", "apple"), "appl");
  EXPECT_EQ(shortest_separator("", "zebra"), "z");
}

}  // namespace
}  // namespace espalier::btree
