#include "engine/copy/mover.h"

#include "base/result.h"
#include "engine/storage/saved_state.h"

namespace espalier::engine {
namespace {

using Clock = std::chrono::steady_clock;

constexpr std::size_t pages_per_copy = 256;
constexpr wal::Lsn log_bytes_between_reports = wal::Lsn{1} << 20;
/// Once no more than this much log remains to replay, writers are paused for the rest.
constexpr wal::Lsn final_catch_up_bytes = wal::Lsn{256} << 10;
constexpr std::chrono::milliseconds first_wait{20};

class Mover {
 public:
  Mover(Engine& source, std::unique_ptr<StorageManager> staging, const MoveOptions& options)
      : engine_(source),
        source_(source.storage()),
        staging_(std::move(staging)),
        target_(staging_->location()),
        options_(options) {}

  Result<MoveReport> run(const std::function<void(std::shared_ptr<Engine>)>& hand_over) {
    TRY(copy_checkpoint());
    for (auto wait = std::min(first_wait, options_.patience);;
         wait = std::min(4 * wait, options_.patience)) {
      TRY(draw_near());
      bool alone = false;
      const Clock::time_point start = Clock::now();
      const Status status = engine_.gc().while_idle([&] {
        return source_.transactions().run_exclusive(wait, [&]() -> Status {
          alone = true;
          hand_over(TRY(finish()));
          engine_.note_moved();
          return {};
        });
      });
      report_.pause = std::chrono::ceil<std::chrono::microseconds>(Clock::now() - start);
      if (status) return report_;
      if (alone || wait >= options_.patience) return std::unexpected(status.error());
    }
  }

 private:
  Status copy_checkpoint() {
    // This checkpoint only shortens the log to replay, so the move can do without it. That matters,
    // because a full disk and a deleted file both prevent checkpoints and are both reasons to move.
    const bool is_removed = TRY(source_.file().status()).links == 0;
    const Status shortened = is_removed ? Status() : source_.checkpoint();
    if (!shortened && shortened.error().code() != ErrorCode::disk_full) return shortened;
    TRY(source_.health());
    OpenedFiles opened =
        TRY(reopen_as_reader(source_.location(), source_.file(), source_.options()));
    as_reader_ = std::move(opened.data);
    const auto origin = TRY(
        buffer::PageStore::open(*as_reader_, opened.header,
                                {.open_spill_file = [this] { return source_.open_scratch(); }}));
    const std::vector<buffer::StoredPage> pages = origin->pages_within(buffer::all_blocks);
    report_.source_bytes = TRY(as_reader_->size());
    for (std::span rest(pages); !rest.empty();) {
      TRY(report(rest.front().extent.offset));
      const std::size_t count = std::min(pages_per_copy, rest.size());
      TRY(staging_->store().copy_from(*origin, rest.first(count)));
      rest = rest.subspan(count);
    }
    TRY(restore_state(staging_->tree_store(), origin->take_saved_state()));
    if (opened.header.root.empty()) TRY(staging_->create_catalog());
    position_ = opened.header.redo_from;
    return as_reader_->unlock(buffer::lock_byte::checkpoint(opened.header.checkpoint));
  }

  /// Replays the log until little remains, or until the backlog stops shrinking.
  Status draw_near() {
    for (wal::Lsn before = std::numeric_limits<wal::Lsn>::max();;) {
      TRY(report(report_.source_bytes));
      TRY(repeat_log(true));
      // This leaves little to write and sync for the final checkpoint, during which writers wait.
      TRY(staging_->checkpoint());
      const wal::Lsn behind = std::max(source_.log()->records_end(), position_) - position_;
      if (behind <= final_catch_up_bytes || behind >= std::exchange(before, behind)) return {};
    }
  }

  Status repeat_log(bool reporting) {
    const wal::Lsn end = source_.log()->records_end();
    const std::unique_ptr<wal::RecordReader> log = source_.log()->reader();
    for (wal::Lsn reported = position_; position_ < end;) {
      const wal::StoredRecord stored = TRY(log->read_next(position_));
      const btree::LogRecord record = TRY(btree::LogRecord::decode(stored.bytes, stored.lsn));
      TRY(staging_->tree_store().redo(record, stored.lsn));
      position_ = stored.end;
      if (!reporting || position_ - reported < log_bytes_between_reports) continue;
      reported = position_;
      TRY(report(report_.source_bytes));
    }
    return {};
  }

  /// Completes and publishes the new file. No transaction may be open.
  Result<std::shared_ptr<Engine>> finish() {
    TRY(source_.health());
    TRY(repeat_log(false));
    TRY(staging_->checkpoint());
    TRY(staging_->store().trim());
    report_.target_bytes = TRY(staging_->file().size());
    const FileId target_id = TRY(staging_->file().status()).id;
    const buffer::FileHeader header = staging_->store().header();
    Status status = staging_->publish();
    if (!status && staging_->is_staging()) return std::unexpected(status.error());
    if (status) status = staging_->start_writing();
    auto successor = status ? Engine::start(std::move(staging_)) : std::unexpected(status.error());
    if (!successor) withdraw(target_id, header);
    return successor;
  }

  /// Removes the new file after a failure that followed its publication. If that fails too, the
  /// source is halted: further commits would leave the new file looking valid but out of date.
  void withdraw(FileId target_id, buffer::FileHeader header) {
    if (const Status removed = remove_target(target_id); !removed) {
      return source_.halt(removed.error());
    }
    // Also clear away any log that was created for the new file. No header will ever refer to it.
    header.sequence = std::numeric_limits<std::uint64_t>::max();
    if (LogFinder(target_, target_id, header).vacate_usual_name()) {
      std::ignore = target_.folder().sync();
    }
  }

  Status remove_target(FileId target_id) {
    if (TRY(target_.remove(target_id))) return target_.folder().sync();
    return fail(ErrorCode::io,
                "a move failed, and its new file, {}, could not be removed. Both files hold every "
                "commit: remove one, and open the other",
                target_.path());
  }

  [[nodiscard]] Status report(std::uint64_t done) const {
    return options_.on_progress ? options_.on_progress(done, report_.source_bytes) : Status();
  }

  Engine& engine_;
  StorageManager& source_;
  std::unique_ptr<StorageManager> staging_;
  const Location target_;
  const MoveOptions& options_;
  std::unique_ptr<File> as_reader_;  // Its lock keeps the source's log from being recycled.
  // The staging database reflects every log record before this position.
  wal::Lsn position_ = 0;
  MoveReport report_;
};

}  // namespace

Result<MoveReport> move_database(Engine& source, const std::filesystem::path& target,
                                 const MoveOptions& options,
                                 const std::function<void(std::shared_ptr<Engine>)>& hand_over) {
  const Engine::MaintenanceRight right = TRY(source.begin_maintenance());
  StorageManager& storage = source.storage();
  // The images and the log records are copied as they are, so the new file has the source's format.
  Environment environment = storage.environment();
  environment.new_file_format = storage.store().format();
  auto staging = TRY(StorageManager::open_staging(std::move(environment), target, storage.options(),
                                                  {.model = &storage.file()}));
  return Mover(source, std::move(staging), options).run(hand_over);
}

}  // namespace espalier::engine
