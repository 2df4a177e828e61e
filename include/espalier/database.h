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
  read_only,   ///< A snapshot, which a writer does not disturb. Never changes the file.
};

enum class IoBackend : std::uint8_t {
  automatic,  ///< io_uring, or pread and pwrite where it is refused.
  portable,   ///< pread and pwrite.
};

struct Options {
  OpenMode mode = OpenMode::create;
  std::uint64_t cache_bytes = std::uint64_t{256} << 20;
  /// The file is made at least this large, and is never cut below it.
  std::uint64_t initial_bytes = 0;
  /// A full file grows by this much. Closing cuts off what was not used.
  std::uint64_t growth_bytes = std::uint64_t{4} << 20;
  /// A checkpoint starts after this much log, which bounds the work of recovery; or sooner, if few
  /// pages have changed.
  std::uint64_t checkpoint_bytes = std::uint64_t{256} << 20;
  /// The longest that a relaxed commit waits before its sync starts.
  std::chrono::milliseconds relaxed_window{100};
  int compression_level = 3;  ///< As for zstd.
  IoBackend io_backend = IoBackend::automatic;
  /// Keeps the data file out of the kernel's cache, where the file system allows. The log always
  /// is.
  bool direct_io = false;
  /// For the unnamed files of sorts and read-only recovery. Empty means the database's folder or,
  /// for a reader that cannot write there, /var/tmp.
  std::filesystem::path scratch_folder{};
  /// Called now and then while open() replays a log, with the bytes done and their total.
  std::function<void(std::uint64_t done, std::uint64_t total)> on_recovery{};
};

/// One open database file. Any number of threads may call it at once, but moving or destroying
/// the handle is for one alone. In a forked child, the parent's handles give ErrorCode::closed.
class Database {
 public:
  /// Opens the file, and recovers it if it was not closed. Gives busy to a second writer, in
  /// this process or another; not_found for a missing file or folder; and unsupported_format.
  [[nodiscard]] static Result<Database> open(const std::filesystem::path& path,
                                             const Options& options = {});

  Database(Database&& other) noexcept;
  Database& operator=(Database&& other) noexcept;
  Database(const Database&) = delete;
  Database& operator=(const Database&) = delete;
  /// Closes once the last transaction has ended. Call close() to learn of errors. If no transaction
  /// is open, the handler of background errors is told of them too.
  ~Database();

  /// Writes everything into the data file and removes the log. While a transaction is open or
  /// another call is under way, it gives ErrorCode::busy and does nothing. After any other error it
  /// is closed, and no durable commit is lost. Closing twice is harmless.
  [[nodiscard]] Status close();

  /// If the database is closed or the options are wrong, the transaction's calls give the error.
  [[nodiscard]] Transaction begin(const TransactionOptions& options = {});
  /// Runs `work` in a transaction and commits it. After a retryable error it pauses briefly and
  /// starts again, up to `attempts` times in all, and at least once. Any other error from `work`
  /// rolls back, and is returned. `work` should not end the transaction itself.
  [[nodiscard]] Status transact(const std::function<Status(Transaction&)>& work,
                                const TransactionOptions& options = {}, int attempts = 100);

  // As in Transaction, each in a transaction of its own.
  [[nodiscard]] Result<Table> create_table(std::string_view name,
                                           const std::vector<Column>& columns);
  [[nodiscard]] Result<Tree> create_tree(std::string_view name);
  [[nodiscard]] Result<Table> open_table(std::string_view name);
  [[nodiscard]] Result<Tree> open_tree(std::string_view name);

  /// Moves a read-only database on to what is committed now, which costs little if nothing has
  /// changed. Open transactions keep their snapshot, and its cache, until they end. After an error
  /// there is no snapshot until a refresh succeeds. A writer is always up to date.
  [[nodiscard]] Status refresh();

  /// Makes every commit so far durable, relaxed ones included.
  [[nodiscard]] Status sync();
  /// Writes all changed pages, so that recovery need not replay the log so far.
  [[nodiscard]] Status checkpoint();
  /// Returns once all deleted rows, keys, pages and dictionary values have been reclaimed, but
  /// for those that an open transaction may still need.
  [[nodiscard]] Status wait_for_reclaim();

  /// How the background work is going. It does no I/O and waits for no transaction, checkpoint or
  /// other call, so it may be asked often. It never makes close() busy, and it also answers for a
  /// database that has stopped or is closed.
  [[nodiscard]] Health health() const;
  /// Sets the function that is told when a background task begins to fail, when its error code
  /// changes, and when the database stops. Retries that fail alike are not told, and calls about
  /// one task are at least 10 s apart. Each task's latest untold error is kept for the next
  /// handler, so none is missed between open() and this call. An empty function removes the
  /// handler.
  ///
  /// The handler runs on a thread of its own, one call at a time, and holds nothing up. It may make
  /// any call on the database, close() and this one included, provided that the handle is not moved
  /// meanwhile. Its exceptions are ignored. It stays through move_to() and refresh().
  ///
  /// This call waits for the old handler to return. The destructor, and a close() that is not busy,
  /// first tell what is untold and then wait too, so the handler is never called after them. Do not
  /// hold a lock then that the handler needs.
  [[nodiscard]] Status set_background_error_handler(BackgroundErrorHandler handler);

  // These three run beside transactions, and one at a time: another gets ErrorCode::busy. They
  // need a database that can be written.
  /// Finishes reclaim, repacks thin pages, closes the gaps between pages and cuts the file.
  [[nodiscard]] Result<RearrangeReport> defragment(const RearrangeOptions& options = {});
  /// Lays each tree's leaves on disk in key order, so that a cold scan reads straight on.
  [[nodiscard]] Result<RearrangeReport> linearize(const RearrangeOptions& options = {});
  /// Copies the pages to a new file, catches up with the writers, holds up new transactions for the
  /// last stretch, and then stands for the new file. The old one is closed and left as it was at
  /// that moment. After an error or a crash, `target` is the database if it exists.
  [[nodiscard]] Result<MoveReport> move_to(const std::filesystem::path& target,
                                           const MoveOptions& options = {});

  /// Adds all that this database, which is read-only, holds to that of the transaction. Rows are
  /// appended, under new ids, to the table of the same name, which must have the same columns in
  /// any order. A table or tree that is missing is made. A call that fails changes nothing.
  [[nodiscard]] Result<MergeReport> merge_into(Transaction& target,
                                               const MergeOptions& options = {});

  // These two read every page. They hold up new transactions, and give ErrorCode::busy if the
  // open ones have not ended within 10 s. Beside a writer, open the file again as read_only.
  [[nodiscard]] Result<Stats> stats();
  /// Damage goes into the report. An error means that the check could not run.
  [[nodiscard]] Result<CheckReport> check();

 private:
  friend struct engine::Handles;
  [[gnu::visibility("hidden")]] explicit Database(std::shared_ptr<engine::DatabaseImpl> impl);
  std::shared_ptr<engine::DatabaseImpl> impl_;
};

}  // namespace espalier
