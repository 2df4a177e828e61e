#include "tests/support/crash_fixture.h"

namespace espalier::crashtest {
namespace {

using Refresh = CrashTest;

TEST_F(Refresh, FollowsCommitsCheckpointsAndRestarts) {
  Database writer = open();
  Database reader = open(OpenMode::read_only);
  for (int round = 0; round < 12; ++round) {
    const Contents before = must(read_contents(reader));
    ASSERT_OK(put(writer, round * 10, 10));
    if (round % 3 == 1) must(writer.checkpoint());
    if (round % 4 == 2) {
      ASSERT_OK(writer.close());
      writer = open();
    }
    ASSERT_OK(holds(reader, before));
    ASSERT_OK(reader.refresh());
    ASSERT_OK(holds(reader, must(read_contents(writer))));
  }
}

TEST_F(Refresh, KeepsItsCacheIfNothingHasChanged) {
  Database writer = open();
  ASSERT_OK(put(writer, 0, 100));
  Database reader = open(OpenMode::read_only);
  const auto serial = [&] {
    return engine::Handles::engine(reader).storage().transactions().summary().begun;
  };
  for (int i = 0; i < 1000; ++i) std::ignore = reader.begin();
  const std::uint64_t before = serial();
  ASSERT_OK(reader.refresh());
  EXPECT_EQ(serial(), before);
  ASSERT_OK(put(writer, 100));
  ASSERT_OK(reader.refresh());
  EXPECT_LT(serial(), before);
}

TEST_F(Refresh, LeavesOpenTransactionsTheirSnapshot) {
  Database writer = open();
  ASSERT_OK(put(writer, 0));
  Database reader = open(OpenMode::read_only);
  const Tree tree = must(reader.open_tree("t"));
  Transaction old = reader.begin();
  ASSERT_OK(put(writer, 1));
  ASSERT_OK(reader.refresh());
  Transaction fresh = reader.begin();
  EXPECT_FALSE(must(tree.get(old, key_of(1))));
  EXPECT_TRUE(must(tree.get(fresh, key_of(1))));
}

TEST_F(Refresh, ThatFailsCanBeTriedAgain) {
  Database writer = open();
  Database reader = open(OpenMode::read_only);
  ASSERT_OK(put(writer, 0));
  disk_->inject({.fault = Fault::io_error, .for_good = true});
  EXPECT_ERROR(reader.refresh(), ErrorCode::io);
  disk_->heal();
  EXPECT_ERROR(reader.open_tree("t"), ErrorCode::closed);
  ASSERT_OK(reader.refresh());
  EXPECT_OK(reader.open_tree("t"));
}

}  // namespace
}  // namespace espalier::crashtest
