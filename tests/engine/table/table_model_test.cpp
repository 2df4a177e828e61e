// Random work on tables, compared with a map of rows.
#include <random>

#include "tests/support/test_database.h"

namespace espalier {
namespace {

struct Model {
  Schema schema;
  std::map<std::string, std::string> dictionary_of;  ///< For the columns that share one.
  std::map<RowId, std::shared_ptr<const Row>> rows;

  /// With NULL in the columns that were added after the row.
  [[nodiscard]] Row padded(const Row& row) const {
    Row full = row;
    while (full.size() < schema.columns.size()) full.push_back({});
    return full;
  }
  [[nodiscard]] std::vector<SharedDictionary> shared_dictionaries() const {
    std::vector<SharedDictionary> all;
    for (const Column& column : schema.columns) {
      if (!dictionary_of.contains(column.name)) continue;
      const std::string& name = dictionary_of.at(column.name);
      auto found = std::ranges::find(all, name, &SharedDictionary::name);
      if (found == all.end()) found = all.insert(found, {name, {}});
      found->columns.push_back(column.name);
    }
    return all;
  }
  [[nodiscard]] Key key(const Index& index, const Row& row) const {
    Key key;
    for (const std::string& name : index.columns) key.push_back(row[*schema.find_column(name)]);
    return key;
  }
  [[nodiscard]] bool fits(const Index& index, const Row& row) const {
    return key(index, row).bytes().size() <= limits::key_bytes;
  }
  [[nodiscard]] bool fits(const Row& row) const {
    return std::ranges::all_of(schema.indexes, [&](const Index& i) { return fits(i, row); });
  }
};

std::vector<Column> every_kind_of_column() {
  return {{"flag", Type::boolean},
          {"number", Type::int64},
          {"real", Type::float64},
          {"automatic", Type::text},
          {"shared", Type::text, Storage::dictionary},
          {"own", Type::blob, Storage::in_row},
          {"day", Type::date},
          {"clock", Type::time},
          {"at", Type::timestamp},
          {"shared real", Type::float64, Storage::dictionary}};
}

/// Rows turned into columns.
class ColumnBatch {
 public:
  ColumnBatch(std::span<const Column> columns, std::span<const Row> rows) : data_(columns.size()) {
    for (std::size_t i = 0; i < columns.size(); ++i) {
      auto& [numbers, strings, nulls] = data_[i];
      for (const Row& row : rows) {
        const Value value = row[i];
        numbers.push_back(value.is_null() ? -12345 : value.number());  // Must be ignored.
        strings.push_back(value.is_null() ? "ignored" : value.bytes());
        nulls.push_back(value.is_null() ? 1 : 0);
      }
      views_.push_back({columns[i].type, numbers, strings, nulls});
    }
  }
  [[nodiscard]] std::span<const ColumnView> views() const { return views_; }

 private:
  struct Data {
    std::vector<std::int64_t> numbers;
    std::vector<std::string_view> strings;
    std::vector<std::uint8_t> nulls;
  };
  std::vector<Data> data_;
  std::vector<ColumnView> views_;
};

enum class Tenancy : bool {
  sole,
  shared,  ///< Others write to the table too, so keep to our own rows and leave its schema alone.
};

/// Does the same to a table and to its model.
class Driver {
 public:
  Driver(Database& database, Table table, std::uint64_t seed, Tenancy tenancy = Tenancy::sole)
      : database_(database), table_(std::move(table)), random_(seed), tenancy_(tenancy) {
    Transaction txn = database_.begin();
    model_.schema = must(table_.schema(txn));
  }

  [[nodiscard]] const Model& model() const { return model_; }

  void run(int transactions) {
    for (int i = 0; i < transactions && !testing::Test::HasFailure(); ++i) run_transaction();
  }

  void compare_all() {
    Transaction txn = database_.begin();
    const Schema schema = must(table_.schema(txn));
    EXPECT_EQ(schema.columns, model_.schema.columns);
    EXPECT_EQ(schema.indexes, model_.schema.indexes);
    EXPECT_EQ(must(table_.shared_dictionaries(txn)), model_.shared_dictionaries());
    compare_range(txn, {});
    for (const Index& index : model_.schema.indexes) compare_index(txn, index);
  }

 private:
  std::uint64_t below(std::uint64_t limit) { return random_() % limit; }
  bool one_in(std::uint64_t count) { return below(count) == 0; }

  void run_transaction() {
    const auto isolation =
        tenancy_ == Tenancy::shared ? Isolation::read_committed : static_cast<Isolation>(below(4));
    Transaction txn = database_.begin({isolation, Durability::relaxed});
    const Model at_start = model_;
    std::optional<std::pair<Savepoint, Model>> saved;
    for (std::uint64_t steps = 1 + below(16); steps > 0; --steps) {
      if (one_in(10)) saved.emplace(must(txn.savepoint()), model_);
      step(txn);
      if (saved && one_in(8)) {
        must(txn.rollback_to(saved->first));
        model_ = saved->second;
      }
    }
    const bool keep = !one_in(4);
    must(keep ? std::move(txn).commit() : std::move(txn).rollback());
    if (!keep) model_ = at_start;
  }

  void step(Transaction& txn) {
    const std::uint64_t choice = below(tenancy_ == Tenancy::sole ? 100 : 85);
    if (choice < 20) return insert(txn);
    if (choice < 30) return insert_batch(txn);
    if (choice < 58) return update(txn);
    if (choice < 68) return erase(txn, 1);
    if (choice < 73) return erase(txn, 1 + below(150));
    if (choice < 85) return compare_row(txn);
    if (choice < 91) return compare_range(txn, {some_id(), some_id()});
    if (choice < 94) return add_column(txn);
    if (choice < 96) return alter_column(txn);
    if (choice < 97) return share_dictionaries(txn);
    toggle_index(txn);
  }

  std::string random_bytes() {
    const std::uint64_t kind = below(200);
    if (kind < 110) return std::string(below(6), static_cast<char>(below(3)));
    const std::size_t length = kind == 199 ? below(40000) : below(kind > 192 ? 2500 : 150);
    return std::to_string(random_()) + std::string(length, 'x');
  }

  std::int64_t random_number(Type type) {
    if (type == Type::boolean) return static_cast<std::int64_t>(below(2));
    if (type == Type::time) return static_cast<std::int64_t>(below(86'400'000'000));
    if (type == Type::date) return static_cast<std::int64_t>(below(40000)) - 20000;
    return static_cast<std::int64_t>(one_in(30) ? random_() : below(20) * 1000);
  }

  Row random_row() {
    Row row;
    for (const Column& column : model_.schema.columns) {
      if (one_in(8)) {
        row.push_back({});
      } else if (holds_bytes(column.type)) {
        row.push_back(Value::from_bytes(column.type, random_bytes()));
      } else {
        row.push_back(Value::from_number(column.type, random_number(column.type)));
      }
    }
    return row;
  }

  /// Now and then, a sole tenant gets one that is not there.
  RowId some_id() {
    const RowId id = below(highest_id_ + 2);
    if (model_.rows.empty() || (tenancy_ == Tenancy::sole && one_in(10))) {
      return tenancy_ == Tenancy::sole ? id : 0;
    }
    const auto next = model_.rows.lower_bound(id);
    return (next == model_.rows.end() ? model_.rows.begin() : next)->first;
  }

  void note_new_row(RowId id, const Row& row) {
    EXPECT_GT(id, model_.rows.empty() ? 0 : model_.rows.rbegin()->first);
    highest_id_ = std::max(highest_id_, id);
    model_.rows[id] = std::make_shared<Row>(row);
  }

  void insert(Transaction& txn) {
    const Row row = random_row();
    const Result<RowId> id = table_.insert(txn, row.values());
    if (model_.fits(row)) return note_new_row(must(id), row);
    EXPECT_ERROR(id, ErrorCode::limit_exceeded);
  }

  void insert_batch(Transaction& txn) {
    std::vector<Row> rows(1 + below(60));
    for (Row& row : rows) row = random_row();
    const auto ids = table_.insert_batch(txn, ColumnBatch(model_.schema.columns, rows).views());
    if (!std::ranges::all_of(rows, [&](const Row& row) { return model_.fits(row); })) {
      EXPECT_ERROR(ids, ErrorCode::limit_exceeded);
      return;
    }
    std::size_t done = 0;
    for (const RowRange& range : must(ids)) {
      for (RowId id = range.first; id <= range.last; ++id) note_new_row(id, rows.at(done++));
    }
    EXPECT_EQ(done, rows.size());
  }

  void update(Transaction& txn) {
    const RowId id = some_id();
    const Row row = random_row();
    const Status status = table_.update(txn, id, row.values());
    if (!model_.rows.contains(id)) {
      EXPECT_ERROR(status, ErrorCode::not_found);
    } else if (!model_.fits(row)) {
      EXPECT_ERROR(status, ErrorCode::limit_exceeded);
    } else {
      EXPECT_OK(status);
      model_.rows[id] = std::make_shared<Row>(row);
    }
  }

  void erase(Transaction& txn, std::uint64_t most) {
    const RowId first = some_id();
    RowId last = first;
    std::uint64_t expected = model_.rows.erase(first);
    while (last - first + 1 < most &&
           (tenancy_ == Tenancy::sole || model_.rows.contains(last + 1))) {
      expected += model_.rows.erase(++last);
    }
    EXPECT_EQ(must(table_.erase_range(txn, {first, last})), expected);
  }

  void add_column(Transaction& txn) {
    Column column{"added" + std::to_string(model_.schema.columns.size()),
                  static_cast<Type>(below(8))};
    column.storage = static_cast<Storage>(below(3));
    must(table_.add_column(txn, column));
    model_.schema.columns.push_back(column);
  }

  /// A column gets another storage, and a number may become text.
  void alter_column(Transaction& txn) {
    const std::size_t position = below(model_.schema.columns.size());
    Column& column = model_.schema.columns[position];
    const bool converts = !holds_bytes(column.type) && one_in(3) && !is_indexed(column.name);
    if (converts) column.type = Type::text;
    column.storage = static_cast<Storage>(below(3));
    must(table_.alter_column(txn, column.name, column));
    leave_unsuitable_dictionary(column);
    if (!converts) return;
    for (auto& [id, row] : model_.rows) {
      if ((*row)[position].is_null()) continue;
      std::vector<Value> values = row->values();
      const std::string text = to_text(values[position]);
      values[position] = text;
      row = std::make_shared<Row>(values);
    }
  }

  static bool can_share(const Column& column) {
    return holds_bytes(column.type) ? column.storage != Storage::in_row
                                    : column.storage == Storage::dictionary;
  }

  void leave_unsuitable_dictionary(const Column& altered) {
    const auto own = model_.dictionary_of.find(altered.name);
    if (own == model_.dictionary_of.end()) return;
    const bool clashes = std::ranges::any_of(model_.dictionary_of, [&](const auto& member) {
      const Type type = model_.schema.columns[*model_.schema.find_column(member.first)].type;
      return member.second == own->second && holds_bytes(type) != holds_bytes(altered.type);
    });
    if (clashes || !can_share(altered)) model_.dictionary_of.erase(own);
  }

  void share_dictionaries(Transaction& txn) {
    model_.dictionary_of.clear();
    for (const Column& column : model_.schema.columns) {
      if (!can_share(column) || one_in(5)) continue;
      const char* for_bytes = one_in(5) ? "other words" : "words";
      model_.dictionary_of[column.name] = holds_bytes(column.type) ? for_bytes : "numbers";
    }
    must(table_.set_shared_dictionaries(txn, model_.shared_dictionaries()));
  }

  [[nodiscard]] bool is_indexed(const std::string& column) const {
    return std::ranges::any_of(model_.schema.indexes, [&](const Index& index) {
      return std::ranges::count(index.columns, column) > 0;
    });
  }

  void toggle_index(Transaction& txn) {
    std::vector<Index>& indexes = model_.schema.indexes;
    Index index{"index" + std::to_string(below(3)), {}};
    if (const auto old = std::ranges::find(indexes, index.name, &Index::name);
        old != indexes.end()) {
      compare_index(txn, *old);
      must(table_.drop_index(txn, index.name));
      indexes.erase(old);
      return;
    }
    for (std::uint64_t left = 1 + below(2); left > 0; --left) {
      index.columns.push_back(model_.schema.columns[below(model_.schema.columns.size())].name);
    }
    const Status status = table_.create_index(txn, index);
    const auto fits = [&](const auto& entry) { return model_.fits(index, *entry.second); };
    if (std::ranges::all_of(model_.rows, fits)) {
      EXPECT_OK(status);
      indexes.push_back(index);
    } else {
      EXPECT_ERROR(status, ErrorCode::limit_exceeded, index.name);
    }
  }

  void compare_row(Transaction& txn) {
    const RowId id = some_id();
    std::optional<Row> expected;
    if (model_.rows.contains(id)) expected = model_.padded(*model_.rows[id]);
    EXPECT_EQ(must(table_.get(txn, id)), expected) << "row " << id;
  }

  void compare_range(Transaction& txn, RowRange range) {
    IdsAndRows expected;
    for (const auto& [id, row] : model_.rows) {
      if (id >= range.first && id <= range.last) expected.emplace_back(id, model_.padded(*row));
    }
    EXPECT_EQ(must(read_all(table_.scan(txn, {range}))), expected);
  }

  void compare_index(Transaction& txn, const Index& index) {
    std::set<std::pair<std::string, RowId>> sorted;
    for (const auto& [id, row] : model_.rows) sorted.emplace(model_.key(index, *row).bytes(), id);
    std::vector<RowId> expected;
    expected.reserve(sorted.size());
    for (const auto& [key, id] : sorted) expected.push_back(id);
    const bool descending = one_in(2);
    if (descending) std::ranges::reverse(expected);
    EXPECT_EQ(ids_of(table_.scan_index(txn, index.name, {{}, descending, {"flag"}})), expected);
  }

  Database& database_;
  Table table_;
  std::mt19937_64 random_;
  Tenancy tenancy_;
  Model model_;
  RowId highest_id_ = 0;
};

/// Run with --gtest_shuffle, and --gtest_repeat, for other seeds.
std::uint64_t seed(std::uint64_t number) {
  const int shuffled = testing::UnitTest::GetInstance()->random_seed();
  return number + (GTEST_FLAG_GET(shuffle) ? 100 * static_cast<std::uint64_t>(shuffled) : 0);
}

void run_exclusive(const TestSetup& setup, std::uint64_t seed_number) {
  TestDatabase db(setup);
  Driver driver(*db, must(db->create_table("t", every_kind_of_column())), seed(seed_number));
  for (int round = 0; round < 4; ++round) {
    driver.run(20);
    if (round % 2 == 0) must(db->wait_for_reclaim());
    EXPECT_EQ(must(db->check()).problems, std::vector<std::string>());
    if (setup.real_files || round == 2) {
      db.reopen();
    } else {
      must(db->sync());
      db.cut_power_and_reopen();
    }
    driver.compare_all();
  }
}

TEST(TableModel, OneThread) {
  for (std::uint64_t number = 1; number <= 3; ++number) {
    SCOPED_TRACE(number);
    run_exclusive({{.cache_bytes = limits::min_cache_bytes}}, number);
  }
}

TEST(TableModel, BothBackEnds) {
  for (const IoBackend backend : {IoBackend::automatic, IoBackend::portable}) {
    TestSetup setup = under_pressure();
    setup.real_files = true;
    setup.options.io_backend = backend;
    run_exclusive(setup, 4);
  }
}

constexpr int threads = 4;

/// Reclaim works all the while, rather than at its own pace.
void run_together(TestDatabase& db, std::vector<Driver>& drivers) {
  const std::jthread reclaim([&](const std::stop_token& stop) {
    while (!stop.stop_requested()) {
      if (!must(db.engine().reclaim_step())) std::this_thread::yield();
    }
  });
  on_threads(threads, [&](int number) { drivers[static_cast<std::size_t>(number)].run(40); });
}

TEST(TableModel, ThreadsWithATableEach) {
  TestDatabase db(under_pressure());
  std::vector<Driver> drivers;
  for (std::uint64_t i = 0; i < threads; ++i) {
    const Table table = must(db->create_table(std::to_string(i), every_kind_of_column()));
    drivers.emplace_back(*db, table, seed(10 + i));
  }
  run_together(db, drivers);
  db.reopen();
  for (Driver& driver : drivers) driver.compare_all();
}

TEST(TableModel, ThreadsInOneTable) {
  TestDatabase db(under_pressure());
  const Table table = must(db->create_table("t", every_kind_of_column()));
  db.commit([&](Transaction& txn) {
    must(table.create_index(txn, {"by_number", {"number", "flag"}}));
    must(table.create_index(txn, {"by_text", {"shared"}}));
    must(table.set_shared_dictionaries(txn, {{"words", {"automatic", "shared"}}}));
  });
  std::vector<Driver> drivers;
  drivers.reserve(threads);
  for (std::uint64_t i = 0; i < threads; ++i) {
    drivers.emplace_back(*db, table, seed(20 + i), Tenancy::shared);
  }
  run_together(db, drivers);

  std::map<RowId, Row> all;
  for (const Driver& driver : drivers) {
    for (const auto& [id, row] : driver.model().rows) EXPECT_TRUE(all.emplace(id, *row).second);
  }
  Transaction txn = db.no_wait();
  EXPECT_EQ(must(read_all(table.scan(txn))), IdsAndRows(all.begin(), all.end()));
}

}  // namespace
}  // namespace espalier
