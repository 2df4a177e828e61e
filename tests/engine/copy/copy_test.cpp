#include <gmock/gmock.h>

#include <map>
#include <random>

#include "btree/page/page_ops.h"
#include "engine/api/handles.h"
#include "engine/copy/copier.h"
#include "tests/support/expect.h"
#include "tools/crashtest/simulated_disk.h"

namespace espalier::engine {
namespace {

using crashtest::Fault;
using testing::Contains;
using testing::ElementsAre;
using testing::HasSubstr;

struct Contents {
  std::map<RowId, Row> rows;
  std::map<std::string, std::string> entries;
  friend bool operator==(const Contents&, const Contents&) = default;
};

std::map<RowId, Row> rows_of(Database& database, std::string_view name) {
  std::map<RowId, Row> rows;
  Transaction txn = database.begin();
  const Result<Table> table = txn.open_table(name);
  if (!table) return rows;
  for (Scan scan = must(table->scan(txn)); const auto batch = must(scan.next());) {
    for (size_t i = 0; i < batch->size(); ++i) rows[batch->ids[i]] = batch->row(i);
  }
  return rows;
}

Contents contents_of(Database& database) {
  EXPECT_THAT(must(database.check()).problems, testing::IsEmpty());
  Contents contents{rows_of(database, "hits"), {}};
  Transaction txn = database.begin();
  const Result<Tree> tree = txn.open_tree("notes");
  if (!tree) return contents;
  for (Cursor cursor = must(tree->cursor(txn)); must(cursor.next());) {
    contents.entries.emplace(cursor.key(), cursor.value());
  }
  return contents;
}

template <class Map>
bool is_part_of(const Map& part, const Map& whole) {
  return std::ranges::all_of(part, [&](const auto& item) {
    return whole.contains(item.first) && whole.at(item.first) == item.second;
  });
}

class Copy : public testing::Test {
 protected:
  Database open(const char* name, OpenMode mode = OpenMode::create) {
    return must(Handles::open(environment, name,
                              {.mode = mode, .cache_bytes = 2 << 20, .growth_bytes = 0}));
  }

  /// Long keys that differ late give the tree three levels.
  Database make_source(int rows, int entries) {
    Database database = open("/source");
    const Table hits = must(database.create_table(
        "hits",
        {{"url", Type::text, Storage::dictionary}, {"size", Type::int64}, {"time", Type::int64}}));
    const Tree notes = must(database.create_tree("notes"));
    std::mt19937_64 random(1);
    Transaction txn = database.begin();
    for (int i = 0; i < rows; ++i) {
      const auto number = static_cast<int64_t>(random());
      must(hits.insert(txn, {std::string(200, '/') + std::to_string(i % 300), number, number / 3}));
    }
    for (int i = 0; i < entries; ++i) {
      const std::string key =
          std::to_string(100 + (i / 30)) + std::string(2900, 'k') + std::to_string(i);
      must(notes.put(txn, key, std::string(i % 50 == 0 ? 40000 : 1000, static_cast<char>(i))));
    }
    must(hits.create_index(txn, {"by_size", {"size"}, true}));
    must(std::move(txn).commit());
    expected = contents_of(database);
    return database;
  }

  Result<CopyReport> copy(CopyOptions options = {}) {
    options.cache_bytes = 2 << 20;
    return copy_files(environment, "/source", "/copy", options);
  }

  Contents copied() {
    Database database = open("/copy", OpenMode::read_only);
    return contents_of(database);
  }

  void flip(const char* name, uint64_t offset) {
    std::string bytes = disk->contents(name).value();
    bytes.at(offset) ^= 1;
    disk->set_contents(name, bytes);
  }

  /// Damages the page that is reached from a root by taking these children.
  void damage_page(std::string_view name, PageId (*root)(const Definition&),
                   const std::vector<size_t>& path) {
    Database database = open("/source", OpenMode::read_only);
    Engine& engine = Handles::engine(database);
    btree::TreeStore& tree_store = engine.storage().tree_store();
    PageId id = root(must(engine.catalog().find(name))->definition);
    for (const size_t child : path) {
      id = btree::owned_pages(must(tree_store.fetch(id, btree::LatchMode::shared)).bytes())
               .at(child);
    }
    flip("/source", tree_store.pool().store().extent(id).offset + 5);
  }
  static PageId main_root(const Definition& definition) { return definition.root; }

  std::shared_ptr<crashtest::SimulatedDisk> disk = std::make_shared<crashtest::SimulatedDisk>(1);
  Environment environment{disk, false, 4};
  Contents expected;
};

TEST_F(Copy, HoldsWhatWasCommittedUnderTheSameIdsInLessRoom) {
  Database source = make_source(3000, 100);
  ASSERT_OK(source.checkpoint());
  const Table hits = must(source.open_table("hits"));
  ASSERT_OK(source.transact([&](Transaction& txn) {
    must(hits.erase_range(txn, {2000, 3000}));
    return Status();
  }));
  ASSERT_OK(source.wait_for_reclaim());
  expected = contents_of(source);
  Transaction unfinished = source.begin();
  ASSERT_TRUE(must(hits.erase(unfinished, 1)));
  ASSERT_OK(source.checkpoint());

  const CopyReport report = must(copy());
  EXPECT_EQ(report.rows, 1999U);
  EXPECT_EQ(report.entries, 100U);
  EXPECT_LT(report.copy_bytes, report.source_bytes);
  EXPECT_TRUE(copied() == expected);
  EXPECT_ERROR(copy(), ErrorCode::already_exists);

  Database target = open("/copy");
  Transaction txn = target.begin();
  EXPECT_EQ(must(hits.insert(txn, {"/new"})), 3001U);
  EXPECT_EQ(must(hits.schema(txn)).indexes.size(), 1U);
}

TEST_F(Copy, IsInKeyOrderAndFilledAsAsked) {
  make_source(9000, 0);
  for (const double fill : {1.0, 0.5}) {
    ASSERT_OK(disk->remove("/copy"));
    ASSERT_OK(copy({.fill = fill, .threads = 2}));
    EXPECT_TRUE(copied() == expected);
    const Stats stats = must(open("/copy", OpenMode::read_only).stats());
    const TableStats& table = stats.tables.at(0);
    for (const TreeShape& shape : {table.shape, table.indexes.at(0).shape}) {
      EXPECT_NEAR(shape.fill, fill * 0.95, 0.05);
      EXPECT_EQ(shape.leaves_out_of_order, 0U);
    }
    EXPECT_LE(stats.free_bytes, 2 * block_size);
  }
}

TEST_F(Copy, ThatIsCancelledOrRunsOutOfRoomLeavesNothing) {
  make_source(2000, 20);
  const auto cancel = [](uint64_t done, uint64_t total) {
    return done < total / 8 ? Status() : std::unexpected(Error(ErrorCode::closed, "enough"));
  };
  EXPECT_ERROR(copy({.on_progress = cancel}), ErrorCode::closed, "enough");
  disk->set_capacity(disk->contents("/source")->size() + 200'000);
  EXPECT_ERROR(copy(), ErrorCode::disk_full);
  EXPECT_ERROR(copy({.fill = 0}), ErrorCode::invalid_argument, "fill");
  EXPECT_THAT(disk->file_names(), ElementsAre("/source"));
}

TEST_F(Copy, ThatIsCancelledWritesNoMorePages) {
  make_source(2000, 20);
  uint64_t writes = 0;
  const auto cancel = [&](uint64_t done, uint64_t total) {
    writes = 0;
    return done < total / 8 ? Status() : std::unexpected(Error(ErrorCode::closed, "enough"));
  };
  disk->set_hook([&](crashtest::Call call, const std::filesystem::path& path) {
    if (call == crashtest::Call::write && path == "/copy") ++writes;
  });
  EXPECT_ERROR(copy({.on_progress = cancel}), ErrorCode::closed, "enough");
  disk->set_hook({});
  EXPECT_EQ(writes, 0U);
}

TEST_F(Copy, AppearsWholeOrNotAtAllWhereverThePowerFails) {
  make_source(20, 3);
  for (uint64_t after = 0;; ++after) {
    disk->inject({.fault = Fault::power_cut, .after = after});
    const bool done = copy().has_value();
    if (!disk->crashed()) disk->power_cut();
    disk->restart();
    if (!done && !disk->contents("/copy")) {
      ASSERT_THAT(disk->file_names(), ElementsAre("/source"));
      continue;
    }
    ASSERT_TRUE(copied() == expected) << after;
    if (done) break;
    ASSERT_OK(disk->remove("/copy"));
  }
  EXPECT_THAT(disk->file_names(), ElementsAre("/copy", "/source"));
}

TEST_F(Copy, SalvageNamesTheRowsOfADamagedLeafAndKeepsTheRest) {
  make_source(3000, 0);
  damage_page("hits", main_root, {1});
  EXPECT_ERROR(copy(), ErrorCode::corrupt, "checksum");
  const CopyReport report = must(copy({.salvage = true}));
  const auto rows = copied().rows;
  const auto before_gap = std::ranges::adjacent_find(
      rows, [](const auto& a, const auto& b) { return b.first != a.first + 1; });
  ASSERT_TRUE(before_gap != rows.end());
  const RowId after = before_gap->first;
  const RowId before = std::next(before_gap)->first;
  EXPECT_THAT(report.losses,
              ElementsAre(HasSubstr(fmt::format("rows after {} and before {}", after, before))));
  EXPECT_EQ(rows.size(), 3000 - (before - after - 1));
  EXPECT_TRUE(is_part_of(rows, expected.rows));
}

TEST_F(Copy, SalvageLosesNothingToADamagedBranchOrIndex) {
  Database source = make_source(100, 300);
  ASSERT_GE(must(source.stats()).trees.at(0).shape.depth, 3U);
  ASSERT_OK(source.close());
  damage_page("notes", main_root, {0});
  damage_page("notes", main_root, {2});
  damage_page("hits", [](const Definition& table) { return table.indexes.at(0).root; }, {});
  EXPECT_THAT(must(copy({.salvage = true})).losses, testing::IsEmpty());
  EXPECT_TRUE(copied() == expected);
}

TEST_F(Copy, SalvageSetsApartRowsThatLostAValue) {
  make_source(600, 0);
  damage_page("hits", [](const Definition& table) { return table.columns.at(0).dictionary; }, {2});
  EXPECT_THAT(must(copy({.salvage = true})).losses, ElementsAre(HasSubstr("'hits_damaged'")));
  Database target = open("/copy");
  const auto whole = rows_of(target, "hits");
  const auto partial = rows_of(target, "hits_damaged");
  EXPECT_TRUE(!whole.empty() && !partial.empty() && is_part_of(whole, expected.rows));
  EXPECT_EQ(whole.size() + partial.size(), 600U);
  for (const auto& [id, row] : partial) {
    ASSERT_TRUE(row[0].is_null() && row[1] == expected.rows.at(id)[1]);
  }
}

TEST_F(Copy, SalvageKeepsTheCommitsBeforeDamageToTheLog) {
  {
    Database source = make_source(10, 0);
    ASSERT_OK(source.checkpoint());
    const Tree notes = must(source.open_tree("notes"));
    for (const char* key : {"first", "second", "third"}) {
      ASSERT_OK(source.transact([&](Transaction& txn) { return notes.put(txn, key, ""); }));
    }
    disk->power_cut();
  }
  disk->restart();
  flip("/source-log", disk->contents("/source-log")->find("second"));
  EXPECT_ERROR(copy(), ErrorCode::corrupt, "log");
  EXPECT_THAT(must(copy({.salvage = true})).losses, Contains(HasSubstr("the latest commits")));
  EXPECT_THAT(copied().entries, ElementsAre(testing::Key("first")));

  ASSERT_OK(disk->remove("/copy"));
  ASSERT_OK(disk->remove("/source-log"));
  EXPECT_THAT(must(copy({.salvage = true})).losses, Contains(HasSubstr("is missing")));
  EXPECT_TRUE(copied() == expected);
}

TEST_F(Copy, WhateverIsDamagedSalvageGivesOnlyTrueDataAndOwnsUpToTheRest) {
  make_source(1200, 60);
  const std::string sound = disk->contents("/source").value();
  std::mt19937 random(2);
  int lossy = 0;
  for (int round = 0; round < 40; ++round) {
    disk->set_contents("/source", sound);
    ASSERT_OK(disk->remove("/copy"));
    const size_t block = 2 + (random() % ((sound.size() / block_size) - 2));
    flip("/source", (block * block_size) + (random() % 64));
    const Result<CopyReport> report = copy({.salvage = true});
    if (!report) {
      EXPECT_ERROR(report, ErrorCode::corrupt, "root");
      continue;
    }
    const Contents rescued = copied();
    ASSERT_TRUE(is_part_of(rescued.rows, expected.rows) &&
                is_part_of(rescued.entries, expected.entries));
    ASSERT_EQ(report->losses.empty(), rescued == expected);
    lossy += report->losses.empty() ? 0 : 1;
  }
  EXPECT_GT(lossy, 10);
}

}  // namespace
}  // namespace espalier::engine
