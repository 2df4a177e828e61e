// The C API does what maps in memory do.
#include <algorithm>
#include <map>
#include <optional>
#include <random>

#include "tests/bindings/c/c_fixture.h"

namespace espalier::c_test {
namespace {

struct ModelRow {
  std::optional<std::int64_t> n;
  std::optional<std::string> name;
  std::optional<double> share;
  bool operator==(const ModelRow&) const = default;

  static ModelRow of(const espalier_value* values) {
    ModelRow row;
    if (values[0].type == ESPALIER_INT64) row.n = values[0].integer;
    if (values[1].type == ESPALIER_TEXT) row.name = text_of(values[1].bytes);
    if (values[2].type == ESPALIER_FLOAT64) row.share = values[2].real;
    return row;
  }

  [[nodiscard]] std::array<espalier_value, 3> values() const {
    return {n ? integer(*n) : espalier_value{}, name ? text(*name) : espalier_value{},
            share ? espalier_value{ESPALIER_FLOAT64, 0, *share, {}} : espalier_value{}};
  }
};
using RowList = std::vector<std::pair<std::uint64_t, ModelRow>>;
using EntryList = std::vector<std::pair<std::string, std::string>>;

struct Contents {
  std::map<std::string, std::string> entries;
  std::map<std::uint64_t, ModelRow> rows;
};

bool passes(std::optional<std::int64_t> n, std::int32_t op, std::int64_t a, std::int64_t b) {
  if (!n) return op == ESPALIER_IS_NULL;
  const std::array by_operator = {
      *n == a, *n != a, (*n < a), *n <= a, (*n > a), *n >= a, *n == a || *n == b, false, true};
  return by_operator.at(op);
}

std::string encoded(std::initializer_list<espalier_value> components) {
  char buffer[ESPALIER_MAX_KEY_BYTES];
  espalier_bytes key;
  ok(espalier_key_encode(components.begin(), components.size(), buffer, sizeof buffer, &key));
  return text_of(key);
}

class CModel : public Fixture {
 protected:
  int below(int bound) { return static_cast<int>(random_() % bound); }

  std::string some_bytes() {
    std::string bytes(below(4), 0);
    for (char& byte : bytes) byte = "\0ab\xff"[below(4)];
    return bytes;
  }

  ModelRow some_row() {
    ModelRow row;
    if (below(6) > 0) row.n = below(20) - 5;
    if (below(6) > 0) row.name = some_bytes();
    if (below(6) > 0) row.share = below(100) / 8.0;
    return row;
  }

  std::uint64_t some_id() { return below(model_.rows.empty() ? 2 : last_id() + 2); }
  int last_id() const { return static_cast<int>(model_.rows.rbegin()->first); }

  void use_key() {
    const std::string key = some_bytes();
    espalier_bytes found;
    ASSERT_EQ(ok(espalier_tree_get(txn_, tree_, str(key), &found)), model_.entries.contains(key));
    if (model_.entries.contains(key)) {
      EXPECT_EQ(text_of(found), model_.entries[key]);
    }
    if (below(3) == 0) {
      EXPECT_EQ(ok(espalier_tree_erase(txn_, tree_, str(key))), model_.entries.erase(key) > 0);
    } else {
      model_.entries[key] = some_bytes() + std::string(below(10) == 0 ? 20'000 : 0, 'v');
      ok(espalier_tree_put(txn_, tree_, str(key), str(model_.entries[key])));
    }
  }

  void walk_range() {
    const std::string from = some_bytes();
    const std::string to = some_bytes();
    const std::string prefix = some_bytes().substr(0, 1);
    EntryList expected;
    for (const auto& [key, value] : model_.entries) {
      if (key < from || (!to.empty() && key >= to) || !key.starts_with(prefix)) continue;
      expected.emplace_back(key, value);
    }
    const espalier_range range{str(from), str(to), str(prefix)};
    Position cursor;
    ok(espalier_cursor_open(txn_, tree_, &range, cursor.fill()));
    const bool forward = below(2) == 0;
    espalier_entry entry;
    EntryList seen;
    for (bool on = ok((forward ? espalier_cursor_first : espalier_cursor_last)(cursor, &entry)); on;
         on = ok((forward ? espalier_cursor_next : espalier_cursor_prev)(cursor, &entry))) {
      seen.emplace_back(text_of(entry.key), text_of(entry.value));
    }
    if (!forward) std::ranges::reverse(seen);
    EXPECT_EQ(seen, expected);

    const std::string sought = some_bytes();
    const auto next = std::ranges::lower_bound(expected, sought, {}, &EntryList::value_type::first);
    ASSERT_EQ(ok(espalier_cursor_seek(cursor, str(sought), &entry)), next != expected.end());
    if (next == expected.end()) return;
    EXPECT_EQ(text_of(entry.key), next->first);
  }

  void insert_row() {
    const ModelRow row = some_row();
    std::uint64_t id = 0;
    ok(espalier_table_insert(txn_, table_, row.values().data(), 3, &id));
    EXPECT_TRUE(model_.rows.emplace(id, row).second);
  }

  void insert_batch() {
    std::vector<ModelRow> rows(below(12));
    std::vector<std::int64_t> integers;
    std::vector<espalier_bytes> bytes;
    std::vector<double> reals;
    std::array<std::vector<std::uint8_t>, 3> nulls;
    for (ModelRow& row : rows) {
      row = some_row();
      const auto values = row.values();
      integers.push_back(values[0].integer);
      bytes.push_back(values[1].bytes);
      reals.push_back(values[2].real);
      for (std::size_t i = 0; i < 3; ++i) nulls[i].push_back(values[i].type == ESPALIER_NULL);
    }
    const espalier_vector columns[] = {
        {ESPALIER_INT64, integers.data(), nullptr, nullptr, nulls[0].data()},
        {ESPALIER_TEXT, nullptr, nullptr, bytes.data(), nulls[1].data()},
        {ESPALIER_FLOAT64, nullptr, reals.data(), nullptr, nulls[2].data()}};
    std::vector<std::uint64_t> ids(rows.size());
    ok(espalier_table_insert_batch(txn_, table_, columns, 3, rows.size(), ids.data()));
    for (std::size_t i = 0; i < rows.size(); ++i) {
      EXPECT_TRUE(model_.rows.emplace(ids[i], rows[i]).second);
    }
  }

  void use_row() {
    const std::uint64_t id = some_id();
    const bool present = model_.rows.contains(id);
    const espalier_value* values = nullptr;
    std::size_t count = 0;
    ASSERT_EQ(ok(espalier_table_get(txn_, table_, id, &values, &count)), present);
    ASSERT_EQ(count, present ? 3 : 0);
    EXPECT_TRUE(!present || ModelRow::of(values) == model_.rows[id]);
    if (below(2) == 0) {
      EXPECT_EQ(ok(espalier_table_erase(txn_, table_, id)), model_.rows.erase(id) > 0);
      return;
    }
    const ModelRow row = some_row();
    EXPECT_EQ(espalier_table_update(txn_, table_, id, row.values().data(), 3),
              present ? ESPALIER_OK : ESPALIER_NOT_FOUND);
    if (present) model_.rows[id] = row;
  }

  void erase_rows() {
    const std::uint64_t first = some_id();
    const std::uint64_t last = first + below(30);
    std::uint64_t count = 0;
    ok(espalier_table_erase_range(txn_, table_, first, last, &count));
    EXPECT_EQ(count, std::erase_if(model_.rows, [&](const auto& row) {
                return row.first >= first && row.first <= last;
              }));
  }

  RowList scanned(const espalier_scan_options* options) {
    Reading scan;
    ok(espalier_scan_open(txn_, table_, options, scan.fill()));
    RowList rows;
    for (espalier_batch batch; ok(espalier_scan_next(scan, &batch));) {
      for (std::size_t row = 0; row < batch.row_count; ++row) {
        espalier_value values[3];
        for (std::size_t i = 0; i < 3; ++i) ok(espalier_batch_value(&batch, row, i, &values[i]));
        rows.emplace_back(batch.ids[row], ModelRow::of(values));
      }
    }
    return rows;
  }

  void scan_with_filter() {
    const espalier_value operands[] = {integer(below(20) - 5), integer(below(20) - 5)};
    const std::int32_t op = below(ESPALIER_IS_NOT_NULL + 1);
    const std::size_t count = op < ESPALIER_IN ? 1 : op == ESPALIER_IN ? 2 : 0;
    const espalier_filter filter{str("n"), op, operands, count};
    auto options = sized<espalier_scan_options>();
    options.filters = &filter;
    options.filter_count = 1;
    options.first_id = below(2) * some_id();
    options.last_id = below(2) * some_id();
    RowList expected;
    for (const auto& [id, row] : model_.rows) {
      if (id < options.first_id || (options.last_id != 0 && id > options.last_id)) continue;
      if (passes(row.n, op, operands[0].integer, operands[1].integer)) {
        expected.emplace_back(id, row);
      }
    }
    EXPECT_TRUE(scanned(&options) == expected) << "operator " << op;
  }

  void scan_index() {
    const int least = below(20) - 5;
    const std::string from = encoded({integer(least)});
    const std::string to = encoded({integer(least + 3)});
    auto options = sized<espalier_scan_options>();
    options.index = str("by_n");
    options.keys = {str(from), str(to), {}};
    options.descending = below(2);
    RowList expected;
    for (int n = least; n < least + 3; ++n) {
      for (const auto& [id, row] : model_.rows) {
        if (row.n == n) expected.emplace_back(id, row);
      }
    }
    if (options.descending != 0) std::ranges::reverse(expected);
    EXPECT_TRUE(scanned(&options) == expected);
  }

  void run_statements(int count) {
    constexpr std::array statements = {
        &CModel::use_key,    &CModel::use_key,          &CModel::walk_range,
        &CModel::insert_row, &CModel::insert_batch,     &CModel::use_row,
        &CModel::erase_rows, &CModel::scan_with_filter, &CModel::scan_index};
    for (; count > 0; --count) (this->*statements.at(below(statements.size())))();
  }

  void expect_contents() {
    EXPECT_TRUE(scanned(nullptr) == RowList(model_.rows.begin(), model_.rows.end()));
    Position cursor;
    ok(espalier_cursor_open(txn_, tree_, nullptr, cursor.fill()));
    std::map<std::string, std::string> entries;
    for (espalier_entry entry; ok(espalier_cursor_next(cursor, &entry));) {
      entries[text_of(entry.key)] = text_of(entry.value);
    }
    EXPECT_EQ(entries, model_.entries);
  }

  void run_transaction() {
    const Contents at_start = model_;
    run_statements(below(20));
    Mark savepoint;
    ok(espalier_txn_savepoint(txn_, savepoint.fill()));
    const Contents at_savepoint = model_;
    run_statements(below(20));
    if (below(3) == 0) {
      ok(espalier_txn_rollback_to(txn_, savepoint));
      model_ = at_savepoint;
    }
    const int ending = below(6);
    if (ending == 0) ok(espalier_txn_rollback(txn_));
    if (ending > 1) ok(espalier_txn_commit(txn_));
    if (ending <= 1) model_ = at_start;
    txn_.reset();
  }

  std::mt19937 random_{20};
  Contents model_;
};

TEST_F(CModel, AgreesThroughTransactionsMaintenanceAndABackup) {
  for (int round = 1; round <= 120 && !HasFailure(); ++round) {
    run_transaction();
    if (round % 40 == 10) ok(espalier_db_checkpoint(db_));
    if (round % 40 == 20) ok(espalier_db_defragment(db_, nullptr));
    if (round % 40 == 30) {
      ok(espalier_db_close(db_));
      ok(open(db_, ESPALIER_OPEN_READ_WRITE));
    }
    ok(begin());
    expect_contents();
  }
  EXPECT_GT(model_.rows.size(), 100);
  ok(espalier_db_sync(db_));
  const std::string original = std::exchange(path_, folder_ / "backup");
  ok(espalier_backup(str(original), str(path_), nullptr));
  EXPECT_EQ(espalier_backup(str(original), str(path_), nullptr), ESPALIER_ALREADY_EXISTS);
  ok(open(db_, ESPALIER_OPEN_READ_ONLY));
  ok(espalier_db_check(db_));
  ok(begin());
  expect_contents();
}

TEST_F(CModel, CompositeKeysOfEveryTypeComeBackAndAreInOrder) {
  const espalier_value ascending[] = {{},
                                      integer(1, ESPALIER_BOOL),
                                      integer(-7),
                                      integer(7),
                                      {ESPALIER_FLOAT64, 0, -0.5, {}},
                                      text(""),
                                      text({"a\0b", 3}),
                                      text("\xff", ESPALIER_BLOB),
                                      integer(-1, ESPALIER_DATE),
                                      integer(5, ESPALIER_TIME),
                                      integer(9, ESPALIER_TIMESTAMP)};
  for (const espalier_value& value : ascending) {
    for (const int second : {1, 2}) {
      ok(espalier_tree_put(txn_, tree_, str(encoded({value, integer(second)})), {}));
    }
  }
  Position cursor;
  ok(espalier_cursor_open(txn_, tree_, nullptr, cursor.fill()));
  espalier_entry entry;
  for (const espalier_value& value : ascending) {
    ASSERT_TRUE(ok(espalier_cursor_next_distinct(cursor, 1, &entry)));
    std::string buffer(entry.key.size, 0);
    espalier_value parts[2];
    std::size_t count = 0;
    ok(espalier_key_decode(entry.key, buffer.data(), buffer.size(), parts, 2, &count));
    EXPECT_EQ(count, 2);
    EXPECT_EQ(std::tuple(parts[0].type, parts[0].integer, parts[0].real, text_of(parts[0].bytes)),
              std::tuple(value.type, value.integer, value.real, text_of(value.bytes)));
    EXPECT_EQ(parts[1].integer, 1);
  }
  EXPECT_EQ(espalier_cursor_next_distinct(cursor, 1, &entry), ESPALIER_NONE);
}

TEST_F(CModel, TheSchemaFollowsItsChanges) {
  const espalier_column added{str("day"), ESPALIER_DATE, 0};
  ok(espalier_table_add_column(txn_, table_, &added));
  const espalier_column renamed{str("label"), ESPALIER_BLOB, ESPALIER_STORAGE_IN_ROW};
  ok(espalier_table_alter_column(txn_, table_, str("name"), &renamed));
  ok(espalier_table_drop_index(txn_, table_, str("by_n")));
  const espalier_bytes pair[] = {str("label"), str("n")};
  const espalier_index unique{str("once"), pair, 2, 1};
  ok(espalier_table_create_index(txn_, table_, &unique));

  espalier_schema schema;
  ok(espalier_table_schema(txn_, table_, &schema));
  ASSERT_EQ(std::pair(schema.column_count, schema.index_count), std::pair(4UL, 1UL));
  const espalier_column& label = schema.columns[1];
  EXPECT_EQ(std::tuple(text_of(label.name), label.type, label.storage),
            std::tuple("label", renamed.type, renamed.storage));
  EXPECT_EQ(schema.columns[3].type, ESPALIER_DATE);
  const espalier_index& index = schema.indexes[0];
  EXPECT_EQ(std::tuple(text_of(index.name), index.column_count, index.unique),
            std::tuple("once", 2UL, 1));
  EXPECT_EQ(text_of(index.columns[1]), "n");

  const espalier_value row[] = {integer(1), text("a")};
  ok(espalier_table_insert(txn_, table_, row, 2, nullptr));
  EXPECT_EQ(espalier_table_insert(txn_, table_, row, 2, nullptr), ESPALIER_DUPLICATE);
  auto options = sized<espalier_scan_options>();
  options.columns = pair;
  options.column_count = 1;
  for (const std::int32_t ids_only : {0, 1}) {
    options.ids_only = ids_only;
    Reading scan;
    ok(espalier_scan_open(txn_, table_, &options, scan.fill()));
    espalier_batch batch;
    ok(espalier_scan_next(scan, &batch));
    ASSERT_EQ(batch.column_count, 1 - ids_only);
    EXPECT_TRUE(ids_only == 1 || text_of(batch.columns[0].bytes[0]) == "a");
  }

  ok(espalier_txn_truncate(txn_, str("table")));
  EXPECT_TRUE(scanned(nullptr).empty());
  ok(espalier_txn_drop(txn_, str("tree")));
  const espalier_bytes* names = nullptr;
  std::size_t count = 0;
  ok(espalier_txn_table_names(txn_, &names, &count));
  ASSERT_EQ(count, 1);
  EXPECT_EQ(text_of(names[0]), "table");
  ok(espalier_txn_tree_names(txn_, &names, &count));
  EXPECT_EQ(count, 0);
}

TEST_F(CModel, IsolationLevelsAndSnapshotsSeeWhatTheyShould) {
  ok(espalier_db_sync(db_));
  Db snapshot;
  ok(open(snapshot, ESPALIER_OPEN_READ_ONLY));
  ok(espalier_tree_put(txn_, tree_, str("key"), str("new")));
  const auto read = [&](espalier_db* db, std::int32_t isolation) {
    const espalier_txn_options options{sizeof options, isolation, 0, ESPALIER_NO_WAIT};
    Txn reader;
    ok(espalier_txn_begin(db, &options, reader.fill()));
    espalier_bytes value;
    return espalier_tree_get(reader, tree_, str("key"), &value);
  };
  EXPECT_EQ(read(db_, ESPALIER_READ_UNCOMMITTED), ESPALIER_OK);
  EXPECT_EQ(read(db_, ESPALIER_READ_COMMITTED), ESPALIER_LOCK_TIMEOUT);
  EXPECT_EQ(read(db_, ESPALIER_SERIALIZABLE), ESPALIER_LOCK_TIMEOUT);
  ok(espalier_txn_commit(txn_));
  ok(espalier_db_sync(db_));
  EXPECT_EQ(read(snapshot, ESPALIER_SERIALIZABLE), ESPALIER_NONE);
  ok(espalier_db_refresh(snapshot));
  EXPECT_EQ(read(snapshot, ESPALIER_SERIALIZABLE), ESPALIER_OK);
}

TEST_F(CModel, ASnapshotTransactionReadsThePastUntilItsMemoryRunsOut) {
  ok(espalier_tree_put(txn_, tree_, str("key"), str("new")));
  const espalier_txn_options options{sizeof options, ESPALIER_SNAPSHOT, 0, ESPALIER_NO_WAIT};
  Txn reader;
  ok(espalier_txn_begin(db_, &options, reader.fill()));
  ok(espalier_txn_commit(txn_));
  espalier_bytes value;
  EXPECT_EQ(espalier_tree_get(reader, tree_, str("key"), &value), ESPALIER_NONE);
  EXPECT_EQ(espalier_tree_put(reader, tree_, str("key"), str("")), ESPALIER_READ_ONLY);
  ok(espalier_db_set_snapshot_memory_limit(db_, 1));
  EXPECT_EQ(espalier_tree_get(reader, tree_, str("key"), &value), ESPALIER_LIMIT_EXCEEDED);
}

using CSharedDictionaries = Fixture;

TEST_F(CSharedDictionaries, AreSetAndListed) {
  const espalier_column alias{str("alias"), ESPALIER_TEXT, ESPALIER_STORAGE_AUTOMATIC};
  ok(espalier_table_add_column(txn_, table_, &alias));
  const espalier_bytes members[] = {str("alias"), str("name")};
  const espalier_shared_dictionary names{str("names"), members, 2};
  ok(espalier_table_set_shared_dictionaries(txn_, table_, &names, 1));
  EXPECT_NE(espalier_table_set_shared_dictionaries(txn_, table_, nullptr, 1), ESPALIER_OK);

  const espalier_shared_dictionary* listed = nullptr;
  std::size_t count = 0;
  EXPECT_NE(espalier_table_shared_dictionaries(txn_, table_, &listed, nullptr), ESPALIER_OK);
  ok(espalier_table_shared_dictionaries(txn_, table_, &listed, &count));
  ASSERT_EQ(count, 1U);
  ASSERT_EQ(listed->column_count, 2U);
  EXPECT_EQ(text_of(listed->name), "names");
  EXPECT_EQ(text_of(listed->columns[0]), "name");
  EXPECT_EQ(text_of(listed->columns[1]), "alias");
}

TEST_F(CSharedDictionaries, StoresAndAppliesARetentionRule) {
  const espalier_column at{str("at"), ESPALIER_TIMESTAMP, 0};
  Rows log;
  ok(espalier_table_create(txn_, str("log"), &at, 1, log.fill()));
  for (const std::int64_t micros : {std::int64_t{0}, INT64_MAX}) {
    const espalier_value time = integer(micros, ESPALIER_TIMESTAMP);
    ok(espalier_table_insert(txn_, log, &time, 1, nullptr));
  }
  const espalier_retention_rule rule{3600, at.name, {}, 1, 0, 1};
  espalier_retention_rule stored{};
  EXPECT_FALSE(ok(espalier_table_retention(txn_, log, &stored)));
  std::uint64_t count = 0;
  EXPECT_NE(espalier_table_count_expired(txn_, log, nullptr, &count), ESPALIER_OK);
  ok(espalier_table_count_expired(txn_, log, &rule, &count));
  EXPECT_EQ(count, 1U);
  EXPECT_NE(espalier_table_set_retention(txn_, table_, &rule), ESPALIER_OK);
  ok(espalier_table_set_retention(txn_, log, &rule));
  EXPECT_TRUE(ok(espalier_table_retention(txn_, log, &stored)));
  EXPECT_EQ(std::tuple(stored.age_seconds, text_of(stored.time_column), stored.zoneless,
                       stored.has_dates),
            std::tuple(3600, "at", 1, 1));
  ok(espalier_txn_commit(txn_));

  ok(espalier_db_apply_retention(db_, str("log"), nullptr));
  ok(begin());
  ok(espalier_table_count_expired(txn_, log, &rule, &count));
  EXPECT_EQ(count, 0U);
  ok(espalier_table_set_retention(txn_, log, nullptr));
  EXPECT_FALSE(ok(espalier_table_retention(txn_, log, &stored)));
}

}  // namespace
}  // namespace espalier::c_test
