// Memory runs out at one allocation after another. No exception crosses the C API, nothing aborts,
// and the file holds each transaction whole or not at all.
#include <cstdlib>

#include "tests/bindings/c/c_fixture.h"
#include "tests/support/memory_shortage.h"

namespace espalier::c_test {
namespace {

class CMemory : public Fixture {
 protected:
  /// Returns the first error. Allocates nothing of its own.
  espalier_status work(bool& committed) {
    const espalier_value row[] = {integer(1), text("a value for the dictionary")};
    const espalier_bytes key = str("key");
    Mark savepoint;
    Position cursor;
    Reading scan;
    espalier_entry entry;
    espalier_batch batch;
    espalier_status status = ESPALIER_OK;
    const auto done = [&](espalier_status next) { return (status = next) <= ESPALIER_OK; };
    committed = done(open(db_)) && done(begin()) &&
                done(espalier_table_insert(txn_, table_, row, 2, nullptr)) &&
                done(espalier_txn_savepoint(txn_, savepoint.fill())) &&
                done(espalier_txn_truncate(txn_, str("tree"))) &&
                done(espalier_table_insert(txn_, table_, row, 1, nullptr)) &&
                done(espalier_txn_rollback_to(txn_, savepoint)) &&
                done(espalier_tree_put(txn_, tree_, key, row[1].bytes)) &&
                done(espalier_cursor_open(txn_, tree_, nullptr, cursor.fill())) &&
                done(espalier_cursor_next(cursor, &entry)) &&
                done(espalier_scan_open(txn_, table_, nullptr, scan.fill())) &&
                done(espalier_scan_next(scan, &batch)) && done(espalier_txn_commit(txn_)) &&
                done(espalier_db_sync(db_));
    // Freeing these handles then has a transaction to undo, and a database to close.
    std::ignore = committed && done(begin()) && done(espalier_tree_erase(txn_, tree_, key));
    return status;
  }

  void expect_whole_or_absent(bool committed) {
    ok(open(db_));
    ok(espalier_db_check(db_));
    ok(begin());
    const espalier_bytes key = str("key");
    const bool has_key = ok(espalier_tree_erase(txn_, tree_, key));
    std::uint64_t rows = 0;
    ok(espalier_table_erase_range(txn_, table_, 1, UINT64_MAX, &rows));
    EXPECT_EQ(rows, has_key ? 1 : 0);
    EXPECT_TRUE(has_key || !committed);
  }

  /// So that every round makes the same allocations.
  void restore_file() {
    free_handles();
    const std::filesystem::path saved = folder_ / "saved";
    if (!exists(saved)) std::filesystem::copy_file(path_, saved);
    copy_file(saved, path_, std::filesystem::copy_options::overwrite_existing);
  }

  void free_handles() {
    txn_.reset();
    db_.reset();
  }
};

TEST_F(CMemory, RunsOutAnywhere) {
  const char* const asked = std::getenv("ESPALIER_ALLOCATION_STEP");
  const int step = asked != nullptr ? std::stoi(asked) : 11;
  int refusals = 0;
  for (const bool lasts : {false, true}) {
    shortage::lasts = lasts;
    shortage::happened = true;
    for (std::int64_t allowed = lasts ? step / 2 : 0; shortage::happened; allowed += step) {
      SCOPED_TRACE(std::to_string(allowed) +
                   (lasts ? " allocations, and no more" : " allocations"));
      restore_file();
      shortage::happened = false;
      bool committed = false;
      shortage::allocations_left = allowed;
      const espalier_status status = work(committed);
      free_handles();
      shortage::allocations_left = -1;
      ASSERT_TRUE(status == ESPALIER_OK || status == ESPALIER_OUT_OF_MEMORY ||
                  status == ESPALIER_OUTCOME_UNKNOWN)
          << espalier_message();
      if (status != ESPALIER_OK) ++refusals;
      expect_whole_or_absent(committed);
    }
  }
  EXPECT_GT(refusals * step, 200);
  RecordProperty("refusals", refusals);
}

}  // namespace
}  // namespace espalier::c_test
