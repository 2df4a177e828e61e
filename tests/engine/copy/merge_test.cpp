#include "tests/support/shop.h"

namespace espalier::crashtest {
namespace {

class Merging : public ShopTest {
 protected:
  static constexpr const char* source_path = "/folder/source";

  void make(const char* path, int count, int first = 0) {
    Database database = must(try_open_at(path));
    stock(database, count, first);
  }
  void change(const char* path, const std::function<void(Transaction&)>& work) {
    Database database = must(try_open_at(path));
    Transaction txn = database.begin();
    work(txn);
    must(std::move(txn).commit());
  }
  Contents contents_at(const char* path) {
    Database database = must(try_open_at(path));
    return must(read_contents(database));
  }

  /// Commits whatever the merge leaves, even if it fails.
  Result<MergeReport> merge(const MergeOptions& options = {}) {
    Database source = TRY(try_open_at(source_path, OpenMode::read_only));
    Database target = TRY(try_open());
    Transaction txn = target.begin();
    Result<MergeReport> report = source.merge_into(txn, options);
    TRY(std::move(txn).commit());
    return report;
  }

  void expect_refusal(ErrorCode code, std::string_view mention, const MergeOptions& options = {}) {
    const Contents before = contents_at(data_path);
    EXPECT_ERROR(merge(options), code, mention);
    EXPECT_OK(opens_with(before));
  }
};

TEST_F(Merging, AppendsRowsAndSharesDictionaryValues) {
  make(source_path, 900, 700);
  make(data_path, 700);
  change(source_path,
         [](Transaction& txn) { must(must(txn.open_table("sales")).erase_range(txn, {1, 100})); });
  const Contents source = contents_at(source_path);
  Contents expected = contents_at(data_path);
  for (const auto& item : source) {
    if (item.first.starts_with("t/")) expected.insert(item);
  }
  const auto on_rows = [&](const std::string& table, std::span<const RowId> from,
                           std::span<const RowId> to) {
    for (std::size_t i = 0; i < from.size(); ++i) {
      EXPECT_EQ(to[i], from[i] + 600);
      expected[item_key(table, to[i])] = source.at(item_key(table, from[i]));
    }
  };
  const MergeReport report = must(merge({.on_rows = on_rows}));
  EXPECT_EQ(report.rows, 800U);
  EXPECT_EQ(report.entries, 900U);
  EXPECT_OK(opens_with(expected));
}

TEST_F(Merging, MakesWhatIsMissingWithItsIndexes) {
  make(source_path, 300);
  ASSERT_OK(merge());
  EXPECT_OK(opens_with(contents_at(source_path)));
}

TEST_F(Merging, MatchesColumnsByName) {
  change(source_path, [](Transaction& txn) {
    must(must(txn.create_table("pairs", {{"a", Type::text}, {"b", Type::int64}}))
             .insert(txn, {"x", 1}));
  });
  change(data_path, [](Transaction& txn) {
    must(txn.create_table("pairs", {{"b", Type::int64}, {"a", Type::text}}));
  });
  ASSERT_OK(merge());
  EXPECT_EQ(contents_at(data_path).at(item_key("pairs", 1)), "|1|x");
}

TEST_F(Merging, KeepsReplacesOrRefusesAnExistingKey) {
  const auto set = [](const char* value) {
    return [=](Transaction& txn) {
      const Tree tree = must(txn.create_tree("t"));
      must(tree.put(txn, value, ""));
      must(tree.put(txn, "z", value));
    };
  };
  change(source_path, set("source"));
  change(data_path, set("target"));
  expect_refusal(ErrorCode::duplicate, "\"z\"");
  EXPECT_EQ(must(merge({.existing_keys = OnConflict::keep})).existing_keys, 1U);
  EXPECT_EQ(contents_at(data_path).at("t/z"), "target");
  EXPECT_EQ(must(merge({.existing_keys = OnConflict::replace})).entries, 2U);
  EXPECT_EQ(contents_at(data_path).at("t/z"), "source");
}

TEST_F(Merging, AConflictIsNamedAndChangesNothing) {
  make(source_path, 500, 499);
  make(data_path, 500);
  expect_refusal(ErrorCode::duplicate, "by_receipt");
  const auto cancel = [](std::uint64_t done, std::uint64_t total) {
    return done < total / 4 ? Status() : fail(ErrorCode::closed, "enough");
  };
  expect_refusal(ErrorCode::closed, "enough", {OnConflict::keep, {"sales"}, {}, cancel});

  const auto add = [](Type type) {
    return [=](Transaction& txn) {
      must(must(txn.open_table("sales")).add_column(txn, {"tax", type}));
    };
  };
  change(source_path, add(Type::int64));
  expect_refusal(ErrorCode::invalid_argument, "'tax' is only in the source");
  change(data_path, add(Type::text));
  expect_refusal(ErrorCode::invalid_argument,
                 "'tax' is int64 in the source and text in the target");
  change(data_path, [](Transaction& txn) {
    must(txn.drop("sales"));
    must(txn.create_tree("sales"));
  });
  expect_refusal(ErrorCode::invalid_argument, "'sales' is a tree, not a table");
}

TEST_F(Merging, IsWholeOrAbsentAfterAnyFault) {
  make(source_path, 100, 101);
  make(data_path, 100, 1);
  const Contents before = contents_at(data_path);
  const std::string file = *disk_->contents(data_path);
  ASSERT_OK(merge());
  const Contents after = contents_at(data_path);
  disk_->set_contents(data_path, file);
  sweep_faults(
      [&]() -> Status {
        TRY(merge());
        return {};
      },
      [&](bool done) {
        EXPECT_TRUE(opens_with(after) || (!done && opens_with(before)));
        EXPECT_THAT(disk_->file_names(), testing::ElementsAre(data_path, source_path));
      });
}

}  // namespace
}  // namespace espalier::crashtest
