// A database for one test, and short ways to read it.
#pragma once

#include <espalier/espalier.h>

#include <map>
#include <ostream>
#include <thread>

#include "base/io/system_files.h"
#include "engine/api/handles.h"
#include "tests/support/expect.h"
#include "tests/support/temp_folder.h"
#include "tools/crashtest/simulated_disk.h"

namespace espalier {

/// For GoogleTest's messages.
inline void PrintTo(const Row& row, std::ostream* out) {
  for (const Value& value : row.values()) {
    *out << '[' << (value.is_null() ? "NULL" : to_text(value).substr(0, 40)) << ']';
  }
}

struct TestSetup {
  Options options{.cache_bytes = 4 << 20, .growth_bytes = 64 << 10};
  bool background_threads = false;
  bool real_files = false;                    ///< In place of the simulated disk.
  std::uint32_t format = format_version;      ///< The file format version of the new database.
  std::function<void()> on_locks_released{};  ///< See engine::Environment.
  std::function<Timestamp()> clock{};         ///< Likewise.
};

/// Makes an empty database of format 1, as the first release did. It keeps that format when it is
/// opened and written to.
inline void create_format_1_database(
    const std::filesystem::path& path,
    std::shared_ptr<FileSystem> files = system_files(IoBackend::automatic)) {
  const engine::Environment environment{
      .files = std::move(files), .background_threads = false, .new_file_format = 1};
  must(must(engine::Handles::open(environment, path, {})).close());
}

/// The smallest cache, frequent checkpoints, and all the background threads.
inline TestSetup under_pressure() {
  return {{.cache_bytes = limits::min_cache_bytes, .checkpoint_bytes = 1 << 20}, true};
}

/// Fails the test if the database does not pass check() at the end.
class TestDatabase {
 public:
  explicit TestDatabase(TestSetup setup = {}) : setup_(std::move(setup)), database_(open()) {}
  TestDatabase(const TestDatabase&) = delete;
  TestDatabase& operator=(const TestDatabase&) = delete;
  ~TestDatabase() {
    const Result<CheckReport> report = database_.check();
    EXPECT_OK(report);
    EXPECT_EQ(report.value_or(CheckReport()).problems, std::vector<std::string>());
    EXPECT_OK(database_.close());
  }

  Database& operator*() { return database_; }
  Database* operator->() { return &database_; }
  [[nodiscard]] engine::Engine& engine() { return engine::Handles::engine(database_); }
  [[nodiscard]] crashtest::SimulatedDisk& disk() { return *disk_; }

  void reopen() {
    must(database_.close());
    database_ = open();
  }
  /// Loses all that is not synced.
  void cut_power_and_reopen() {
    disk_->power_cut(crashtest::Survival::none);
    std::ignore = database_.close();
    disk_->restart();
    database_ = open();
  }

  /// A transaction that gives ErrorCode::lock_timeout where another would wait.
  [[nodiscard]] Transaction no_wait(Isolation isolation = Isolation::serializable) {
    return database_.begin({.isolation = isolation, .lock_timeout = {}});
  }
  /// Runs `work`, which ends the test if anything fails, in a transaction that it commits.
  void commit(const std::function<void(Transaction&)>& work) {
    Transaction txn = no_wait();
    work(txn);
    must(std::move(txn).commit());
  }
  /// Returns once this many threads are waiting for locks.
  void await_waiters(std::uint64_t count) {
    while (engine().locks().counters().waiting != count) std::this_thread::yield();
  }
  /// Of the first table, once reclaim has caught up.
  [[nodiscard]] TableStats reclaimed_table() {
    must(database_.wait_for_reclaim());
    return must(database_.stats()).tables.at(0);
  }
  /// All that are in use, once reclaim has caught up.
  [[nodiscard]] std::uint64_t reclaimed_pages() {
    must(database_.wait_for_reclaim());
    return must(database_.check()).pages;
  }

 private:
  Database open() {
    const std::shared_ptr<FileSystem> files =
        setup_.real_files ? system_files(setup_.options.io_backend) : disk_;
    const engine::Environment environment{.files = files,
                                          .background_threads = setup_.background_threads,
                                          .on_locks_released = setup_.on_locks_released,
                                          .new_file_format = setup_.format,
                                          .clock = setup_.clock};
    return must(engine::Handles::open(environment, folder_ / "test.esp", setup_.options));
  }

  TestSetup setup_;
  TempFolder folder_;
  std::shared_ptr<crashtest::SimulatedDisk> disk_ = std::make_shared<crashtest::SimulatedDisk>(1);
  Database database_;
};

inline Row row_of(std::initializer_list<Value> values) {
  return Row(std::span(values.begin(), values.size()));
}

using IdsAndRows = std::vector<std::pair<RowId, Row>>;

inline Result<IdsAndRows> read_all(Result<Scan> opened) {
  Scan scan = TRY(std::move(opened));
  IdsAndRows rows;
  while (const std::optional<Batch> batch = TRY(scan.next())) {
    for (std::size_t i = 0; i < batch->size(); ++i) rows.emplace_back(batch->ids[i], batch->row(i));
  }
  return rows;
}

inline std::vector<RowId> ids_of(Result<Scan> opened) {
  std::vector<RowId> ids;
  for (const auto& [id, row] : must(read_all(std::move(opened)))) ids.push_back(id);
  return ids;
}

using Entries = std::map<std::string, std::string>;

inline Result<Entries> read_all(Result<Cursor> opened) {
  Cursor cursor = TRY(std::move(opened));
  Entries entries;
  while (TRY(cursor.next())) entries.emplace(cursor.key(), cursor.value());
  return entries;
}

/// Runs `work` on this many threads at once, each with its number, and waits for them all.
inline void on_threads(int count, const std::function<void(int)>& work) {
  std::vector<std::jthread> threads;
  threads.reserve(static_cast<std::size_t>(count));
  for (int number = 0; number < count; ++number) threads.emplace_back(work, number);
}

}  // namespace espalier
