// Bulk loads, statistics, merges, moves and salvage through the C API.
#include <fstream>
#include <random>

#include "tests/bindings/c/c_fixture.h"

namespace espalier::c_test {
namespace {

class CMaintenance : public Fixture {
 protected:
  /// Loads keys that are their own values, and ends with `last`.
  espalier_status load(std::vector<std::string> keys, espalier_status last = ESPALIER_NONE) {
    struct Source {
      std::vector<std::string> keys;
      espalier_status last;
      std::size_t given = 0;
    } source{std::move(keys), last};
    const auto next = [](void* context, espalier_entry* entry) -> espalier_status {
      Source& own = *static_cast<Source*>(context);
      if (own.given == own.keys.size()) return own.last;
      entry->key = entry->value = str(own.keys[own.given++]);
      return ESPALIER_OK;
    };
    return espalier_tree_bulk_load(txn_, tree_, next, &source, 0, &loaded_);
  }

  /// Commits three rows, with the ids 1 to 3, and two keys.
  void fill() {
    for (const char* name : {"a", "b", "a"}) {
      const espalier_value row[] = {integer(1), text(name)};
      ok(espalier_table_insert(txn_, table_, row, 2, nullptr));
    }
    ok(load({"k", "l"}));
    ok(espalier_txn_commit(txn_));
    ok(espalier_db_sync(db_));
  }

  std::uint64_t loaded_ = 0;
};

TEST_F(CMaintenance, ABulkLoadIsWholeOrAbsent) {
  EXPECT_EQ(load({"b", "a"}), ESPALIER_INVALID_ARGUMENT);
  EXPECT_EQ(load({"a", "b"}, ESPALIER_BUSY), ESPALIER_BUSY);
  EXPECT_EQ(espalier_tree_bulk_load(txn_, tree_, nullptr, nullptr, 0, nullptr),
            ESPALIER_INVALID_ARGUMENT);
  ok(load({"", "a", "c"}));
  EXPECT_EQ(loaded_, 3U);
  const espalier_bytes keys[] = {str("c"), str("b"), str("")};
  const espalier_value* values = nullptr;
  ok(espalier_tree_get_many(txn_, tree_, keys, 3, &values));
  EXPECT_EQ(text_of(values[0].bytes), "c");
  EXPECT_EQ(values[1].type, ESPALIER_NULL);
  EXPECT_EQ(values[2].type, ESPALIER_BLOB);
}

TEST_F(CMaintenance, StatisticsOutliveTheirDatabase) {
  fill();
  ok(espalier_db_wait_for_reclaim(db_));
  ok(espalier_db_linearize(db_, nullptr));
  Owned<espalier_stats, espalier_stats_free> stats;
  ok(espalier_db_stats(db_, stats.fill()));
  db_.reset();
  espalier_file_stats file{};
  ok(espalier_stats_read(stats, &file));
  EXPECT_GT(file.file_bytes, file.free_bytes);
  EXPECT_GT(file.stretches[0].used_bytes, 0U);
  ASSERT_EQ(std::tuple(file.table_count, file.tree_count), std::tuple(1U, 1U));
  EXPECT_EQ(std::tuple(text_of(file.trees[0].name), file.trees[0].shape.entries),
            std::tuple("tree", 2U));
  const espalier_table_stats& table = file.tables[0];
  ASSERT_EQ(std::tuple(table.rows, table.column_count, table.index_count), std::tuple(3U, 3U, 1U));
  const espalier_column_stats& name = table.columns[1];
  EXPECT_EQ(
      std::tuple(text_of(name.column.name), name.column.storage, name.distinct, name.plain_bytes),
      std::tuple("name", std::int32_t{ESPALIER_STORAGE_DICTIONARY}, 2U, 3U));
  EXPECT_EQ(name.dictionary->leaves, 1U);
  EXPECT_EQ(table.columns[2].dictionary, nullptr);
  EXPECT_EQ(table.columns[2].nulls, 3U);
  EXPECT_EQ(text_of(table.indexes[0].index.columns[0]), "n");
  EXPECT_EQ(table.indexes[0].shape.entries, 3U);
}

TEST_F(CMaintenance, AMergeAppendsRowsAndSettlesConflicts) {
  std::uint64_t first = 0;
  std::uint64_t last = 0;
  EXPECT_FALSE(ok(espalier_table_id_range(txn_, table_, &first, &last)));
  fill();
  Db source;
  ok(open(source, ESPALIER_OPEN_READ_ONLY));
  ok(begin());
  espalier_merge_report report{};
  std::vector<std::uint64_t> ids;
  auto options = sized<espalier_merge_options>();
  options.existing_keys = ESPALIER_CONFLICT_KEEP;
  options.context = &ids;
  options.on_rows = [](void* context, espalier_bytes, const std::uint64_t* from,
                       const std::uint64_t* to, std::size_t count) {
    *static_cast<std::vector<std::uint64_t>*>(context) = {from[0], to[0], count};
  };
  ok(espalier_db_merge_into(source, txn_, &options, &report));
  EXPECT_EQ(std::tuple(report.rows, report.entries, report.existing_keys), std::tuple(3U, 0U, 2U));
  EXPECT_EQ(ids, (std::vector<std::uint64_t>{1, 4, 3}));
  const espalier_bytes skipped = str("table");
  options.skip = &skipped;
  options.skip_count = 1;
  options.existing_keys = ESPALIER_CONFLICT_REPLACE;
  ok(espalier_db_merge_into(source, txn_, &options, &report));
  EXPECT_EQ(std::tuple(report.rows, report.entries), std::tuple(0U, 2U));

  std::uint64_t rows = 0;
  ok(espalier_table_estimate_rows(txn_, table_, &rows));
  ok(espalier_table_id_range(txn_, table_, &first, &last));
  EXPECT_EQ(std::tuple(rows, first, last), std::tuple(6U, 1U, 6U));
  EXPECT_FALSE(ok(espalier_table_ids_under_retention(txn_, table_, &first, &last)));
  EXPECT_EQ(espalier_db_merge_into(source, txn_, nullptr, nullptr), ESPALIER_DUPLICATE);
  EXPECT_EQ(espalier_db_merge_into(db_, txn_, nullptr, nullptr), ESPALIER_INVALID_ARGUMENT);
}

TEST_F(CMaintenance, AMoveCanBeCancelledAndThenTakesLaterWrites) {
  fill();
  path_ = folder_ / "moved";
  auto options = sized<espalier_move_options>();
  options.on_progress = [](void*, std::uint64_t, std::uint64_t) -> espalier_status {
    return ESPALIER_BUSY;
  };
  EXPECT_EQ(espalier_db_move_to(db_, str(path_), &options, nullptr), ESPALIER_BUSY);
  espalier_move_report report{};
  ok(espalier_db_move_to(db_, str(path_), nullptr, &report));
  EXPECT_GT(report.target_bytes, 0U);
  ok(begin());
  ok(espalier_tree_put(txn_, tree_, str("later"), str("x")));
  ok(espalier_txn_commit(txn_));
  ok(open(db_, ESPALIER_OPEN_READ_WRITE));
  ok(begin());
  EXPECT_TRUE(ok(espalier_tree_erase(txn_, tree_, str("later"))));
  EXPECT_TRUE(ok(espalier_tree_erase(txn_, tree_, str("k"))));
}

TEST_F(CMaintenance, DamageIsListedAndSalvaged) {
  std::mt19937 random(1);
  std::string noise(200'000, '\0');
  for (char& byte : noise) byte = static_cast<char>(random());
  ok(espalier_tree_put(txn_, tree_, str("noise"), str(noise)));
  ok(espalier_txn_commit(txn_));
  db_.reset();
  const auto middle = static_cast<std::streamoff>(std::filesystem::file_size(path_) / 2);
  std::fstream(path_, std::ios::in | std::ios::out).seekp(middle) << std::string(5000, 'x');

  const auto count = [](void* context, espalier_bytes problem) -> espalier_status {
    if (problem.size > 0) ++*static_cast<std::size_t*>(context);
    return ESPALIER_OK;
  };
  std::size_t told = 0;
  ok(open(db_, ESPALIER_OPEN_READ_ONLY));
  EXPECT_EQ(espalier_db_check_all(db_, count, &told), ESPALIER_CORRUPT);
  EXPECT_GT(std::exchange(told, 0), 0U);
  const std::string source = std::exchange(path_, folder_ / "rescued");
  std::size_t losses = 0;
  ok(espalier_salvage(str(source), str(path_), nullptr, count, &told, &losses));
  EXPECT_GT(losses, 0U);
  EXPECT_EQ(told, losses);
  ok(open(db_, ESPALIER_OPEN_READ_ONLY));
  EXPECT_EQ(espalier_db_check(db_), ESPALIER_OK);
}

}  // namespace
}  // namespace espalier::c_test
