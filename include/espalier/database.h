// Opening, closing and maintaining a database. All reading and writing of data happens within a
// Transaction, which Database::begin() or Database::transact() starts.
#pragma once

#include <espalier/copy.h>
#include <espalier/error.h>
#include <espalier/health.h>
#include <espalier/maintenance.h>
#include <espalier/stats.h>
#include <espalier/table.h>
#include <espalier/transaction.h>
#include <espalier/tree.h>

#include <chrono>
#include <cstdint>
#include <filesystem>
#include <functional>
#include <memory>
#include <string_view>
#include <vector>

namespace espalier {

namespace engine {
class DatabaseImpl;
}

enum class OpenMode : std::uint8_t {
  create,      ///< Read and write; create the file if it is missing.
  read_write,  ///< The file must exist.
  read_only,   ///< Reads a snapshot, even while a writer is at work. Never changes the file.
};

enum class IoBackend : std::uint8_t {
  automatic,  ///< io_uring, or pread and pwrite if the system does not allow it.
  portable,   ///< pread and pwrite.
};

struct Options {
  OpenMode mode = OpenMode::create;
  /// The memory for cached pages. It must be at least limits::min_cache_bytes.
  std::uint64_t cache_bytes = std::uint64_t{256} << 20;
  /// The file is made at least this large, and is never cut below it.
  std::uint64_t initial_bytes = 0;
  /// A full file grows by this much. Closing cuts off what was not used.
  std::uint64_t growth_bytes = std::uint64_t{4} << 20;
  /// A checkpoint starts once this much log has been written, which bounds the work of recovery. It
  /// may start sooner if few pages have changed.
  std::uint64_t checkpoint_bytes = std::uint64_t{256} << 20;
  /// The longest that a relaxed commit waits before its sync starts.
  std::chrono::milliseconds relaxed_window{100};
  int compression_level = 3;  ///< A zstd level: higher is smaller and slower.
  IoBackend io_backend = IoBackend::automatic;
  /// Bypasses the kernel's cache for the data file, if the file system allows. The log does so
  /// whatever this says.
  bool direct_io = false;
  /// Where sorts and read-only recovery put their temporary files. If it is empty, they use the
  /// database's folder, or /var/tmp for a reader that cannot write there.
  std::filesystem::path scratch_folder{};
  /// Called now and then while open() replays a log, with the bytes done and their total.
  std::function<void(std::uint64_t done, std::uint64_t total)> on_recovery{};
};

/// One open database file. Any number of threads may call it at once, but none may while the handle
/// is being moved or destroyed. In a forked child, the parent's handles give ErrorCode::closed.
class Database {
 public:
  /// Opens the file, and recovers it if it was not closed cleanly. It gives ErrorCode::busy if it
  /// is to write and another writer has the file, in this process or another. It gives not_found
  /// for a missing file or folder, and unsupported_format for a file that is not a database or
  /// comes from a later release.
  [[nodiscard]] static Result<Database> open(const std::filesystem::path& path,
                                             const Options& options = {});

  Database(Database&& other) noexcept;
  Database& operator=(Database&& other) noexcept;
  Database(const Database&) = delete;
  Database& operator=(const Database&) = delete;
  /// Closes the database, at once or when its last transaction ends. A destructor cannot return an
  /// error, so call close() first if you want to know. If no transaction is open, an error is also
  /// passed to the handler of background errors.
  ~Database();

  /// Writes everything into the data file and removes the log. While a transaction is open or
  /// another call is under way, it gives ErrorCode::busy and does nothing. After any other error
  /// the database is closed all the same, and no durable commit is lost. Closing twice is harmless.
  [[nodiscard]] Status close();

  /// Starts a transaction. If the database is closed or the options are invalid, every call on the
  /// transaction gives that error.
  [[nodiscard]] Transaction begin(const TransactionOptions& options = {});
  /// Runs `work` in a transaction and commits it. After a retryable error it pauses briefly and
  /// starts again, up to `attempts` times in all, and at least once. Any other error from `work`
  /// rolls back, and is returned. `work` should not end the transaction itself.
  [[nodiscard]] Status transact(const std::function<Status(Transaction&)>& work,
                                const TransactionOptions& options = {}, int attempts = 100);

  // Each of these runs the Transaction function of the same name in a transaction of its own.
  [[nodiscard]] Result<Table> create_table(std::string_view name,
                                           const std::vector<Column>& columns);
  [[nodiscard]] Result<Tree> create_tree(std::string_view name);
  [[nodiscard]] Result<Table> open_table(std::string_view name);
  [[nodiscard]] Result<Tree> open_tree(std::string_view name);

  /// Advances a read-only database to what is committed now, which costs little if nothing has
  /// changed. Open transactions keep their old snapshot, and its cache, until they end. After an
  /// error the database cannot be read until a refresh succeeds. For a writer, which is always up
  /// to date, it does nothing.
  [[nodiscard]] Status refresh();

  /// Limits the memory for the old versions of keys and rows that transactions at
  /// Isolation::snapshot need. It is 256 MiB by default, and is apart from the cache. Past it,
  /// writers go on and the oldest snapshot fails: its reads give ErrorCode::limit_exceeded from
  /// then on. The limit applies at once, and stays through move_to(). A read-only database keeps no
  /// old versions.
  [[nodiscard]] Status set_snapshot_memory_limit(std::uint64_t bytes);

  /// Makes every commit so far durable, relaxed ones included.
  [[nodiscard]] Status sync();
  /// Writes all changed pages, so that recovery need not replay the log so far.
  [[nodiscard]] Status checkpoint();
  /// Waits until the space of all deleted rows, keys, pages and dictionary values has been
  /// reclaimed, except for those that an open transaction may still need.
  [[nodiscard]] Status wait_for_reclaim();

  /// Erases a table's expired rows now, as the background work would, in small transactions that
  /// are durable on return. It waits for no row lock. The amounts that `on_progress` is told are
  /// row ids, and a cancelled call keeps what it has erased. It gives ErrorCode::not_found if the
  /// table has no retention rule, and invalid_argument if that is suspended.
  [[nodiscard]] Result<RetentionReport> apply_retention(std::string_view table,
                                                        const Progress& on_progress = {});

  /// Reports how the background work is going. It does no I/O and waits for no transaction,
  /// checkpoint or other call, so it may be called often. It never makes close() busy, and it also
  /// works on a database that has stopped or is closed.
  [[nodiscard]] Health health() const;
  /// Sets a function to be called when a background task begins to fail, when its error code
  /// changes, and when the database stops. Retries that fail with the same code cause no call, and
  /// calls about one task are at least 10 s apart. Each task's latest undelivered error is kept for
  /// the next handler, so none is missed between open() and this call. An empty function removes
  /// the handler.
  ///
  /// The handler runs on a thread of its own, one call at a time, and does not delay the database.
  /// It may make any call on the database, including close() and this one, provided that the handle
  /// is not moved meanwhile. Its exceptions are ignored. It stays set through move_to() and
  /// refresh().
  ///
  /// This call waits for the old handler to return. The destructor, and a close() that is not busy,
  /// deliver any remaining errors and then wait too, so the handler is never called after them. Do
  /// not call them while you hold a lock that the handler needs.
  [[nodiscard]] Status set_background_error_handler(BackgroundErrorHandler handler);

  // The next three can run while transactions do, and need a database that can be written. Only one
  // of them runs at a time: a second gets ErrorCode::busy.
  /// Shrinks the file. It reclaims deleted data, repacks pages that are poorly filled, closes the
  /// gaps between pages and cuts off the free end.
  [[nodiscard]] Result<RearrangeReport> defragment(const RearrangeOptions& options = {});
  /// Puts each tree's leaves in key order on disk, so that an uncached scan reads sequentially.
  [[nodiscard]] Result<RearrangeReport> linearize(const RearrangeOptions& options = {});
  /// Moves the database to a new file while it is in use. It copies the pages, catches up with the
  /// writers, and holds up new transactions only for the last part. This handle then refers to the
  /// new file, and the old one is closed and left as it was at that moment. After an error or a
  /// crash, `target` is the database if it exists.
  [[nodiscard]] Result<MoveReport> move_to(const std::filesystem::path& target,
                                           const MoveOptions& options = {});

  /// Adds the contents of this database, which must be read-only, to the database of `target`. Rows
  /// are appended under new ids to the table of the same name, which must have the same columns in
  /// any order. Missing tables and trees are created. A call that fails changes nothing.
  [[nodiscard]] Result<MergeReport> merge_into(Transaction& target,
                                               const MergeOptions& options = {});

  // The next two read every page. They hold up new transactions, and give ErrorCode::busy if the
  // open ones have not ended within 10 s. To avoid stalling a writer, open the file a second time
  // as read_only and call them on that.
  [[nodiscard]] Result<Stats> stats();
  /// Verifies the database, and lists any damage in the report. An error means that the check
  /// itself could not run.
  [[nodiscard]] Result<CheckReport> check();

 private:
  friend struct engine::Handles;
  [[gnu::visibility("hidden")]] explicit Database(std::shared_ptr<engine::DatabaseImpl> impl);
  std::shared_ptr<engine::DatabaseImpl> impl_;
};

}  // namespace espalier
