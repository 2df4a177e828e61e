#include <espalier/espalier.h>

#include "tests/support/expect.h"
#include "tests/support/temp_folder.h"

namespace espalier {
namespace {

class Interrupts : public testing::Test {
 protected:
  Interrupts() {
    Transaction txn = db_.begin();
    must(table_.insert(txn, {1}));
    must(std::move(txn).commit());
  }

  static Status interrupt() { return std::unexpected(Error(ErrorCode::busy, "interrupted")); }

  TempFolder folder_;
  Database db_ = must(Database::open(folder_ / "db.esp", {.cache_bytes = 1 << 20}));
  Table table_ = must(db_.create_table("t", {{"n", Type::int64}}));
};

TEST_F(Interrupts, EndLongCallsAndChangeNothing) {
  Transaction txn = db_.begin();
  must(set_interrupt_check(txn, interrupt));
  const GroupOptions sum{.measures = {{Measure::Function::sum, "n"}}};
  EXPECT_EQ(table_.group(txn, sum).error().message(), "interrupted");
  EXPECT_EQ(table_.sort(txn, {}).error().message(), "interrupted");
  EXPECT_EQ(must(table_.scan(txn)).next().error().message(), "interrupted");
  EXPECT_EQ(table_.create_index(txn, {"by_n", {"n"}}).error().message(), "interrupted");
  EXPECT_EQ(table_.alter_column(txn, "n", {"n", Type::text}).error().message(), "interrupted");

  must(set_interrupt_check(txn, {}));
  EXPECT_EQ(must(table_.group(txn, sum)).rows.at(0)[0], Value(1));
  EXPECT_TRUE(must(table_.schema(txn)).indexes.empty());
  must(std::move(txn).commit());
}

TEST_F(Interrupts, EndAWaitForALockOrLetItGoOn) {
  Transaction holder = db_.begin();
  must(table_.update(holder, 1, {2}));
  Transaction waiter = db_.begin();
  must(set_interrupt_check(waiter, interrupt));
  EXPECT_EQ(table_.update(waiter, 1, {3}).error().message(), "interrupted");

  must(set_interrupt_check(waiter, [&] { return std::move(holder).commit(); }));
  must(table_.update(waiter, 1, {3}));
  must(std::move(waiter).commit());
}

}  // namespace
}  // namespace espalier
