// Damage and restored backups must not take other data down with them.
#include "tests/support/crash_fixture.h"

namespace espalier::crashtest {
namespace {

using Restoring = CrashTest;
using DamagedGarbage = CrashTest;

TEST_F(Restoring, ABackupWithALifeOfItsOwnLeavesTheNewerFileItsLog) {
  {
    Database database = open();
    must(put(database, 0));
  }
  const std::string original = disk_->contents(data_path).value();
  for (int i = 0; i < 3; ++i) must(open().close());  // Each raises the header's sequence.
  const std::string backup = disk_->contents(data_path).value();

  disk_->set_contents(data_path, original);
  Database database = open();
  must(put(database, 1));
  const Contents expected = must(read_contents(database));
  cut_power(std::move(database));
  const std::string crashed = disk_->contents(data_path).value();

  disk_->set_contents(data_path, backup);
  must(open().close());
  disk_->set_contents(data_path, crashed);
  EXPECT_OK(opens_with(expected));
}

TEST_F(DamagedGarbage, ADroppedTreeThatCannotBeReadHoldsUpNothingElse) {
  Database database = open();
  must(put(database, 0, 200));
  must(database.checkpoint());
  const buffer::Extent leaf = engine::Handles::engine(database).storage().store().extent(5);
  must(database.close());
  std::string bytes = disk_->contents(data_path).value();
  bytes.at(leaf.offset + 20) ^= 1;
  disk_->set_contents(data_path, bytes);

  database = open();
  must(database.transact([](Transaction& txn) { return txn.drop("t"); }));
  EXPECT_ERROR(database.wait_for_reclaim(), ErrorCode::corrupt, "page 5");
  must(put(database, 0, 200));
  must(database.transact([](Transaction& txn) -> Status {
    for (int i = 0; i < 200; ++i) TRY(TRY(txn.open_tree("t")).erase(txn, key_of(i)));
    return {};
  }));
  EXPECT_ERROR(database.wait_for_reclaim(), ErrorCode::corrupt, "page 5");
  const engine::GcBacklog left = engine::Handles::engine(database).gc().backlog();
  EXPECT_EQ(left.leaves, 0U);
  EXPECT_EQ(left.orphan_pages, 1U);
}

}  // namespace
}  // namespace espalier::crashtest
