// Random histories, in which every snapshot must equal the commits that came before it.
#include <fmt/format.h>

#include <atomic>
#include <list>
#include <mutex>
#include <random>

#include "btree/tree/version_store.h"
#include "tests/support/test_database.h"

namespace espalier {
namespace {

/// The contents of one table and one tree.
struct State {
  std::map<RowId, Row> rows;
  Entries entries;

  friend bool operator==(const State&, const State&) = default;
};

/// What one transaction has done, in a form that can be applied to a State.
using Effects = std::vector<std::function<void(State&)>>;

void apply_to(State& state, const Effects& effects) {
  for (const auto& effect : effects) effect(state);
}

/// Makes random changes, and reads everything back in each of the ways that there are.
class Workload {
 public:
  static constexpr int keys = 300;
  static constexpr int groups = 400;

  explicit Workload(TestDatabase& db)
      : tree_(must(db->create_tree("tree"))),
        table_(must(db->create_table("log", {{"group", Type::int64},
                                             {"user", Type::text, Storage::dictionary},
                                             {"message", Type::text},
                                             {"padding", Type::text, Storage::in_row},
                                             {"event", Type::text, Storage::templates}}))) {
    db.commit([&](Transaction& txn) { must(table_.create_index(txn, {"by_group", {"group"}})); });
  }

  /// Makes one change, or a few that are then undone by a savepoint.
  Status change(Transaction& txn, std::mt19937& random, Effects& effects) {
    if (random() % 12 != 0) return change_once(txn, random, effects);
    const Savepoint start = TRY(txn.savepoint());
    Effects undone;
    Status status;
    for (int i = 0; i < 3 && status; ++i) status = change_once(txn, random, undone);
    TRY(txn.rollback_to(start));
    return status;
  }

  State read(Transaction& txn, std::mt19937& random) const {
    State state{{}, must(read_all(tree_.cursor(txn)))};
    for (auto& [id, row] : must(read_all(table_.scan(txn)))) {
      EXPECT_TRUE(state.rows.emplace(id, std::move(row)).second);
    }
    check_tree(txn, state, random);
    check_rows(txn, state, random);
    check_search(txn, state, random);
    check_index(txn, state, random);
    return state;
  }

 private:
  static std::string key_of(std::uint32_t number) { return fmt::format("key{:04}", number % keys); }

  /// Sizes vary so widely that leaves split and merge, and that old rows overfill their pages.
  static std::string filler(std::mt19937& random, std::size_t most) {
    const std::size_t size = random() % 3 == 0 ? random() % most : random() % 10;
    // NOLINTNEXTLINE(modernize-return-braced-init-list): that would list two characters.
    return std::string(size, static_cast<char>('a' + (random() % 26)));
  }

  /// It has no digit, so a template takes it for a word.
  static std::string random_account(std::mt19937& random) {
    const auto letter = [&] { return static_cast<char>('g' + (random() % 16)); };
    return {'j', letter(), 'o', letter()};
  }

  /// Each template and each word recurs, but in so few rows that it often becomes unused.
  static std::string random_event(std::mt19937& random) {
    const std::string account = random_account(random);
    // Texts whose punctuation differs never share a template.
    const std::string nesting(random() % 60, '>');
    return fmt::format("{} session opened for account {} on the gateway after {} ms", nesting,
                       account, random() % 5000);
  }

  static Row random_row(std::mt19937& random) {
    const auto group = static_cast<std::int64_t>(random() % groups);
    const std::string user = fmt::format("user-{}", random() % 500);
    // A shape is used by few rows, so that shapes become unused all the time.
    const auto shape = static_cast<char>('g' + (random() % 20));
    const auto port = random() % 65536;
    const std::string message =
        fmt::format("connection from 10.0.0.{} port {} closed by worker {}", group, port, shape);
    const std::string padding = filler(random, 1900);
    const std::string event = random_event(random);
    return row_of({group, user, message, padding, event});
  }

  RowId random_id(std::mt19937& random) const {
    const RowId newest = newest_id_;
    return newest - (random() % std::min<RowId>(newest, 150));
  }

  Status change_once(Transaction& txn, std::mt19937& random, Effects& effects) {
    switch (random() % 10) {
      case 0:
      case 1: return insert_rows(txn, random, effects);
      case 2:
      case 3:
      case 4: return update_row(txn, random, effects);
      case 5: return erase_rows(txn, random, effects);
      case 6:
      case 7: return put_keys(txn, random, effects);
      default: return erase_key(txn, random, effects);
    }
  }

  Status insert_rows(Transaction& txn, std::mt19937& random, Effects& effects) {
    for (auto left = 1 + (random() % 5); left > 0; --left) {
      const Row row = random_row(random);
      const RowId id = TRY(table_.insert(txn, row.values()));
      newest_id_ = id;
      effects.emplace_back([=](State& state) { state.rows.emplace(id, row); });
    }
    return {};
  }

  Status update_row(Transaction& txn, std::mt19937& random, Effects& effects) const {
    const RowId id = random_id(random);
    const Row row = random_row(random);
    const Status updated = table_.update(txn, id, row.values());
    if (!updated) return updated.error().code() == ErrorCode::not_found ? Status() : updated;
    effects.emplace_back([=](State& state) { state.rows.at(id) = row; });
    return {};
  }

  Status erase_rows(Transaction& txn, std::mt19937& random, Effects& effects) const {
    const RowId last = random_id(random);
    const RowId first = last - std::min<RowId>(last - 1, random() % 8 == 0 ? 60 : random() % 3);
    TRY(table_.erase_range(txn, {first, last}));
    effects.emplace_back([=](State& state) {
      state.rows.erase(state.rows.lower_bound(first), state.rows.upper_bound(last));
    });
    return {};
  }

  Status put_keys(Transaction& txn, std::mt19937& random, Effects& effects) const {
    Entries entries;
    auto number = static_cast<std::uint32_t>(random() % keys);
    for (auto left = 1 + (random() % 6); left > 0; --left) {
      entries[key_of(number++)] = filler(random, random() % 10 == 0 ? 40'000 : 3000);
    }
    std::vector<KeyValue> list;
    for (const auto& [key, value] : entries) list.push_back({key, value});
    TRY(tree_.put_many(txn, list));
    effects.emplace_back([=](State& state) {
      for (const auto& [key, value] : entries) state.entries[key] = value;
    });
    return {};
  }

  Status erase_key(Transaction& txn, std::mt19937& random, Effects& effects) const {
    auto number = static_cast<std::uint32_t>(random() % keys);
    for (auto left = 1 + (random() % 10); left > 0; --left) {
      const std::string key = key_of(number++);
      TRY(tree_.erase(txn, key));
      effects.emplace_back([=](State& state) { state.entries.erase(key); });
    }
    return {};
  }

  void check_tree(Transaction& txn, const State& state, std::mt19937& random) const {
    Entries backwards;
    for (Cursor cursor = must(tree_.cursor(txn)); must(cursor.prev());) {
      backwards.emplace(cursor.key(), cursor.value());
    }
    EXPECT_TRUE(backwards == state.entries);
    for (int i = 0; i < 20; ++i) {
      const std::string key = key_of(static_cast<std::uint32_t>(random()));
      const auto found = state.entries.find(key);
      EXPECT_TRUE(must(tree_.get(txn, key)) ==
                  (found == state.entries.end() ? std::nullopt : std::optional(found->second)));
    }
  }

  void check_rows(Transaction& txn, const State& state, std::mt19937& random) const {
    for (int i = 0; i < 20; ++i) {
      const RowId id = random_id(random);
      const auto found = state.rows.find(id);
      EXPECT_EQ(must(table_.get(txn, id)),
                found == state.rows.end() ? std::nullopt : std::optional(found->second));
    }
    std::map<std::string, std::int64_t> expected;
    for (const auto& [id, row] : state.rows) expected[to_text(row[1])] += row[0].number();
    const Answer sums = must(table_.aggregate(
        txn, {.group_by = {"user"}, .aggregates = {{Aggregate::Function::sum, "group"}}}));
    std::map<std::string, std::int64_t> found;
    for (const Row& row : sums.rows) found[to_text(row[0])] = row[1].number();
    EXPECT_EQ(found, expected);
  }

  /// A search works on templates and words, and does not write the texts out as a scan does.
  void check_search(Transaction& txn, const State& state, std::mt19937& random) const {
    const std::string text = "account " + random_account(random).substr(0, 2);
    IdsAndRows expected;
    std::ranges::copy_if(state.rows, std::back_inserter(expected),
                         [&](const auto& row) { return row.second[4].bytes().contains(text); });
    EXPECT_EQ(must(read_all(table_.scan(txn, {.filters = {Filter::contains("event", text)}}))),
              expected);
  }

  void check_index(Transaction& txn, const State& state, std::mt19937& random) const {
    const auto first = static_cast<std::int64_t>(random() % groups);
    const KeyRange range{Key{first}.bytes(), Key{first + 60}.bytes()};
    IdsAndRows expected;
    std::ranges::copy_if(state.rows, std::back_inserter(expected), [&](const auto& row) {
      return row.second[0].number() >= first && row.second[0].number() < first + 60;
    });
    std::ranges::sort(expected, {},
                      [](const auto& row) { return std::pair(row.second[0].number(), row.first); });
    const bool descending = random() % 2 == 0;
    if (descending) std::ranges::reverse(expected);
    EXPECT_EQ(must(read_all(table_.scan_index(txn, "by_group", {range, descending}))), expected);
  }

  Tree tree_;
  Table table_;
  std::atomic<RowId> newest_id_ = 1;
};

/// Interleaves several writers and snapshots on one thread, so that a seed repeats exactly.
class Interleaving {
 public:
  explicit Interleaving(std::uint32_t seed) : random_(seed) {}

  void step() {
    const auto choice = random_() % 100;
    if (choice < 84) {
      step_writer(writers_.at(random_() % writers_.size()));
    } else if (choice < 88) {
      // There are spells with no snapshot, so that recording stops and writers must be backfilled.
      if (readers_.size() < 3) readers_.push_back({db_.no_wait(Isolation::snapshot), committed_});
    } else if (choice < 94) {
      check_reader();
    } else if (choice < 98) {
      must(db_->wait_for_reclaim());
    } else if (random_() % 4 != 0) {
      must(db_->checkpoint());
    } else {
      must(db_->defragment());
    }
  }

  void finish() {
    EXPECT_GT(checks_, 20);
    while (!readers_.empty()) check_reader();
    writers_ = {};
    must(db_->wait_for_reclaim());
    const btree::VersionStore& versions = db_.engine().storage().tree_store().versions();
    EXPECT_EQ(versions.bytes() + versions.retired_bytes(), 0);
    EXPECT_EQ(db_->health().leaves_to_purge, 0);
  }

 private:
  struct Writer {
    Transaction txn;
    Effects effects{};
  };
  struct Reader {
    Transaction txn;
    State expected;
  };

  void step_writer(std::optional<Writer>& writer) {
    if (!writer) writer = Writer{db_.no_wait()};
    const auto choice = random_() % 20;
    if (choice >= 4) {
      const Status changed = workload_.change(writer->txn, random_, writer->effects);
      if (!changed) {
        EXPECT_ERROR(changed, ErrorCode::lock_timeout);
      }
      return;
    }
    if (choice > 0) {
      must(std::move(writer->txn).commit());
      apply_to(committed_, writer->effects);
    }
    writer.reset();
  }

  void check_reader() {
    if (readers_.empty()) return;
    const auto reader =
        std::next(readers_.begin(), static_cast<std::ptrdiff_t>(random_() % readers_.size()));
    ++checks_;
    const State found = workload_.read(reader->txn, random_);
    EXPECT_EQ(found.rows, reader->expected.rows);
    EXPECT_TRUE(found.entries == reader->expected.entries);
    if (random_() % 3 != 0) readers_.erase(reader);
  }

  std::mt19937 random_;
  TestDatabase db_{{.options = {.cache_bytes = limits::min_cache_bytes}}};
  Workload workload_{db_};
  State committed_;
  std::array<std::optional<Writer>, 3> writers_;
  std::list<Reader> readers_;
  int checks_ = 0;
};

class SnapshotHistory : public testing::TestWithParam<std::uint32_t> {};

TEST_P(SnapshotHistory, EachSnapshotIsTheStateAtItsStart) {
  Interleaving run(GetParam());
  for (int step = 0; step < 1500 && !HasFailure(); ++step) run.step();
  if (!HasFailure()) run.finish();
}

INSTANTIATE_TEST_SUITE_P(Seeds, SnapshotHistory, testing::Range(1U, 4U));

/// Each writer ends by taking the next number from a counter, whose lock puts the commits in order.
/// The counter that a snapshot reads thus names the prefix of the history that it must equal.
class ThreadedHistory {
 public:
  static constexpr std::size_t commits = 300;

  [[nodiscard]] bool is_over() const { return acknowledged_ >= commits; }

  void write(std::mt19937& random) {
    Transaction txn = db_->begin({.durability = static_cast<Durability>(random() % 2)});
    Effects effects;
    const Result<std::size_t> number = [&]() -> Result<std::size_t> {
      for (auto left = 1 + (random() % 5); left > 0; --left) {
        TRY(workload_.change(txn, random, effects));
      }
      TRY(counter_.put(txn, "lock", ""));
      const std::size_t next = TRY(count(txn)) + 1;
      TRY(counter_.put(txn, "commits", std::to_string(next)));
      return next;
    }();
    // A deadlock ends the transaction, so a savepoint's rollback may report that instead.
    if (!number && number.error().code() != ErrorCode::closed) {
      EXPECT_ERROR(number, ErrorCode::deadlock);
    }
    if (!number || random() % 5 == 0) return;
    must(std::move(txn).commit());
    const std::scoped_lock lock(mutex_);
    history_.emplace(*number, std::move(effects));
    acknowledged_ = std::max<std::size_t>(acknowledged_, *number);
  }

  void read(std::mt19937& random) {
    const std::size_t before = acknowledged_;
    Transaction txn = db_.no_wait(Isolation::snapshot);
    const std::size_t prefix = must(count(txn));
    EXPECT_GE(prefix, before);
    State state = workload_.read(txn, random);
    wait_for_commit(prefix + 1 + (random() % 10));
    EXPECT_TRUE(workload_.read(txn, random) == state) << "after commit " << prefix;
    must(std::move(txn).commit());
    {
      const std::scoped_lock lock(mutex_);
      seen_.emplace(prefix, std::move(state));
    }
    wait_for_commit(acknowledged_ + (random() % 10));
  }

  void maintain(std::mt19937& random) {
    wait_for_commit(acknowledged_ + 5);
    must(db_->wait_for_reclaim());
    must(db_->checkpoint());
    if (random() % 4 == 0) must(db_->defragment());
  }

  void verify() const {
    ASSERT_EQ(history_.size(), acknowledged_);
    ASSERT_GE(seen_.size(), 2);
    State state;
    for (std::size_t applied = 0; const auto& [prefix, seen] : seen_) {
      while (applied < prefix) apply_to(state, history_.at(++applied));
      ASSERT_EQ(seen.rows, state.rows) << "after commit " << prefix;
      ASSERT_TRUE(seen.entries == state.entries) << "after commit " << prefix;
    }
  }

 private:
  [[nodiscard]] Result<std::size_t> count(Transaction& txn) const {
    return std::stoul(TRY(counter_.get(txn, "commits")).value_or("0"));
  }

  void wait_for_commit(std::size_t number) const {
    while (acknowledged_ < number && !is_over()) std::this_thread::yield();
  }

  TestDatabase db_{under_pressure()};
  Workload workload_{db_};
  const Tree counter_ = must(db_->create_tree("counter"));
  std::mutex mutex_;  // Guards the two maps.
  std::map<std::size_t, Effects> history_;
  std::multimap<std::size_t, State> seen_;
  std::atomic<std::size_t> acknowledged_ = 0;
};

TEST(SnapshotThreads, EachSnapshotIsOneCommittedPrefixAndReadsTheSameTwice) {
  ThreadedHistory run;
  on_threads(7, [&](int number) {
    std::mt19937 random(static_cast<std::uint32_t>(number));
    const auto role = number < 4   ? &ThreadedHistory::write
                      : number < 6 ? &ThreadedHistory::read
                                   : &ThreadedHistory::maintain;
    do {
      (run.*role)(random);
    } while (!run.is_over());
  });
  run.verify();
}

}  // namespace
}  // namespace espalier
