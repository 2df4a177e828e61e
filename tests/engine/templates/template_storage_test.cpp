#include <fmt/format.h>
#include <gmock/gmock.h>

#include <map>

#include "engine/query/template_match.h"
#include "engine/templates/storage_trial.h"
#include "tests/support/log_texts.h"
#include "tests/support/test_database.h"

namespace espalier {
namespace {

using testing::HasSubstr;
using Messages = std::map<RowId, std::optional<std::string>>;

Value value_of(const std::optional<std::string>& text) { return text ? Value(*text) : Value(); }

/// A table of one text column, and the map that it must equal.
class TemplateStorage : public testing::Test {
 protected:
  void create(Storage storage) {
    table_ = must(db_->create_table("log", {{"message", Type::text, storage}}));
  }

  void append(Transaction& txn, size_t count,
              const std::function<std::optional<std::string>()>& make) {
    std::vector<std::optional<std::string>> texts(count);
    std::vector<std::string_view> strings;
    std::vector<uint8_t> nulls;
    for (std::optional<std::string>& text : texts) {
      text = make();
      strings.push_back(text ? std::string_view(*text) : "");
      nulls.push_back(text ? 0 : 1);
    }
    const ColumnView column{Type::text, {}, strings, nulls};
    RowId id = count == 1 ? must(table_->insert(txn, {value_of(texts[0])}))
                          : must(table_->insert_batch(txn, {&column, 1})).at(0).first;
    for (const std::optional<std::string>& text : texts) model_[id++] = text;
  }
  void append(size_t count, const std::function<std::optional<std::string>()>& make) {
    db_.commit([&](Transaction& txn) { append(txn, count, make); });
  }

  static std::optional<std::string> any_text(LogTexts& texts) {
    if (texts.below(40) == 0) return std::nullopt;
    return texts.below(2000) == 0 ? std::string(70'000, '7') : texts.next();
  }

  void change_at_random(Transaction& txn, LogTexts& texts) {
    const auto row = model_.lower_bound(texts.below(model_.empty() ? 1 : model_.rbegin()->first));
    const uint64_t choice = row == model_.end() ? 0 : texts.below(20);
    if (choice < 8) {
      append(txn, choice == 0 ? 2 + texts.below(300) : 1, [&] { return any_text(texts); });
    } else if (choice < 17) {
      if (choice > 8) row->second = any_text(texts);
      must(table_->update(txn, row->first, {value_of(row->second)}));
    } else {
      const RowRange range{row->first, row->first + (choice == 17 ? texts.below(100) : 0)};
      must(table_->erase_range(txn, range));
      model_.erase(row, model_.upper_bound(range.last));
    }
  }

  void expect_model(Database& database) {
    Transaction txn = database.begin();
    Messages found;
    for (const auto& [id, row] : must(read_all(table_->scan(txn)))) {
      found[id] = row[0].is_null() ? std::nullopt : std::optional<std::string>(row[0].bytes());
      if (id % 7 == 0) {
        EXPECT_EQ(must(table_->get(txn, id)), row);
      }
    }
    EXPECT_TRUE(found == model_);
  }

  void expect_filter(const Filter& filter, const std::function<bool(std::string)>& passes) {
    std::vector<RowId> expected;
    for (const auto& [id, text] : model_) {
      if (text && passes(*text)) expected.push_back(id);
    }
    Transaction txn = db_->begin();
    EXPECT_EQ(ids_of(table_->scan(txn, {.filters = {filter}})), expected);
  }

  /// Counts and groups the rows that hold a text. Pages that are not cached stay out of the cache,
  /// so their variables are decoded only as far as each question needs.
  void expect_search_of_stored_pages(const std::string& needle) {
    std::map<std::string, int64_t> counts;
    int64_t total = 0;
    for (const auto& [id, text] : model_) {
      if (!text || !text->contains(needle)) continue;
      ++counts[*text];
      ++total;
    }
    Transaction txn = db_->begin();
    AggregateOptions options{.filters = {Filter::search(needle)},
                             .aggregates = {{}},
                             .execution = {.keep_pages = false}};
    EXPECT_EQ(must(table_->aggregate(txn, options)).rows.at(0)[0].number(), total);
    options.group_by = {"message"};
    std::map<std::string, int64_t> found;
    const Answer groups = must(table_->aggregate(txn, options));
    for (const Row& row : groups.rows) {
      found[std::string(row[0].bytes())] = row[1].number();
    }
    EXPECT_TRUE(found == counts);
  }

  ColumnStats column_stats() { return db_.reclaimed_table().columns.at(0); }

  TestDatabase db_;
  std::optional<Table> table_;
  Messages model_;
};

class TemplateModel : public TemplateStorage, public testing::WithParamInterface<uint64_t> {};

TEST_P(TemplateModel, HoldsThroughChangesRollbacksAndCrashes) {
  LogTexts texts(GetParam(), GetParam() % 2 == 0 ? 3 : 40);
  create(GetParam() == 2 ? Storage::automatic : Storage::templates);
  for (int round = 0; round < 30 && !HasFailure(); ++round) {
    const Messages before = model_;
    Transaction txn = db_->begin();
    for (int i = 0; i < 25; ++i) change_at_random(txn, texts);
    if (texts.below(4) == 0) {
      must(std::move(txn).rollback());
      model_ = before;
    } else {
      must(std::move(txn).commit());
    }
    if (round % 5 == 1) must(db_->wait_for_reclaim());
    if (round % 11 == 3) db_.reopen();
    if (round % 11 == 7) db_.cut_power_and_reopen();
    if (round % 6 == 5) expect_model(*db_);
  }
}

TEST_P(TemplateModel, ASearchFindsWhatAPlainSearchDoes) {
  LogTexts texts(GetParam(), 1 + (4 * GetParam()));
  create(Storage::templates);
  for (int batch = 0; batch < 3; ++batch)
    append(300, [&] { return GetParam() % 2 == 0 ? any_text(texts) : texts.next(); });
  for (int round = 0; round < 60 && !HasFailure(); ++round) {
    const std::string from = model_.at(1 + texts.below(model_.size())).value_or("0");
    std::string needle =
        from.substr(texts.below(from.size() + 1), 1 + texts.below(round % 2 == 0 ? 6 : 60));
    if (round % 10 == 0 && !needle.empty()) needle[texts.below(needle.size())] ^= 1;
    SCOPED_TRACE(needle);
    const bool ignore_case = round % 3 == 0;
    const Filter filter =
        Filter::search(needle, ignore_case ? LetterCase::ignored : LetterCase::matters);
    if (ignore_case) engine::fold_case(needle);
    expect_filter(filter, [&](std::string text) {
      if (ignore_case) engine::fold_case(text);
      return text.contains(needle);
    });
  }
}

TEST_P(TemplateModel, ASearchOfStoredPagesFindsWhatAPlainSearchDoes) {
  LogTexts texts(GetParam(), 1 + (4 * GetParam()));
  create(Storage::templates);
  append(1500, [&] { return GetParam() % 2 == 0 ? any_text(texts) : texts.next(); });
  db_.commit([&](Transaction& txn) {
    for (int i = 0; i < 10; ++i) change_at_random(txn, texts);
  });
  db_.reopen();
  for (int round = 0; round < 12 && !HasFailure(); ++round) {
    const std::string from =
        model_.lower_bound(texts.below(model_.rbegin()->first))->second.value_or("0");
    const std::string needle =
        from.substr(texts.below(from.size() + 1), 2 + texts.below(round % 2 == 0 ? 5 : 40));
    SCOPED_TRACE(needle);
    expect_search_of_stored_pages(needle);
  }
}

TEST_P(TemplateModel, FiltersGroupsAndIndexesSeeTheValues) {
  LogTexts texts(GetParam(), 4);
  create(Storage::templates);
  append(600, [&] { return texts.below(20) == 0 ? std::nullopt : std::optional(texts.next()); });
  std::map<std::optional<std::string>, int64_t> counts;
  for (const auto& [id, text] : model_) ++counts[text];
  Transaction txn = db_->begin();
  std::vector<Row> expected;
  expected.reserve(counts.size());
  for (const auto& [text, count] : counts) expected.push_back(row_of({value_of(text), count}));
  EXPECT_EQ(must(table_->aggregate(txn, {.group_by = {"message"}, .aggregates = {{}}})).rows,
            expected);
  must(std::move(txn).commit());
  expect_filter(Filter::is_not_null("message"), [](const std::string&) { return true; });
  for (int round = 0; round < 8; ++round) {
    if (round == 4)
      db_.commit([&](Transaction& in) { must(table_->create_index(in, {"by", {"message"}})); });
    const std::string operand = model_.at(1 + texts.below(model_.size())).value_or("");
    expect_filter(Filter::where("message", Operator::equal, operand),
                  [&](const std::string& text) { return text == operand; });
    expect_filter(Filter::where("message", Operator::less, operand),
                  [&](const std::string& text) { return text < operand; });
  }
}

INSTANTIATE_TEST_SUITE_P(Seeds, TemplateModel, testing::Range<uint64_t>(0, 4));

std::string session_line(uint64_t number) {
  return fmt::format("session {} opened for {}.example.org after {}.{:03} ms", 1000 + number,
                     std::string(4, static_cast<char>('g' + (number * 7 % 19))), number % 3,
                     number * 7919 % 1000);
}

TEST_F(TemplateStorage, AlterConvertsToAndFromTemplates) {
  create(Storage::in_row);
  append(3000, [&, row = uint64_t{0}]() mutable { return session_line(row++); });
  uint64_t plain_bytes = 0;
  for (const auto& [id, text] : model_) plain_bytes += text.value_or("").size();
  std::map<Storage, uint64_t> sizes;
  for (const Storage storage :
       {Storage::templates, Storage::dictionary, Storage::in_row, Storage::templates}) {
    db_.commit([&](Transaction& txn) {
      must(table_->alter_column(txn, "message", {"message", Type::text, storage}));
    });
    expect_model(*db_);
    db_.reopen();
    const ColumnStats stats = column_stats();
    EXPECT_EQ(stats.storage, storage);
    EXPECT_EQ(stats.plain_bytes, plain_bytes);
    sizes[storage] = stats.stored_bytes;
  }
  EXPECT_EQ(column_stats().distinct, 1U);
  EXPECT_LT(2 * sizes[Storage::templates],
            std::min(sizes[Storage::dictionary], sizes[Storage::in_row]));
}

TEST_F(TemplateStorage, TemplatesAndWordsGoWithTheirLastRow) {
  create(Storage::templates);
  append(500, [&, row = uint64_t{0}]() mutable { return session_line(row++); });
  const uint64_t entries = column_stats().dictionary.value_or(TreeShape()).entries;
  EXPECT_EQ(entries, 2U * (1 + 19));  // A value and a count, for a template and its words.
  for (uint64_t seed = 0; seed < 3; ++seed) {
    LogTexts texts(seed, 60);
    const RowId first = model_.rbegin()->first + 1;
    append(1000, [&] { return texts.next(); });
    EXPECT_GT(column_stats().dictionary.value_or(TreeShape()).entries, 10 * entries);
    db_.commit([&](Transaction& txn) { must(table_->erase_range(txn, {first})); });
    model_.erase(model_.lower_bound(first), model_.end());
    EXPECT_EQ(column_stats().dictionary.value_or(TreeShape()).entries, entries);
  }
  expect_model(*db_);
}

TEST_F(TemplateStorage, AutomaticStorageFollowsTheValues) {
  create(Storage::automatic);
  LogTexts dice(1);
  uint64_t row = 0;
  append(1500, [&] { return session_line(row++); });
  EXPECT_EQ(column_stats().storage, Storage::templates);
  EXPECT_EQ(column_stats().distinct, 1U);  // Not even the first rows went in whole.
  db_.reopen();
  EXPECT_EQ(column_stats().storage, Storage::templates);
  append(1500, [&] { return session_line(dice.below(40)); });
  EXPECT_EQ(column_stats().storage, Storage::dictionary);
  db_.reopen();
  db_.commit([&](Transaction& txn) {
    for (int i = 0; i < 400; ++i) append(txn, 1, [&] { return session_line(row++); });
  });
  EXPECT_EQ(column_stats().storage, Storage::templates);
  db_.reopen();
  append(1500, [&] {
    std::string text(12, ' ');
    for (char& letter : text) letter = static_cast<char>('g' + dice.below(20));
    return text;
  });
  EXPECT_EQ(column_stats().storage, Storage::in_row);
  expect_model(*db_);
}

TEST_F(TemplateStorage, StaysWhenValuesComeBackOnlyFromFarAway) {
  create(Storage::automatic);
  for (int round = 0; round < 5; ++round) {
    append(2500, [&, row = uint64_t{0}]() mutable { return session_line(row++); });
    EXPECT_EQ(column_stats().storage, Storage::templates);
  }
}

TEST_F(TemplateStorage, ASearchAmongManySmallNumbersFindsThemAll) {
  create(Storage::templates);
  append(3000,
         [&, row = uint64_t{0}]() mutable { return fmt::format("port {}", ++row % 1100 * 61); });
  for (const std::string_view needle : {"61", "t 67039", "0", "00"}) {
    expect_filter(Filter::search(needle),
                  [&](const std::string& text) { return text.contains(needle); });
  }
}

TEST_F(TemplateStorage, TwoColumnsOfLongTextsAreScannedInFewBatches) {
  const Table table = must(db_->create_table(
      "two", {{"a", Type::text, Storage::templates}, {"b", Type::text, Storage::templates}}));
  const std::string text = std::string(20'000, 'x') + " 7";
  const std::vector<std::string_view> strings(250, text);
  const std::vector<ColumnView> columns(2, ColumnView{Type::text, {}, strings});
  Transaction txn = db_->begin();
  must(table.insert_batch(txn, columns));
  size_t batches = 0;
  size_t rows = 0;
  auto scan = must(table.scan(txn));
  for (; const std::optional<Batch> batch = must(scan.next()); ++batches) {
    rows += batch->size();
    for (const ColumnView& column : batch->columns) EXPECT_TRUE(column.strings.back() == text);
  }
  EXPECT_EQ(rows, strings.size());
  EXPECT_EQ(batches, 3U);
}

TEST(StorageTrial, TellsAWholeValueFromATemplateWithTheSameBytes) {
  constexpr size_t room_for_one_zero = 19;
  std::string stored = "a ";
  engine::append_gap(stored, {});
  const std::vector<std::string_view> sample{"a 0", stored, "b 0", "c 0"};
  EXPECT_LT(engine::try_storages(sample, 1, room_for_one_zero).as_templates, 1000);
}

TEST_F(TemplateStorage, IsRefusedForNumbers) {
  const Result<Table> table = db_->create_table("t", {{"n", Type::int64, Storage::templates}});
  ASSERT_FALSE(table);
  EXPECT_THAT(table.error().message(), HasSubstr("column 'n' holds int64"));
}

TEST(TemplatesInFormat1, AreRefusedByNameAndNeverChosen) {
  TestDatabase db({.format = 1});
  const Result<Table> refused = db->create_table("t", {{"m", Type::text, Storage::templates}});
  ASSERT_FALSE(refused);
  EXPECT_THAT(refused.error().message(), HasSubstr("dbtool upgrade"));
  const Table table = must(db->create_table("t", {{"m", Type::text}}));
  db.commit([&](Transaction& txn) {
    for (uint64_t row = 0; row < 1500; ++row) must(table.insert(txn, {session_line(row)}));
  });
  EXPECT_EQ(db.reclaimed_table().columns.at(0).storage, Storage::in_row);
}

}  // namespace
}  // namespace espalier
