// The summaries of row pages, from the listing of a table's leaves down to the file.
#include "btree/tree/leaf_summaries.h"
#include "engine/concurrency/tree_locker.h"
#include "engine/copy/copier.h"
#include "engine/upgrade/upgrader.h"
#include "tests/support/shop.h"
#include "tests/support/test_database.h"

namespace espalier::crashtest {
namespace {

using btree::ListedLeaf;

class Summaries : public ShopTest {
 protected:
  static constexpr RowRange every_row{1, btree::row_id_limit};

  /// Appends to the table "log", whose first column is ten times the row id. About 30 rows fill a
  /// page.
  static void append(Database& database, std::int64_t first, std::int64_t count) {
    Transaction txn = database.begin();
    if (must(txn.table_names()).empty()) {
      must(txn.create_table("log", {{"at", Type::int64}, {"text", Type::text, Storage::in_row}}));
    }
    const Table log = must(txn.open_table("log"));
    for (std::int64_t id = first; id < first + count; ++id) {
      must(log.insert(txn, {10 * id, std::string(500, 'a') + std::to_string(id)}));
    }
    must(std::move(txn).commit());
  }
  void fill(std::int64_t rows = 1500) {
    Database database = open();
    append(database, 1, rows);
    must(database.close());
  }

  static btree::TreeRef tree_of(Transaction& txn) {
    engine::TransactionImpl& impl = *engine::Handles::impl(txn);
    return impl.tree(must(impl.use("log", engine::RelationKind::table))->definition.root);
  }
  static std::vector<ListedLeaf> list(Transaction& txn, RowRange range = every_row) {
    const btree::TreeRef tree = tree_of(txn);
    engine::TreeLocker locker(engine::Handles::impl(txn)->locks(), tree.root);
    btree::LeafSummaries summaries(tree);
    std::vector<ListedLeaf> leaves;
    while (range.first <= range.last) {
      std::ranges::move(must(summaries.next(range, &locker, 7)), std::back_inserter(leaves));
    }
    return leaves;
  }
  static std::vector<ListedLeaf> list(Database& database) {
    Transaction txn = database.begin();
    return list(txn);
  }
  static std::size_t without_summary(const std::vector<ListedLeaf>& leaves) {
    return static_cast<std::size_t>(
        std::ranges::count_if(leaves, [](const ListedLeaf& leaf) { return !leaf.summary; }));
  }

  /// Every leaf must have a summary that agrees with the rows which a scan finds.
  static void expect_true_summaries(Database& database) {
    Transaction txn = database.begin();
    const std::vector<ListedLeaf> leaves = list(txn);
    ASSERT_EQ(without_summary(leaves), 0U);
    const IdsAndRows rows = must(read_all(must(txn.open_table("log")).scan(txn)));
    auto row = rows.begin();
    for (const ListedLeaf& leaf : leaves) {
      const btree::ColumnSummary at = leaf.summary.value_or(btree::PageSummary()).column(0);
      std::size_t count = 0;
      for (; row != rows.end() && row->first <= leaf.rows.last; ++row, ++count) {
        ASSERT_GE(row->second[0].number(), at.min);
        ASSERT_LE(row->second[0].number(), at.max);
      }
      ASSERT_EQ(leaf.live_rows(), count);
    }
    must(std::move(txn).commit());
    EXPECT_OK(require_sound(database));
  }
  void expect_true_summaries_at(const char* path) {
    Database database = must(try_open_at(path, OpenMode::read_only));
    expect_true_summaries(database);
  }

  /// The extent of the first summary list, as the root gives it.
  static buffer::Extent first_list(const std::string& file) {
    const buffer::Extent root = must(buffer::decode_header(file)).current.root;
    std::string bytes;
    must(buffer::Decompressor().read_image(file.substr(root.offset, root.length), 1 << 20, bytes));
    ByteReader in(bytes);
    std::ignore = buffer::parse_extents(in);
    return buffer::parse_extents(in).at(0);
  }
};

TEST_F(Summaries, AreListedWithoutReadingALeaf) {
  fill();
  Database database = open(OpenMode::read_only);
  Transaction txn = database.begin();
  const std::vector<ListedLeaf> leaves = list(txn);
  ASSERT_GT(leaves.size(), 40U);
  std::size_t rows = 0;
  std::size_t candidates = 0;
  for (RowId next = 1; const ListedLeaf& leaf : leaves) {
    EXPECT_EQ(leaf.rows.first, std::exchange(next, leaf.rows.last + 1));
    EXPECT_FALSE(tree_of(txn).tree_store.pool().cached(leaf.page));
    rows += leaf.live_rows().value_or(0);
    const btree::PageSummary summary = leaf.summary.value_or(btree::PageSummary());
    candidates += summary.column(0).min <= 7000 && summary.column(0).max >= 7000 ? 1 : 0;
    EXPECT_FALSE(summary.column(0).may_hold_null);
    EXPECT_FALSE(summary.column(2).may_hold_numbers);
  }
  EXPECT_EQ(rows, 1500U);
  EXPECT_THAT(candidates, testing::AnyOf(1U, 2U));

  rows = 0;
  for (const ListedLeaf& leaf : list(txn, {45, 1044})) rows += leaf.live_rows().value_or(0);
  EXPECT_EQ(rows, 1000U);
}

TEST_F(Summaries, AreWithheldForRowsThatAreNotCommitted) {
  fill(6000);
  Database database = open();
  Transaction writer = database.begin();
  ASSERT_TRUE(must(must(writer.open_table("log")).erase(writer, 3)));
  // This pushes the changed page out of the cache, so that its stored summary lacks the row.
  ASSERT_OK(database.checkpoint());
  for (int round = 0; round < 3; ++round) {
    for (RowId id = 100; id < 6000; id += 10) must(must(writer.open_table("log")).get(writer, id));
  }
  Transaction reader = database.begin({.isolation = Isolation::read_committed});
  const std::vector<ListedLeaf> leaves = list(reader);
  ASSERT_FALSE(tree_of(reader).tree_store.pool().cached(leaves[0].page));
  EXPECT_FALSE(leaves[0].summary);
  EXPECT_EQ(without_summary(leaves), 1U);
}

TEST_F(Summaries, FollowChangesDuringCheckpointsAndThroughCrashes) {
  fill(4000);
  std::mt19937 random(5);
  std::optional<Database> database;
  const auto change = [&] {
    if (!database) return;
    Transaction txn = database->begin();
    const Table log = must(txn.open_table("log"));
    for (int i = 0; i < 40; ++i) {
      const RowId id = 1 + (random() % 4000);
      if (!must(log.get(txn, id))) continue;
      if (random() % 2 == 0) {
        must(log.erase_range(txn, {id, id + (random() % 8)}));
      } else {
        must(log.update(txn, id, {static_cast<std::int64_t>(random()), "changed"}));
      }
    }
    must(std::move(txn).commit());
  };
  for (int round = 0; round < 3; ++round) {
    const engine::Environment environment{.files = disk_,
                                          .background_threads = false,
                                          .log_segment_blocks = 4,
                                          .on_checkpoint = change};
    database = must(engine::Handles::open(environment, data_path, options_));
    change();
    ASSERT_OK(database->checkpoint());
    expect_true_summaries(*database);
    ASSERT_OK(database->wait_for_reclaim());
    Database crashing = std::move(*database);
    database.reset();
    cut_power(std::move(crashing));
    expect_true_summaries_at(data_path);
  }
}

TEST_F(Summaries, SurviveRearrangingCopyingAndMoving) {
  fill();
  Database database = open();
  must(database.transact([](Transaction& txn) -> Status {
    TRY(TRY(txn.open_table("log")).erase_range(txn, {10, 700}));
    return {};
  }));
  ASSERT_OK(database.wait_for_reclaim());
  ASSERT_OK(database.defragment());
  ASSERT_OK(database.linearize());
  ASSERT_OK(database.close());
  expect_true_summaries_at(data_path);

  ASSERT_OK(engine::copy_files({disk_, false, 4}, data_path, "/folder/copy", {}));
  expect_true_summaries_at("/folder/copy");

  database = open();
  ASSERT_OK(database.move_to("/folder/moved"));
  ASSERT_OK(database.close());
  expect_true_summaries_at("/folder/moved");
}

TEST_F(Summaries, ThatAreDamagedAreReportedAndNotUsed) {
  fill();
  std::string file = disk_->contents(data_path).value_or("");
  const buffer::Extent extent = first_list(file);
  file.at(extent.offset + (extent.length / 2)) ^= 1;
  disk_->set_contents(data_path, file);

  Database database = open();
  const std::vector<ListedLeaf> leaves = list(database);
  EXPECT_EQ(without_summary(leaves), leaves.size());
  const CheckReport report = must(database.check());
  EXPECT_EQ(report.rows, 1500U);
  EXPECT_THAT(report.problems, testing::ElementsAre(testing::HasSubstr("summary list of part 0")));
  append(database, 1501, 1);
  ASSERT_OK(database.checkpoint());
  EXPECT_OK(require_sound(database));
  ASSERT_OK(database.close());

  disk_->set_contents(data_path, file);
  EXPECT_EQ(must(engine::upgrade_file({disk_, false, 4}, data_path, {})).pages_summarized,
            leaves.size());
  expect_true_summaries_at(data_path);
}

TEST_F(Summaries, ThatAreUntrueAreFoundByCheck) {
  fill();
  Database database = open();
  ListedLeaf leaf = list(database).at(5);
  btree::PageSummary untrue = leaf.summary.value_or(btree::PageSummary());
  untrue.columns.at(0).max = untrue.columns.at(0).min;
  btree::SummaryList one;
  one.add(leaf.page, untrue);
  engine::Handles::engine(database).storage().store().set_summary(
      leaf.page, std::make_shared<const std::string>(one.encode()));
  EXPECT_THAT(must(database.check()).problems,
              testing::ElementsAre(testing::HasSubstr("other rows than its summary says")));
}

TEST_F(Summaries, AreStoredInAFormat1FileOnlyByAnUpgrade) {
  create_format_1_database(data_path, disk_);
  fill();
  Database database = open();
  const std::vector<ListedLeaf> leaves = list(database);
  EXPECT_EQ(without_summary(leaves), leaves.size());
  ASSERT_OK(database.close());
  ASSERT_OK(engine::upgrade_file({disk_, false, 4}, data_path, {}));
  expect_true_summaries_at(data_path);
}

}  // namespace
}  // namespace espalier::crashtest
