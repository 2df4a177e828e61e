// Queries on several threads, beside other transactions.
#include <random>

#include "tests/engine/query/numbered_table.h"

namespace espalier {
namespace {

using QueryLocks = NumberedTable;

constexpr std::array waiting_levels = {Isolation::read_committed, Isolation::repeatable_read,
                                       Isolation::serializable};

TEST_F(QueryLocks, OnlyReadUncommittedSeesAnotherTransactionsWrites) {
  Transaction writer = db_.no_wait();
  must(table_.update(writer, 4000, row(4000, 101).values()));
  must(table_.erase(writer, 5000));
  Transaction dirty = db_.no_wait(Isolation::read_uncommitted);
  EXPECT_EQ(must(total(dirty)), row_count + 99);
  for (const Isolation level : waiting_levels) {
    Transaction reader = db_.no_wait(level);
    EXPECT_ERROR(total(reader), ErrorCode::lock_timeout);
    // The bounds of a page that is being written prove nothing.
    EXPECT_ERROR(total(reader, {Filter::where("n", Operator::equal, 1)}), ErrorCode::lock_timeout);
  }
}

TEST_F(QueryLocks, AQueryWaitsForAWriterAndCountsEachRowOnce) {
  for (const Isolation level : waiting_levels) {
    for (const bool scans : {false, true}) {
      Transaction writer = db_.no_wait();
      must(table_.update(writer, 2500, row(2500, 101).values()));
      must(table_.erase_range(writer, {4000, 4500}));
      const std::jthread reader([&] {
        Transaction txn = db_->begin({.isolation = level});
        const ScanOptions ones{.filters = {Filter::where("amount", Operator::equal, 1)},
                               .execution = four_threads};
        EXPECT_EQ(scans ? std::ssize(ids_of(table_.scan(txn, ones))) : must(total(txn)), row_count);
      });
      db_.await_waiters(1);
      must(std::move(writer).rollback());
    }
  }
}

TEST_F(QueryLocks, AScanGivesTheRowsBeforeALockedOneAndGoesOnAfterATimeout) {
  Transaction writer = db_.no_wait();
  must(table_.erase(writer, 4000));
  Transaction reader = db_.no_wait(Isolation::read_committed);
  Scan scan = must(table_.scan(reader, {.ids_only = true, .execution = four_threads}));
  std::size_t given = 0;
  Result<std::optional<Batch>> batch;
  while ((batch = scan.next())) given += batch->value().size();
  EXPECT_ERROR(batch, ErrorCode::lock_timeout);
  EXPECT_GT(given, 3900);
  must(std::move(writer).commit());
  EXPECT_EQ(given + ids_of(std::move(scan)).size(), row_count - 1);
}

TEST_F(QueryLocks, EachLevelKeepsWhatItShould) {
  for (const Isolation level : waiting_levels) {
    Transaction reader = db_.no_wait(level);
    EXPECT_EQ(must(total(reader, {Filter::where("n", Operator::less_equal, 10)})), 10);
    Transaction writer = db_.no_wait();
    // The row failed the filter, and its page was skipped.
    EXPECT_EQ(table_.update(writer, 5000, row(5).values()).has_value(),
              level == Isolation::read_committed);
    EXPECT_EQ(table_.insert(writer, row(5).values()).has_value(), level != Isolation::serializable);
  }
}

TEST_F(QueryLocks, AnIndexLocksOnlyItsRowsAndGaps) {
  add_index("n");
  for (const Isolation level : waiting_levels) {
    Transaction writer = db_.no_wait();
    must(table_.update(writer, 15, row(15, 101).values()));
    Transaction reader = db_.no_wait(level);
    EXPECT_EQ(must(total(reader, {Filter::in("n", {{10, 20}})})), 2);
    EXPECT_ERROR(total(reader, {Filter::in("n", {{10, 15}})}), ErrorCode::lock_timeout);
    EXPECT_OK(table_.insert(writer, row(3000).values()));
    EXPECT_EQ(table_.erase(writer, 20).has_value(), level == Isolation::read_committed);
    EXPECT_EQ(table_.insert(writer, row(10).values()).has_value(),
              level != Isolation::serializable);
  }
}

TEST_F(QueryLocks, TotalsHoldWhileOthersMoveAmountsAndSplitPages) {
  std::atomic<int> readers = 2;
  on_threads(3, [&](int thread) {
    if (thread > 0) {
      for (int round = 0; round < 15; ++round) {
        const auto check = [&](Transaction& txn) -> Status {
          const std::int64_t sum = TRY(total(txn));
          EXPECT_EQ(sum, row_count);
          return {};
        };
        must(db_->transact(check, {.isolation = waiting_levels.at(thread)}, 10'000));
      }
      --readers;
      return;
    }
    std::mt19937 random(1);
    const auto move_an_amount = [&](Transaction& txn) -> Status {
      for (const std::int64_t change : {1 << 30, -(1 << 30)}) {
        const RowId id = 1 + (random() % row_count);
        const Row old = *TRY(table_.get(txn, id));
        const std::string word = std::to_string(random());
        TRY(table_.update(txn, id,
                          {old[0], word, old[2].number() + change, std::string(400, 'y')}));
      }
      return {};
    };
    while (readers > 0) {
      must(db_->transact(move_an_amount, {.durability = Durability::relaxed}, 10'000));
    }
  });
}

}  // namespace
}  // namespace espalier
