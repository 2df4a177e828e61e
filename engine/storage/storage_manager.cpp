// A checkpoint is written in these steps (write_checkpoint_in_turn):
//
//  1. With page changes paused, note the log's tail, the dirty pages, the open transactions and the
//     garbage collector's pending work.
//  2. Flush the log up to that position. The pages may hold uncommitted changes, whose records a
//     recovery would need in order to undo them.
//  3. Write the noted pages and the page map, all to free space, while changes go on.
//  4. Sync, and write the header, one slot after the other. Only this makes the checkpoint current.
//     A crash before then leaves the previous checkpoint and its log untouched.
//  5. Release the extents and the log that only the previous checkpoint needed.
#include "engine/storage/storage_manager.h"

#include "base/invariant.h"
#include "base/result.h"
#include "btree/page/page_codec.h"
#include "btree/tree/key_tree.h"
#include "engine/storage/free_disk_space.h"
#include "engine/storage/recovery.h"
#include "engine/storage/saved_state.h"

namespace espalier::engine {

namespace lock_byte = buffer::lock_byte;

namespace {

/// Whether the ranges cover more than half of the log from `first` to `end`.
bool cover_most_of(std::span<const wal::LsnRange> ranges, wal::Lsn first, wal::Lsn end) {
  std::uint64_t covered = 0;
  for (const wal::LsnRange& range : ranges)
    covered += std::max(range.end, first) - std::max(range.first, first);
  return 2 * covered > end - first;
}

}  // namespace

Result<std::unique_ptr<StorageManager>> StorageManager::open(
    Environment environment, const std::filesystem::path& path, const Options& options,
    const std::function<Status(StorageManager&)>& between_logs) {
  auto storage = std::make_unique<StorageManager>(std::move(environment), path, options);
  FileSystem& files = *storage->environment_.files;
  OpenedFiles opened =
      TRY(storage->read_only()
              ? open_as_reader(files, path, options, storage->environment_.damage)
              : open_as_writer(files, path, options, storage->environment_.new_file_format));
  storage->location_ = opened.location;
  storage->data_ = std::move(opened.data);
  if (!storage->read_only()) {
    storage->liveness_lock_ = TRY(take_liveness_lock(storage->location_, *storage->data_));
  }
  TRY(storage->load(opened.header, opened.old_log.file.get()));

  if (storage->read_only()) {
    TRY(storage->data_->unlock(lock_byte::log));
    return storage;
  }
  if (opened.header.needs_log()) TRY(storage->write_checkpoint(0));
  TRY(discard_old_log(std::exchange(opened.old_log, {})));
  storage->generation_ = 0;
  if (between_logs) TRY(between_logs(*storage));
  TRY(storage->start_log_in_any_room());
  TRY(storage->reserve_->prepare());
  return storage;
}

Result<std::unique_ptr<StorageManager>> StorageManager::open_staging(
    Environment environment, const std::filesystem::path& path, const Options& options,
    NewFileOptions permissions) {
  auto storage = std::make_unique<StorageManager>(std::move(environment), path, options);
  permissions.direct = options.direct_io;
  OpenedFiles opened = TRY(open_as_staging(*storage->environment_.files, path, permissions,
                                           storage->environment_.new_file_format));
  storage->location_ = opened.location;
  storage->is_staging_ = true;
  storage->data_ = std::move(opened.data);
  TRY(storage->assemble(opened.header));
  return storage;
}

Status StorageManager::initialize_empty() {
  TRY(create_catalog());
  start_admission();
  // No header names this log, which serves only for rollbacks.
  const wal::LogFormat format({store_->header().log.database, 1}, environment_.log_segment_blocks);
  log_ = TRY(wal::Log::create(TRY(open_scratch()), format));
  return {};
}

Status StorageManager::publish() {
  TRY(data_->publish());
  is_staging_ = false;
  return location_.folder().sync();
}

Status StorageManager::assemble(const buffer::FileHeader& header) {
  const unsigned threads = environment_.background_threads
                               ? environment_.compression_threads
                               : std::max(environment_.compression_threads, 1U);
  buffer::StoreOptions store_options{{options_.initial_bytes, options_.growth_bytes},
                                     options_.compression_level,
                                     environment_.damage,
                                     threads};
  if (read_only()) store_options.open_spill_file = [this] { return open_scratch(); };
  store_ = TRY(buffer::PageStore::open(*data_, header, std::move(store_options)));
  pool_ = TRY(buffer::BufferPool::create(*store_, btree::page_codec, options_.cache_bytes));
  tree_store_ = std::make_unique<btree::TreeStore>(*pool_);
  transactions_ = std::make_unique<TransactionTable>(tree_store_->garbage_list());
  return {};
}

Status StorageManager::load(const buffer::FileHeader& header, File* old_log) {
  TRY(assemble(header));
  for (const auto& [id, last] : TRY(restore_state(*tree_store_, store_->take_saved_state()))) {
    recovery_.last_records[id] = last;
  }
  if (header.root.empty()) TRY(create_catalog());
  if (!read_only()) start_admission();
  if (old_log == nullptr) return {};

  // On a full disk, a writer's recovery writes checkpoints on its way, and those rely on the old
  // log. A reader syncs last, since a live writer may add to the log meanwhile.
  recovery_.position = header.redo_from;
  generation_ = header.log.generation;
  if (!read_only()) TRY(secure_replayed(*old_log));
  TRY(recover(*tree_store_, *old_log, header, recovery_, options_, environment_.damage));
  recovery_.last_records.clear();
  return read_only() ? secure_replayed(*old_log) : Status();
}

void StorageManager::start_admission() {
  reserve_ = std::make_unique<DiskReserve>(*this, !is_staging_);
  tree_store_->set_admission(
      [&reserve = *reserve_](WriteIntent intent) { return reserve.admit(intent); },
      [&reserve = *reserve_](WriteIntent intent) { return reserve.covers(intent); });
  pool_->write_back().set_room_check([&reserve = *reserve_] { return reserve.has_ample_room(); });
  pool_->write_back().set_writer_check(
      [&open = *transactions_] { return open.writer_count() > 0; });
}

Status StorageManager::start_log_in_any_room() {
  while (true) {
    Status started = start_log();
    if (started || started.error().code() != ErrorCode::disk_full || !health() || log_)
      return started;
    if (!TRY(reserve_->release_room_for_new_log())) return started;
  }
}

Status StorageManager::secure_replayed(File& old_log) {
  // The log's writer, alive or killed, may have written more than it synced, and commits that we
  // are about to show must not be lost afterwards. A read-only medium may refuse the sync, but then
  // no writer can have left anything unsynced.
  Status synced = old_log.sync();
  if (synced || !read_only()) return synced;
  return TRY(data_->is_locked(lock_byte::writer, 1)) ? synced : Status();
}

Status StorageManager::create_catalog() {
  const btree::PageId root = TRY(btree::create_tree(*tree_store_, btree::PageKind::entries));
  INVARIANT(root == catalog_root);
  tree_store_->perform_alone(btree::LogRecord::attach_tree(root), {});
  return {};
}

Status StorageManager::start_writing() {
  liveness_lock_ = TRY(take_liveness_lock(location_, *data_));
  start_admission();
  return start_log();
}

Status StorageManager::start_log() {
  generation_ = random_identity();
  buffer::FileHeader header = store_->header();
  header.log.generation = generation_;
  // A new file, rather than the old one emptied, for a reader may still be replaying that. Unlike
  // a staging database, the liveness lock was opened by name, so it can tell where the data file
  // has gone.
  std::unique_ptr<LogFile> file = TRY(LogFile::create(location_, *liveness_lock_, header));
  LogFile* const created = file.get();
  const wal::LogFormat format(header.log, environment_.log_segment_blocks);
  log_ = TRY(wal::Log::create(std::move(file), format));
  log_file_ = created;
  TRY(location_.folder().sync());
  return store_->name_log(generation_, wal::first_lsn);
}

Result<std::unique_ptr<File>> StorageManager::open_scratch() const {
  FileSystem& files = *environment_.files;
  if (!options_.scratch_folder.empty()) return files.open_scratch(options_.scratch_folder);
  auto beside = location_.folder().open_scratch();
  if (failed_with(beside, ErrorCode::not_found) || failed_with(beside, ErrorCode::io)) {
    // The file may have been moved out of a folder that was then removed.
    const auto moved = location_.follow(liveness_lock_ ? *liveness_lock_ : *data_);
    if (moved && *moved && &(*moved)->folder() != &location_.folder()) {
      beside = (*moved)->folder().open_scratch();
    }
  }
  // Unlike /tmp, which is often in memory, /var/tmp is on a disk.
  return beside || !read_only() ? std::move(beside) : files.open_scratch("/var/tmp");
}

Status StorageManager::health() const {
  for (const FirstFailure* failure :
       {&failure_, &store_->failure(), log_ ? &log_->failure() : &failure_}) {
    if (!failure->failed()) continue;
    const Error cause = failure->status().error();
    return fail(cause.code(), "the database must be reopened after this error: {}",
                cause.message());
  }
  return {};
}

void StorageManager::halt(const Error& cause) {
  failure_.record(cause);
  // Once the failed transaction gives up its locks, statements and garbage collection that are
  // under way will treat its changes as committed. Recovery could not undo it from under what they
  // go on to do, so none of that may reach the log.
  if (log_) log_->stop(cause);
}

Status StorageManager::checkpoint() {
  return read_only() ? Status() : write_checkpoint(generation_);
}

Status StorageManager::write_checkpoint(std::uint64_t generation) {
  const std::scoped_lock one_at_a_time(checkpoint_mutex_);
  TRY(health());
  if (log_file_ != nullptr) TRY(log_file_->keep_named());
  return store_->critical_section([&] { return write_checkpoint_in_turn(generation); });
}

Status StorageManager::write_checkpoint_in_turn(std::uint64_t generation) {
  buffer::WriteBack& write_back = pool_->write_back();
  wal::Lsn position = 0;
  std::vector<wal::LsnRange> still_needed;
  NotedState noted;
  TRY(write_back.begin_checkpoint([&](const std::function<void()>& note_dirty_pages) {
    tree_store_->pause([&] {
      note_dirty_pages();
      position = log_ ? log_->tail() : (generation == 0 ? 0 : recovery_.position);
      still_needed = transactions_->unfinished_records();
      noted = NotedState(*tree_store_, log_ ? transactions_->unfinished() : recovery_.unfinished());
    });
  }));

  const std::string state = std::move(noted).encode();
  if (environment_.on_checkpoint) environment_.on_checkpoint();

  // Health is checked again. A transaction whose rollback failed just before the pause has left its
  // changes in the pages, but is no longer listed as open.
  Status ready = health();
  if (ready && log_) ready = log_->flush(position);
  const Result<buffer::Extent> root =
      ready ? write_back.write_checkpoint(state) : std::unexpected(ready.error());
  if (!root) {
    write_back.abandon_checkpoint();
    return std::unexpected(root.error());
  }
  TRY(health());  // Another thread may have run out of memory in the middle of a page.
  TRY(store_->finish_checkpoint(*root, generation, position));
  if (log_)
    log_is_mostly_pinned_ = cover_most_of(still_needed, checkpointed_.exchange(position), position);
  last_checkpoint_ = std::chrono::system_clock::now();

  TRY(store_->release_old_space());
  if (log_ && !TRY(log_is_being_replayed())) log_->recycle_before(position, still_needed);
  return {};
}

Status StorageManager::while_store_idle(const std::function<Status()>& action) {
  const std::scoped_lock no_checkpoint(checkpoint_mutex_);
  return pool_->write_back().while_idle(action);
}

Status StorageManager::verify_file() {
  return while_store_idle([this]() -> Status {
    TRY(buffer::read_header(*data_));
    TRY(store_->verify_space());
    TRY(store_->zstd_dictionaries().verify());
    return store_->verify_summary_images();
  });
}

Result<std::uint64_t> StorageManager::log_bytes() const {
  if (log_file_ != nullptr) return log_file_->size();
  const auto log = location_.folder().open(log_path(location_.name()), {});
  return log ? (*log)->size() : 0;
}

Status StorageManager::close() {
  if (read_only()) return data_->unlock(lock_byte::checkpoint(store_->header().checkpoint));
  Status status = shut_down();
  if (liveness_lock_) std::ignore = liveness_lock_->unlock(lock_byte::writer_lives);
  std::ignore = data_->unlock(lock_byte::writer);
  return status;
}

Status StorageManager::densify(std::span<const buffer::PageId>& ids) {
  return while_store_idle([&] {
    return pool_->write_back().densify(ids,
                                       reserve_ ? reserve_->slots_needed(WriteIntent::undo) : 0);
  });
}

bool StorageManager::densify_before_closing() {
  // An opening that has written nothing does not pay for those before it.
  if (!has_changed() && store_->bytes_written() == 0) return false;
  const std::vector<buffer::PageId> quick = pool_->write_back().pages_to_densify();
  // A reader would pin the old images, and the file would only grow.
  if (quick.empty() || has_readers(*this).value_or(true)) return false;
  // Closing may have to write a cache full of dirty pages, and this is no more work than that.
  const std::size_t count =
      std::min<std::size_t>(quick.size(), options_.cache_bytes / buffer::page_size);
  std::span rest = std::span(quick).first(count);
  // The quick images are sound, so a failure here matters only if it stops the store.
  while (!rest.empty() && densify(rest)) {
  }
  return rest.size() < count;
}

Status StorageManager::write_last_checkpoint() {
  TRY(health());
  if (log_file_ != nullptr) TRY(log_file_->require_data_file());
  const bool has_new_images = densify_before_closing();
  TRY(health());
  return has_changed() || has_new_images ? write_checkpoint(0) : store_->name_log(0, 0);
}

Status StorageManager::shut_down() {
  if (log_file_ != nullptr) log_file_->set_restoring(false);
  if (Status written = write_last_checkpoint(); !written) {
    if (log_file_ == nullptr) return written;
    // The log is still needed, so this is the last chance to put it back if it was removed.
    log_file_->set_restoring(true);
    std::ignore = log_file_->keep_named();
    return written;
  }
  generation_ = 0;
  if (log_file_ != nullptr) TRY(log_file_->remove());
  // All is safe by now, so it is no error if there is no room for compacting.
  const Status compacted =
      reserve_ && store_->worth_compacting() ? move_down(buffer::all_blocks) : Status();
  if (!compacted && compacted.error().code() != ErrorCode::disk_full) return compacted;
  return reserve_ ? reserve_->trim_for_closing() : store_->trim();
}

Status StorageManager::move_down(buffer::BlockRange from) {
  constexpr std::size_t pages_at_once = 512;  // Others cannot write pages meanwhile.
  const std::vector<buffer::StoredPage> pages = store_->pages_within(from);
  for (std::span rest(pages); !rest.empty();) {
    TRY(while_store_idle([&]() -> Status {
      const std::size_t count = std::min(pages_at_once, rest.size());
      const std::uint64_t keep = reserve_->slots_needed(WriteIntent::undo);
      rest = rest.first(TRY(store_->move_down(rest.last(count), keep)) ? rest.size() - count : 0);
      return {};
    }));
  }
  TRY(checkpoint());
  // That checkpoint's map was placed while the old pages still took up their room, so it may lie
  // near the end of the file. A second checkpoint writes it lower down.
  TRY(while_store_idle([&] {
    store_->move_map(from);
    return Status();
  }));
  return checkpoint();
}

}  // namespace espalier::engine
