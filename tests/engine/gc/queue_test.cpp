// Taking the first or last entry time after time: what it costs, and that no entry is missed.
#include <random>
#include <set>

#include "btree/tree/delete_mark_skipper.h"
#include "tests/support/test_database.h"

namespace espalier {
namespace {

constexpr std::array every_level = {Isolation::read_uncommitted, Isolation::read_committed,
                                    Isolation::repeatable_read, Isolation::serializable};
constexpr std::uint64_t few_marks = btree::DeleteMarkSkipper::few_marks;

std::uint64_t marks_met(Transaction& txn) {
  return engine::Handles::impl(txn)->locks().owner.deletes()->marks_met();
}

/// Long enough that a few hundred of them fill several leaves.
std::string job(int number) { return std::string(Key{number, std::string(100, 'j')}.bytes()); }

class Queue : public testing::Test {
 protected:
  Transaction begin(Isolation isolation = Isolation::serializable) {
    return db_->begin(
        {.isolation = isolation, .durability = Durability::relaxed, .lock_timeout = {}});
  }
  void fill(int count, int step = 1) {
    db_.commit([&](Transaction& txn) {
      for (int i = 0; i < count; i += step) must(tree_.put(txn, job(i), "job"));
    });
  }
  /// Empty if there is none.
  std::string peek(Transaction& txn, bool last = false) {
    Cursor cursor = must(tree_.cursor(txn));
    must(last ? cursor.last() : cursor.first());
    return std::string(cursor.key());
  }
  std::string pop(Transaction& txn, bool last = false) {
    std::string key = peek(txn, last);
    EXPECT_TRUE(must(tree_.erase(txn, key)));
    return key;
  }
  /// Calls `take` `count` times, `per_commit` of them in each transaction. Returns the marks met.
  std::uint64_t drain(Isolation isolation, int count, int per_commit,
                      const std::function<void(Transaction&, int)>& take) {
    std::uint64_t marks = 0;
    for (int done = 0; done < count;) {
      Transaction txn = begin(isolation);
      for (int i = 0; i < per_commit; ++i) take(txn, done++);
      marks += marks_met(txn);
      must(std::move(txn).commit());
    }
    return marks;
  }

  TestDatabase db_;
  const Tree tree_ = must(db_->create_tree("queue"));
};

TEST_F(Queue, APopMeetsFewMarksWhoeverLeftThem) {
  constexpr int count = 400;
  for (const Isolation isolation : every_level) {
    for (const int per_commit : {1, count}) {
      for (const bool last : {false, true}) {
        fill(count);
        const std::uint64_t marks =
            drain(isolation, count, per_commit, [&](Transaction& txn, int i) {
              ASSERT_EQ(pop(txn, last), job(last ? count - 1 - i : i));
            });
        EXPECT_LT(marks, count * few_marks) << per_commit << ' ' << last;
      }
    }
  }
}

TEST_F(Queue, RowsAndIndexEntriesAreTakenAsCheaply) {
  constexpr int count = 400;
  const Table table =
      must(db_->create_table("t", {{"due", Type::int64}, {"work", Type::blob, Storage::in_row}}));
  db_.commit([&](Transaction& txn) { must(table.create_index(txn, {"by_due", {"due"}})); });
  for (const Isolation isolation : {Isolation::read_committed, Isolation::serializable}) {
    for (const int per_commit : {1, count}) {
      for (const bool by_index : {false, true}) {
        std::vector<RowId> ids;
        db_.commit([&](Transaction& txn) {
          for (int i = 0; i < count; ++i) {
            ids.push_back(must(
                table.insert(txn, {i, Value::from_bytes(Type::blob, std::string(1000, 'w'))})));
          }
        });
        const std::uint64_t marks =
            drain(isolation, count, per_commit, [&](Transaction& txn, int i) {
              Scan scan = must(by_index ? table.scan_index(txn, "by_due", {}) : table.scan(txn));
              const RowId id = must(scan.next()).value().ids[0];
              ASSERT_EQ(id, ids[static_cast<std::size_t>(i)]);
              must(table.erase(txn, id));
            });
        EXPECT_LT(marks, count * few_marks) << per_commit << ' ' << by_index;
      }
    }
  }
}

TEST_F(Queue, RowsComeBackWhenTheirErasingIsUndone) {
  const Table table = must(db_->create_table("t", {{"work", Type::text, Storage::in_row}}));
  Transaction txn = begin();
  for (int i = 0; i < 400; ++i) must(table.insert(txn, {std::string(500, 'w')}));
  const Savepoint full = must(txn.savepoint());
  EXPECT_EQ(must(table.erase_range(txn, {1, 300})), 300);
  EXPECT_EQ(must(table.erase_range(txn, {})), 100);
  const RowId added = must(table.insert(txn, {"new"}));
  EXPECT_EQ(ids_of(table.scan(txn)), std::vector{added});
  must(txn.rollback_to(full));
  EXPECT_EQ(ids_of(table.scan(txn)).size(), 400);
  EXPECT_EQ(must(table.erase_range(txn, {})), 400);
}

TEST_F(Queue, ManyCommittedDeletesDoNotMakeAPopLockTheWholeTree) {
  constexpr int erased = engine::LockOwner::many_locks + 500;
  fill(erased + 2);
  db_.commit([&](Transaction& txn) {
    for (int i = 0; i < erased; ++i) must(tree_.erase(txn, job(i)));
  });
  Transaction consumer = begin();
  EXPECT_EQ(pop(consumer), job(erased));
  Transaction producer = begin();
  EXPECT_OK(tree_.put(producer, job(erased + 2), "job"));
}

TEST_F(Queue, PurgedAndSkippedGapsStayGuarded) {
  for (const bool own : {false, true}) {
    for (const bool last : {false, true}) {
      fill(600, 2);
      Transaction reader = begin();
      for (int i = 0; i < 200; ++i) pop(reader, last);
      if (!own) {
        must(std::move(reader).commit());
        reader = begin();
      }
      const std::string found = peek(reader, last);
      must(db_->wait_for_reclaim());
      EXPECT_EQ(peek(reader, last), found);
      Transaction writer = begin();
      for (int i = 0; i < 400; ++i) {
        EXPECT_ERROR(tree_.put(writer, job(last ? 599 - i : i), "phantom"),
                     ErrorCode::lock_timeout);
      }
    }
  }
}

TEST_F(Queue, AGuardOfOneMarksGapAloneKeepsTheMark) {
  fill(10, 2);
  db_.commit([&](Transaction& txn) { must(tree_.erase(txn, job(4))); });
  Transaction reader = begin();
  EXPECT_EQ(must(read_all(tree_.cursor(reader, {job(5), job(6)}))), Entries());
  must(db_->wait_for_reclaim());
  Transaction writer = begin();
  EXPECT_ERROR(tree_.put(writer, job(5), "phantom"), ErrorCode::lock_timeout);
}

TEST_F(Queue, EndsAgreeWithAModelAmongPutsAndRollbacks) {
  std::mt19937 random(1);
  for (const Isolation isolation : every_level) {
    db_.commit([&](Transaction& txn) { must(txn.truncate("queue")); });
    fill(1600, 2);
    std::set<std::string> model;
    for (int i = 0; i < 1600; i += 2) model.insert(job(i));
    std::set<std::string> saved = model;
    Transaction txn = begin(isolation);
    Savepoint savepoint = must(txn.savepoint());
    for (int step = 0; step < 900; ++step) {
      const auto choice = random() % 100;
      const std::string key = job(static_cast<int>(random() % 1600));
      if (choice < 75) {
        const bool last = choice < 35;
        ASSERT_EQ(pop(txn, last), last ? *model.rbegin() : *model.begin());
        model.erase(last ? std::prev(model.end()) : model.begin());
      } else if (choice < 85) {
        must(tree_.put(txn, key, "own"));
        model.insert(key);
      } else if (choice < 95) {
        Transaction other = begin();
        if (!tree_.put(other, key, "another's")) continue;
        must(std::move(other).commit());
        model.insert(key);
        saved.insert(key);
      } else if (choice < 99) {
        savepoint = must(txn.savepoint());
        saved = model;
      } else {
        must(txn.rollback_to(savepoint));
        model = saved;
      }
    }
  }
}

TEST(DeadRanges, AWalkStopsShortOfAKeyThatBecameLiveMeanwhile) {
  using enum btree::Direction;
  btree::DeadRangeRegistry registry;
  btree::DeadRanges ranges(registry, 7);
  ranges.begin_walk("a", forward);
  registry.note_live(7, "d");
  registry.note_live(8, "b");
  ranges.end_walk("f", forward);
  EXPECT_EQ(ranges.far_end("a", forward), "d");
  ranges.begin_walk("z", backward);
  registry.note_live(7, "w");
  ranges.end_walk("t", backward);
  EXPECT_EQ(ranges.far_end("z", backward), btree::successor("w"));
  EXPECT_EQ(ranges.far_end("w", backward), std::nullopt);
}

TEST(QueueWithThreads, EveryJobIsTakenOnce) {
  constexpr int each = 300;
  TestDatabase db(under_pressure());
  const Tree tree = must(db->create_tree("queue"));
  std::array<std::vector<std::string>, 3> taken;
  on_threads(3, [&](int thread) {
    const TransactionOptions options{.durability = Durability::relaxed};
    for (int i = 0; i < each; ++i) {
      must(db->transact(
          [&](Transaction& txn) { return tree.put(txn, job((3 * i) + thread), "job"); }, options,
          1000));
      std::string key;
      const auto take = [&](Transaction& txn) -> Status {
        Cursor cursor = TRY(tree.cursor(txn));
        EXPECT_TRUE(TRY(cursor.next()));
        key = cursor.key();
        TRY(tree.erase(txn, key));
        return {};
      };
      must(db->transact(take, options, 1000));
      taken[static_cast<std::size_t>(thread)].push_back(key);
    }
  });
  std::set<std::string> all;
  for (const auto& keys : taken) all.insert(keys.begin(), keys.end());
  EXPECT_EQ(all.size(), 3 * each);
}

}  // namespace
}  // namespace espalier
