#include "wal/log.h"

#include <latch>
#include <map>
#include <random>
#include <thread>

#include "tests/support/backend_test.h"
#include "tools/crashtest/simulated_disk.h"
#include "wal/recovered_log.h"

namespace espalier::wal {
namespace {

using crashtest::Call;
using crashtest::SimulatedDisk;
using Records = std::map<Lsn, std::string>;

constexpr LogIdentity identity{7, 11};
const LogFormat format(identity, 4);

Result<Records> replay(File& file, Lsn start = first_lsn, LogIdentity expected = identity) {
  auto log = RecoveredLog::open(file, expected, start);
  if (!log) return std::unexpected(log.error());
  for (Records records;;) {
    const auto record = (*log)->next();
    if (!record) return std::unexpected(record.error());
    if (!*record) return records;
    records.emplace((*record)->lsn, (*record)->bytes);
  }
}

void append(Log& log, Records& records, const std::string& bytes) {
  must(log.make_room());
  records.emplace(log.append(bytes), bytes);
}

class LogOnFiles : public BackendTest {};
ON_BOTH_BACKENDS(LogOnFiles);

TEST_P(LogOnFiles, RecordsOfEverySizeReadBackLiveAndAfterwards) {
  const auto log = must(Log::create(open_file("log", true), format));
  std::mt19937 random(1);
  Records records;
  for (int i = 0; i < 600; ++i) {
    // Sizes around a block's put lengths and ends at every place near a boundary.
    const size_t size = i % 3 == 0 ? block_payload - 12 + (random() % 16) : 1 + (random() % 300);
    append(*log, records, std::string(i % 97 == 0 ? max_record_bytes : size, static_cast<char>(i)));
    if (random() % 40 == 0) must(log->flush(log->tail()));
    if (random() % 40 == 0) must(log->write_behind());
  }
  const auto reader = log->reader();
  for (auto it = records.rbegin(); it != records.rend(); ++it) {
    ASSERT_EQ(must(reader->read(it->first)), it->second);
  }
  ASSERT_OK(log->flush(log->tail()));
  EXPECT_EQ(must(replay(*open_file("log"))), records);
}

TEST_P(LogOnFiles, RecycledSpaceBoundsTheFileAndIsNeverReplayed) {
  const auto log = must(Log::create(open_file("log", true), format));
  uint64_t settled_size = 0;
  for (int round = 0; round < 40; ++round) {
    const Lsn start = log->tail();
    log->recycle_before(start);
    Records records;
    for (int i = 0; i < 40 - round; ++i)
      append(*log, records, std::string(3000, static_cast<char>(round)));
    ASSERT_OK(log->flush(log->tail()));
    const auto file = open_file("log");
    ASSERT_EQ(must(replay(*file, start)), records);
    if (round == 3) settled_size = must(file->size());
    if (round > 3) {
      ASSERT_EQ(must(file->size()), settled_size);
    }
  }
}

TEST(SlotTable, RecycledSlotsGoAheadOfUnwrittenOnes) {
  SlotTable slots(10);
  slots.grow_to(5);
  slots.assign_through(12);
  for (const std::uint64_t segment : {10, 11, 12}) EXPECT_TRUE(slots.note_write(segment, true));
  slots.recycle_before(12, {});
  slots.assign_through(99);
  std::vector<std::uint64_t> order;
  for (std::uint64_t segment = 12; segment < slots.end(); ++segment) {
    order.push_back(slots.slot_of(segment).value());
  }
  EXPECT_EQ(order, (std::vector<std::uint64_t>{2, 0, 1, 3, 4}));
  EXPECT_EQ(slots.slot_of(11), std::nullopt);
}

class SimulatedLog : public testing::Test {
 protected:
  std::unique_ptr<File> open() { return must(disk.open("/log", {FileAccess::create, true})); }

  /// Each record gets a block and a sync of its own.
  void commit(int count) {
    for (int i = 0; i < count; ++i) {
      append(*log, records, "record " + std::to_string(i));
      must(log->flush(log->tail()));
    }
  }

  void damage_block_of(Lsn lsn) {
    std::string bytes = disk.contents("/log").value();
    bytes.at(bytes.find(records.at(lsn))) ^= 1;
    disk.set_contents("/log", bytes);
  }

  SimulatedDisk disk{1};
  std::unique_ptr<Log> log = must(Log::create(open(), format));
  Records records;
};

TEST_F(SimulatedLog, OneSyncServesAllWhoWaited) {
  constexpr int committers = 8;
  std::latch syncing(1);
  std::latch appended(committers);
  bool first = true;
  disk.set_hook([&](Call call, const auto&) {
    if (call != Call::sync || !std::exchange(first, false)) return;
    syncing.count_down();
    appended.wait();
  });
  ASSERT_OK(log->make_room());
  const uint64_t syncs = disk.calls(Call::sync);
  std::vector<std::jthread> threads(committers);
  for (std::jthread& thread : threads) {
    thread = std::jthread([&] {
      syncing.wait();
      const Lsn lsn = log->append("follower");
      appended.count_down();
      EXPECT_OK(log->flush(lsn + 1));
    });
  }
  EXPECT_OK(log->flush(log->append("leader") + 1));
  threads.clear();
  EXPECT_EQ(disk.calls(Call::sync) - syncs, 2U);
  EXPECT_EQ(must(replay(*open())).size(), committers + 1U);
}

TEST_F(SimulatedLog, DamageIsToldFromATornTail) {
  commit(9);
  damage_block_of(records.rbegin()->first);
  EXPECT_EQ(must(replay(*open())).size(), 8U);
  damage_block_of(std::next(records.begin(), 3)->first);
  EXPECT_ERROR(replay(*open()), ErrorCode::corrupt, "block 4 ");
}

TEST_F(SimulatedLog, AnotherLogIsRefused) {
  commit(1);
  EXPECT_ERROR(replay(*open(), first_lsn, {8, 11}), ErrorCode::corrupt, "another database");
  EXPECT_ERROR(replay(*open(), first_lsn, {7, 12}), ErrorCode::corrupt, "another opening");
}

TEST_F(SimulatedLog, AFailedSyncIsNeverRetried) {
  commit(1);
  disk.inject({.only = Call::sync});
  EXPECT_ERROR(log->flush(log->append("lost") + 1), ErrorCode::io);
  const uint64_t calls = disk.calls();
  EXPECT_ERROR(log->flush(log->append("later") + 1), ErrorCode::io);
  EXPECT_EQ(disk.calls(), calls);
}

// A block that vouches for more slots than the file has makes recovery refuse the log. So no crash
// may bring one back: neither while the log is cut, nor when it grows again afterwards.
TEST(ShrinkingLog, NoCrashLeavesABlockThatVouchesForALongerFile) {
  for (std::uint64_t seed = 0; seed < 200; ++seed) {
    SimulatedDisk disk(seed);
    auto log = must(Log::create(must(disk.open("/log", {FileAccess::create, true})), format));
    disk.set_contents("/other", "");  // Makes the log's name durable.
    const auto checkpoint = [&] {
      must(log->flush(log->tail()));
      log->recycle_before(log->tail());
      return log->tail();
    };
    Records records;
    for (int i = 0; i < 100; ++i) append(*log, records, std::string(4000, 'x'));
    checkpoint();
    must(log->skip_to_free_slot());
    const Lsn start = checkpoint();
    const std::uint64_t peak = log->file_bytes();

    const bool during_cut = seed % 2 == 0;
    disk.set_hook([&](Call call, const auto&) {
      if (call == Call::truncate && during_cut) {
        disk.inject({.fault = crashtest::Fault::power_cut, .only = Call::sync});
      }
    });
    const Status shrunk = log->shrink(0, [] { return false; });
    ASSERT_EQ(shrunk.has_value(), !disk.crashed());
    ASSERT_LT(log->file_bytes(), peak / 2);
    if (shrunk) {
      must(log->make_room(6 * format.segment_bytes()));
      disk.power_cut();
    }
    log.reset();
    disk.restart();
    ASSERT_OK(replay(*must(disk.open("/log", {})), start)) << "seed " << seed;
  }
}

TEST_F(SimulatedLog, AFullDiskStopsChangesButNotTheirCommit) {
  disk.set_capacity(1 << 20);
  while (log->make_room()) log->append(std::string(5000, 'x'));
  EXPECT_ERROR(log->make_room(), ErrorCode::disk_full);
  EXPECT_OK(log->flush(log->append("commit") + 1));
  disk.set_capacity(2 << 20);
  EXPECT_OK(log->make_room());
}

}  // namespace
}  // namespace espalier::wal
