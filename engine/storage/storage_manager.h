// The storage of one open database: its data file and log, the page cache, and the trees.
//
// A staging database is one that is being built in a file with no name, as the target of a copy or
// a move. It vanishes in a crash, so it needs no recovery, and it gets its name once it is whole.
//
// A database that has halted takes no more work, because memory and disk may disagree: a write or
// sync failed, or a rollback could not finish. Reopening it recovers from the log.
//
// Mutexes are taken in this order: the DiskReserve's, checkpoint_mutex_, the WriteBack's, and then
// the tree store's checkpoint latch.
#pragma once

#include <espalier/database.h>

#include <memory>
#include <mutex>

#include "base/damage_policy.h"
#include "base/first_failure.h"
#include "engine/catalog/definition.h"
#include "engine/concurrency/transaction_table.h"
#include "engine/storage/data_file.h"
#include "engine/storage/disk_reserve.h"
#include "engine/storage/log_file.h"
#include "engine/storage/recovery.h"

namespace espalier::engine {

/// What tests and the crash harness can replace.
struct Environment {
  std::shared_ptr<FileSystem> files;
  /// Without them, background work happens only when the engine's steps are called.
  bool background_threads = true;
  std::uint32_t log_segment_blocks = wal::LogFormat::default_segment_blocks;
  /// Only a read-only open may tolerate damage.
  DamagePolicy damage{};
  /// Runs when a checkpoint has noted its pages and written none. It may change them.
  std::function<void()> on_checkpoint{};
  /// Runs when a transaction that is ending has just released its locks.
  std::function<void()> on_locks_released{};
  /// The most threads that pack and compress pages. Zero means one for each processor, or, without
  /// background threads, only the thread that writes the pages.
  unsigned compression_threads = 0;
  /// The format version of a file that has to be created. A file that exists keeps its own.
  std::uint32_t new_file_format = format_version;
  /// The time by which rows expire. If it is empty, the system's clock is used.
  std::function<Timestamp()> clock{};
};

/// A database's files and the pages in them, from opening and recovery through checkpoints to
/// closing. Thread-safe, but for open() and close().
class StorageManager {
 public:
  /// On return, the tree store holds exactly what was committed. A writer also has a new, empty
  /// log. It calls `between_logs` once it has finished with any old log and before it starts the
  /// new one. The checkpoints that are written there name no log, so only they may change the
  /// format.
  [[nodiscard]] static Result<std::unique_ptr<StorageManager>> open(
      Environment environment, const std::filesystem::path& path, const Options& options,
      const std::function<Status(StorageManager&)>& between_logs = {});
  /// A database with no pages and no log, which vanishes unless it is published. Its file
  /// gets the permissions that `permissions` asks for.
  [[nodiscard]] static Result<std::unique_ptr<StorageManager>> open_staging(
      Environment environment, const std::filesystem::path& path, const Options& options,
      NewFileOptions permissions);
  StorageManager(Environment environment, std::filesystem::path path, Options options)
      : environment_(std::move(environment)),
        path_(std::move(path)),
        options_(std::move(options)) {}

  [[nodiscard]] const Environment& environment() const { return environment_; }
  [[nodiscard]] const std::filesystem::path& path() const { return path_; }
  /// Where the file was when it was opened.
  [[nodiscard]] const Location& location() const { return location_; }
  [[nodiscard]] const Options& options() const { return options_; }
  [[nodiscard]] btree::TreeStore& tree_store() { return *tree_store_; }
  [[nodiscard]] buffer::PageStore& store() { return *store_; }
  [[nodiscard]] File& file() { return *data_; }
  [[nodiscard]] TransactionTable& transactions() { return *transactions_; }
  /// Null if the database is read-only.
  [[nodiscard]] wal::Log* log() { return log_.get(); }
  /// Only for a database that can be written.
  [[nodiscard]] DiskReserve& reserve() { return *reserve_; }
  /// Zero if there is no log beside the file.
  [[nodiscard]] Result<std::uint64_t> log_bytes() const;
  [[nodiscard]] std::string io_backend() const { return data_->backend(); }
  [[nodiscard]] Result<std::unique_ptr<File>> open_scratch() const;

  /// For a reader: whether opening again would show the same.
  [[nodiscard]] Result<bool> is_up_to_date() const {
    return ends_at(*environment_.files, path_, store_->header(), recovery_.position);
  }

  /// An error once memory and disk may disagree. Only reopening helps then.
  [[nodiscard]] Status health() const;
  [[nodiscard]] bool has_failed() const {
    return failure_.failed() || store_->failure().failed() || (log_ && log_->failure().failed());
  }
  /// For a transaction that can be neither finished nor undone, before it gives up its locks.
  void halt(const Error& cause);

  /// The position in the log of which the last checkpoint is an image.
  [[nodiscard]] wal::Lsn checkpointed() const { return checkpointed_; }
  /// Whether transactions that were open at the last checkpoint kept most of the log before it.
  [[nodiscard]] bool log_is_mostly_pinned() const { return log_is_mostly_pinned_; }
  /// Whether a read-only opening or a move is reading the log, so that none of it may be reused.
  [[nodiscard]] Result<bool> log_is_being_replayed() const {
    return data_->is_locked(buffer::lock_byte::log, 1);
  }
  /// Whether anything has been logged since the last checkpoint.
  [[nodiscard]] bool has_changed() const { return log_ && log_->records_end() > checkpointed_; }
  [[nodiscard]] Status checkpoint();
  /// When the last checkpoint of this opening became durable, if there has been one.
  [[nodiscard]] std::optional<std::chrono::system_clock::time_point> last_checkpoint() const {
    const std::chrono::system_clock::time_point when = last_checkpoint_;
    return when == decltype(when)() ? std::nullopt : std::optional(when);
  }
  /// Runs `action` with no checkpoint and no write of pages under way.
  [[nodiscard]] Status while_store_idle(const std::function<Status()>& action);
  /// Follows a checkpoint: moves what lies in these blocks into holes below, as far as it fits.
  [[nodiscard]] Status move_down(buffer::BlockRange from);
  /// Gives dense images to the first few of these pages, and removes them from `ids`. Like a move,
  /// that lasts only if a checkpoint follows.
  [[nodiscard]] Status densify(std::span<const buffer::PageId>& ids);
  /// Checks the header, and that every block is either used or free.
  [[nodiscard]] Status verify_file();
  /// With no transaction open and no background work running.
  [[nodiscard]] Status close();

  // For a staging database.
  [[nodiscard]] bool is_staging() const { return is_staging_; }
  /// The first page of every database, which is not logged.
  [[nodiscard]] Status create_catalog();
  /// Makes it an empty database, ready for transactions.
  [[nodiscard]] Status initialize_empty();
  /// Gives it its name, durably. It is closed, or has no log and is just as its last checkpoint.
  [[nodiscard]] Status publish();
  /// Follows publish(), if the database is to be written to.
  [[nodiscard]] Status start_writing();

 private:
  [[nodiscard]] bool read_only() const { return options_.mode == OpenMode::read_only; }
  [[nodiscard]] Status assemble(const buffer::FileHeader& header);
  [[nodiscard]] Status load(const buffer::FileHeader& header, File* old_log);
  [[nodiscard]] Status secure_replayed(File& old_log);
  [[nodiscard]] Status start_log();
  /// As start_log(), with the space that the data file has set aside if there is no other.
  [[nodiscard]] Status start_log_in_any_room();
  /// Makes changes wait for room on the disk from now on, and keeps a reserve unless it is a
  /// staging database.
  void start_admission();
  /// `generation` is that of the log which the checkpoint needs, or zero.
  [[nodiscard]] Status write_checkpoint(std::uint64_t generation);
  /// Needs checkpoint_mutex_.
  [[nodiscard]] Status write_checkpoint_in_turn(std::uint64_t generation);
  /// Returns whether it has replaced any image.
  [[nodiscard]] bool densify_before_closing();
  [[nodiscard]] Status write_last_checkpoint();
  [[nodiscard]] Status shut_down();

  const Environment environment_;
  const std::filesystem::path path_;
  const Options options_;
  bool is_staging_ = false;
  FirstFailure failure_;
  Location location_;
  std::unique_ptr<File> data_;
  std::unique_ptr<File> liveness_lock_;
  std::unique_ptr<buffer::PageStore> store_;
  std::unique_ptr<buffer::BufferPool> pool_;
  std::unique_ptr<wal::Log> log_;
  LogFile* log_file_ = nullptr;  // Owned by log_. Null for a reader and for a staging database.
  std::unique_ptr<btree::TreeStore> tree_store_;
  std::unique_ptr<TransactionTable> transactions_;
  std::unique_ptr<DiskReserve> reserve_;
  RecoveryProgress recovery_;
  std::uint64_t generation_ = 0;
  std::mutex checkpoint_mutex_;
  std::atomic<wal::Lsn> checkpointed_ = wal::first_lsn;
  std::atomic<bool> log_is_mostly_pinned_ = false;
  std::atomic<std::chrono::system_clock::time_point> last_checkpoint_;
};

}  // namespace espalier::engine
