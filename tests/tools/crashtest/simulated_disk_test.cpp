#include "tools/crashtest/simulated_disk.h"

#include <gtest/gtest.h>

#include <latch>
#include <set>
#include <thread>

namespace espalier::crashtest {
namespace {

using Outcomes = std::set<std::string>;

std::unique_ptr<File> open(SimulatedDisk& disk, const char* name = "/d/a") {
  return disk.open(name, {FileAccess::create}).value();
}

std::string blocks(std::string_view fillers) {
  std::string bytes;
  for (const char filler : fillers) bytes.append(block_size, filler);
  return bytes;
}

// One letter for each unit of bytes: the byte that fills it, '0' for zeros, or '?' if it is mixed.
std::string summary(std::string_view bytes, std::size_t unit = block_size) {
  std::string letters;
  for (; !bytes.empty(); bytes.remove_prefix(std::min(unit, bytes.size()))) {
    const bool uniform = bytes.substr(0, unit).find_first_not_of(bytes[0]) == std::string::npos;
    const char filler = bytes[0] == '\0' ? '0' : bytes[0];
    letters += uniform ? filler : '?';
  }
  return letters;
}

std::string summary_of_file(const SimulatedDisk& disk, std::size_t unit = block_size) {
  return summary(disk.contents("/d/a").value_or(""), unit);
}

// What the scenario returns under each of many seeds.
Outcomes outcomes(const std::function<std::string(SimulatedDisk&)>& scenario) {
  Outcomes seen;
  for (std::uint64_t seed = 0; seed < 400; ++seed) {
    SimulatedDisk disk(seed);
    seen.insert(scenario(disk));
  }
  return seen;
}

TEST(SimulatedDisk, SyncedBytesMatchAModelAcrossPowerCuts) {
  SimulatedDisk disk(1);
  Dice dice(2);
  std::string model;
  disk.set_contents("/d/a", "");
  for (int round = 0; round < 200; ++round) {
    const auto file = open(disk);
    for (int step = 0; step < 5; ++step) {
      const std::size_t offset = dice.below(20'000);
      const std::string bytes(1 + dice.below(9'000), static_cast<char>('a' + dice.below(26)));
      if (dice.one_in(4)) {
        ASSERT_TRUE(file->truncate(offset));
        model.resize(offset);
      } else {
        ASSERT_TRUE(file->write_at(offset, bytes));
        model.resize(std::max(model.size(), offset + bytes.size()));
        model.replace(offset, bytes.size(), bytes);
      }
    }
    std::string found(model.size() + 100, '?');
    ASSERT_TRUE(file->read_at(0, found));
    ASSERT_EQ(found, model + std::string(100, '\0'));
    ASSERT_TRUE(file->sync());
    disk.power_cut();
    disk.restart();
    ASSERT_EQ(disk.contents("/d/a"), model);
  }
}

TEST(SimulatedDisk, AnUnsyncedWriteIsKeptLostTornOrGarbageWithinItsBlock) {
  const Outcomes seen = outcomes([](SimulatedDisk& disk) {
    disk.set_contents("/d/a", blocks("aaa"));
    EXPECT_TRUE(open(disk)->write_at(block_size, std::string(2 * sector_size, 'b')));
    disk.power_cut();
    const std::string sectors = summary_of_file(disk, sector_size);
    EXPECT_EQ(sectors.substr(0, 8) + sectors.substr(16), std::string(16, 'a'));
    return sectors.substr(8, 8);
  });
  EXPECT_EQ(seen, (Outcomes{"aaaaaaaa", "bbaaaaaa", "abaaaaaa", "baaaaaaa", "????????"}));
}

TEST(SimulatedDisk, WritesAreReordered) {
  const Outcomes seen = outcomes([](SimulatedDisk& disk) {
    disk.set_contents("/d/a", blocks("aaa"));
    EXPECT_TRUE(open(disk)->write_at(0, blocks("bb")));
    EXPECT_TRUE(open(disk)->write_at(block_size, blocks("cc")));
    disk.power_cut(Survival::whole_writes);
    return summary_of_file(disk);
  });
  EXPECT_EQ(seen, (Outcomes{"aaa", "bba", "acc", "bcc", "bbc"}));
}

TEST(SimulatedDisk, UnsyncedSizesMayBeLost) {
  const Outcomes seen = outcomes([](SimulatedDisk& disk) {
    disk.set_contents("/d/a", blocks("aa"));
    const auto file = open(disk);
    EXPECT_TRUE(file->truncate(block_size) && file->grow(2 * block_size));
    EXPECT_TRUE(file->write_at(2 * block_size, blocks("b")));
    disk.power_cut(Survival::whole_writes);
    return summary_of_file(disk);
  });
  EXPECT_EQ(seen, (Outcomes{"aa", "a", "a0", "a00", "a0b"}));
}

TEST(SimulatedDisk, NamesAreDurableOnlyOnceTheirFolderIsSynced) {
  const auto names_after_syncing = [](const char* folder) {
    return outcomes([&](SimulatedDisk& disk) {
      disk.set_contents("/d/old", "");
      EXPECT_TRUE(open(disk)->sync() && disk.remove("/d/old"));
      EXPECT_TRUE(disk.open_staging("/d/b", false).value()->publish());
      EXPECT_TRUE(disk.sync_folder(folder));
      disk.power_cut();
      std::string names;
      for (const std::string& name : disk.file_names()) names += name.substr(2);
      return names;
    });
  };
  EXPECT_EQ(names_after_syncing("/e"),
            (Outcomes{"", "/a", "/b", "/a/b", "/old", "/a/old", "/b/old", "/a/b/old"}));
  EXPECT_EQ(names_after_syncing("/d/"), Outcomes{"/a/b"});
}

TEST(SimulatedDisk, ARenameIsKeptOrLostWholeAndInOrder) {
  const Outcomes seen = outcomes([](SimulatedDisk& disk) {
    disk.set_contents("/d/a", "1");
    disk.set_contents("/d/c", "2");
    disk.rename("/d/a", "/d/b");
    EXPECT_EQ(disk.open_folder("/d").value()->rename("c", "b"), false);
    EXPECT_EQ(disk.open_folder("/d").value()->rename("c", "a"), true);
    disk.power_cut();
    std::string files;
    for (const std::string& name : disk.file_names()) files += name.back() + *disk.contents(name);
    return files;
  });
  EXPECT_EQ(seen, (Outcomes{"a1c2", "b1c2", "a2b1"}));
}

TEST(SimulatedDisk, OpenFilesAndFoldersFollowRenames) {
  SimulatedDisk disk(1);
  const auto folder = disk.open_folder("/d").value();
  const auto file = open(disk);
  disk.rename_folder("/d", "/e");
  disk.set_contents("/d/a", "another");
  EXPECT_EQ(folder->look_up("a").value()->id, file->status()->id);
  EXPECT_EQ(file->current_path(), "/e/a");
  disk.link("/e/a", "/e/b");
  EXPECT_EQ(file->status()->links, 2U);
  EXPECT_TRUE(folder->remove("a") && folder->remove("b"));
  EXPECT_EQ(file->status()->links, 0U);
  EXPECT_EQ(disk.file_names(), std::vector<std::string>{"/d/a"});
}

TEST(SimulatedDisk, ACrashEndsFilesAndLocksButAKillKeepsTheCache) {
  SimulatedDisk disk(1);
  disk.set_contents("/d/a", "old");
  const auto file = open(disk);
  ASSERT_TRUE(file->write_at(0, "new"));
  EXPECT_EQ(file->try_lock(5, RangeLock::exclusive), true);
  EXPECT_EQ(open(disk)->try_lock(5, RangeLock::shared), false);
  EXPECT_EQ(open(disk)->is_locked(0, 5), false);
  EXPECT_EQ(open(disk)->is_locked(5, UINT64_MAX), true);

  disk.kill_process();
  EXPECT_FALSE(disk.remove("/d/a"));
  disk.restart();
  EXPECT_EQ(file->sync().error().code(), ErrorCode::io);
  EXPECT_EQ(open(disk)->try_lock(5, RangeLock::exclusive), true);
  EXPECT_EQ(disk.contents("/d/a"), "new");
  disk.power_cut(Survival::none);
  EXPECT_EQ(disk.contents("/d/a"), "old");
}

TEST(SimulatedDisk, AFailedSyncsWritesAreReadableButNotDurableUntilRewritten) {
  SimulatedDisk disk(1);
  disk.set_contents("/d/a", blocks("aa"));
  const auto file = open(disk);
  disk.inject({.only = Call::sync});
  ASSERT_TRUE(file->write_at(0, blocks("bbb")));
  EXPECT_FALSE(file->sync());
  ASSERT_TRUE(file->write_at(block_size, blocks("b")) && file->sync());
  EXPECT_EQ(summary_of_file(disk), "bbb");
  disk.power_cut(Survival::all);
  EXPECT_EQ(summary_of_file(disk), "ab0");
}

TEST(SimulatedDisk, FaultsStrikeTheChosenCallOnceOrForGood) {
  for (const bool for_good : {false, true}) {
    SimulatedDisk disk(1);
    const auto file = open(disk);
    disk.inject({.fault = Fault::disk_full, .after = 1, .for_good = for_good});
    EXPECT_TRUE(file->write_at(0, "a"));
    EXPECT_TRUE(file->size());
    EXPECT_EQ(file->write_at(0, "b").error().code(), ErrorCode::disk_full);
    EXPECT_EQ(disk.contents("/d/a"), "a");
    EXPECT_EQ(file->write_at(0, "c").has_value(), !for_good);
    disk.heal();
    EXPECT_TRUE(file->write_at(0, "d"));
    EXPECT_EQ(disk.faults_struck(), for_good ? 2U : 1U);
    EXPECT_EQ(disk.calls(Call::write), 4U);
    EXPECT_EQ(disk.calls(), 6U);
  }
}

TEST(SimulatedDisk, AShortTransferOrAKillLeavesAPrefix) {
  for (const Fault fault : {Fault::short_transfer, Fault::process_kill}) {
    const Outcomes seen = outcomes([&](SimulatedDisk& disk) {
      const auto file = open(disk);
      disk.inject({.fault = fault});
      EXPECT_FALSE(file->write_at(0, std::string(2 * sector_size, 'b')));
      EXPECT_EQ(disk.crashed(), fault == Fault::process_kill);
      return summary_of_file(disk, sector_size);
    });
    EXPECT_EQ(seen, (Outcomes{"", "b", "bb"}));
  }
}

TEST(SimulatedDisk, CapacityIsSharedAndComesBack) {
  SimulatedDisk disk(1);
  disk.set_capacity(10);
  const auto file = open(disk);
  auto scratch = disk.open_scratch("/d").value();
  ASSERT_TRUE(scratch->grow(6));
  EXPECT_EQ(file->grow(5).error().code(), ErrorCode::disk_full);
  EXPECT_EQ(file->write_at(0, "abcdef").error().code(), ErrorCode::disk_full);
  EXPECT_EQ(disk.contents("/d/a"), "abcd");
  scratch.reset();
  EXPECT_TRUE(file->write_at(0, "abcdefghij"));
}

TEST(SimulatedDisk, AReservationTakesCapacityUntilTruncation) {
  SimulatedDisk disk(1);
  disk.set_capacity(10);
  const auto file = open(disk);
  const auto other = open(disk, "/d/b");
  ASSERT_TRUE(file->reserve(6));
  EXPECT_EQ(file->reserve(11).error().code(), ErrorCode::disk_full);
  EXPECT_EQ(file->size(), 0U);
  EXPECT_EQ(other->room(), 4U);
  ASSERT_TRUE(other->grow(4));
  EXPECT_EQ(file->room(), 6U);
  EXPECT_TRUE(file->write_at(0, "abc") && file->grow(5));
  ASSERT_TRUE(file->truncate(5));
  EXPECT_EQ(other->room(), 1U);
}

TEST(SimulatedDisk, AReservationSurvivesAKillButNotEveryPowerCut) {
  const auto room_after = [](Fault fault) {
    return outcomes([&](SimulatedDisk& disk) {
      disk.set_capacity(10);
      disk.set_contents("/d/a", "");
      EXPECT_TRUE(open(disk)->reserve(6));
      disk.inject({.fault = fault});
      EXPECT_FALSE(disk.open("/d/a", {}));
      disk.restart();
      return std::to_string(open(disk, "/d/b")->room().value());
    });
  };
  EXPECT_EQ(room_after(Fault::process_kill), Outcomes{"4"});
  EXPECT_EQ(room_after(Fault::power_cut), (Outcomes{"4", "10"}));
}

TEST(SimulatedDisk, TheFileSizeLimitAppliesToEachFile) {
  SimulatedDisk disk(1);
  disk.set_contents("/d/b", "abcdefgh");
  disk.set_file_size_limit(4);
  const auto file = open(disk);
  EXPECT_EQ(file->room(), 4U);
  EXPECT_FALSE(file->grow(5) || file->reserve(5) || file->truncate(5) || file->write_at(3, "ab"));
  EXPECT_TRUE(file->write_at(0, "abcd"));
  EXPECT_EQ(open(disk, "/d/b")->write_at(5, "x").error().code(), ErrorCode::disk_full);
  EXPECT_TRUE(open(disk, "/d/b")->truncate(6));
}

TEST(SimulatedDisk, RefusesMisuse) {
  SimulatedDisk disk(1);
  const auto file = disk.open("/d/a", {FileAccess::create, true}).value();
  alignas(block_size) std::array<char, 2 * block_size> buffer{};
  const std::span bytes(buffer);
  EXPECT_TRUE(file->read_at(block_size, bytes));
  EXPECT_FALSE(file->read_at(sector_size, bytes));
  EXPECT_FALSE(file->read_at(0, bytes.first(sector_size)));
  EXPECT_FALSE(file->read_at(0, bytes.subspan(1, block_size)));
  EXPECT_FALSE(disk.open("/d/a", {FileAccess::read}).value()->write_at(0, "a"));
  EXPECT_EQ(disk.open("/d/b", {FileAccess::write}).error().code(), ErrorCode::not_found);
  disk.set_contents("/d/b", "");
  EXPECT_EQ(disk.open_staging("/d/b", false).value()->publish().error().code(),
            ErrorCode::already_exists);
}

TEST(SimulatedDisk, OneSeedReplaysOneCut) {
  const auto cut = [](std::uint64_t seed) {
    SimulatedDisk disk(seed);
    disk.set_contents("/d/a", blocks(std::string(20, 'a')));
    for (std::size_t i = 0; i < 20; ++i) EXPECT_TRUE(open(disk)->write_at(i * block_size, "b"));
    disk.power_cut(Survival::anything);
    return disk.contents("/d/a");
  };
  EXPECT_TRUE(cut(7) == cut(7));
  EXPECT_FALSE(cut(7) == cut(8));
}

TEST(SimulatedDisk, AHookHoldsOneThreadWhileOthersGoOn) {
  SimulatedDisk disk(1);
  const auto file = open(disk);
  std::latch arrived(1);
  std::latch released(1);
  disk.set_hook([&](Call call, const std::filesystem::path& path) {
    if (call != Call::sync || path != "/d/a") return;
    arrived.count_down();
    released.wait();
  });
  const std::jthread syncer([&] { EXPECT_FALSE(file->sync()); });
  arrived.wait();
  EXPECT_TRUE(file->write_at(0, "a"));
  disk.power_cut();
  released.count_down();
}

}  // namespace
}  // namespace espalier::crashtest
