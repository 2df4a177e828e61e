#include "engine/storage/data_file.h"

#include <random>
#include <thread>

#include "base/result.h"
#include "wal/recovered_log.h"

namespace espalier::engine {
namespace {

namespace lock_byte = buffer::lock_byte;
using std::filesystem::path;

constexpr std::chrono::seconds patience_with_the_dead{3};

bool is_missing(const auto& result) {
  return !result && result.error().code() == ErrorCode::not_found;
}

/// The lock of a writer that was killed lasts until io_uring has finished its requests, which can
/// be after the process has gone. So only one that shows a sign of life is refused at once.
Status lock_as_writer(File& file) {
  const auto deadline = std::chrono::steady_clock::now() + patience_with_the_dead;
  while (!TRY(file.try_lock(lock_byte::writer, RangeLock::exclusive))) {
    if (TRY(file.is_locked(lock_byte::writer_lives, 1)) ||
        std::chrono::steady_clock::now() > deadline) {
      return fail(
          ErrorCode::busy,
          "another writer has the database open; only one may, beside any number of readers");
    }
    std::this_thread::sleep_for(std::chrono::milliseconds(1));
  }
  return {};
}

Status lock_shared(File& file, std::uint64_t byte) {
  if (TRY(file.try_lock(byte, RangeLock::shared))) return {};
  return fail(ErrorCode::busy, "another program has locked the file");
}

Status write_first_header(File& file) {
  buffer::FileHeader header;
  header.log.database = random_identity();
  return buffer::write_header(file, header);
}

/// Leaves the file in place if someone else makes it first.
Status create_file(FileSystem& files, const path& name) {
  auto opened = files.open_draft(name, false);
  if (is_missing(opened)) {
    return fail(ErrorCode::not_found, "cannot create {}: its folder does not exist", name.string());
  }
  const std::unique_ptr<File> draft = TRY(std::move(opened));
  TRY(write_first_header(*draft));
  const Status named = draft->publish();
  return !named && named.error().code() != ErrorCode::already_exists ? named : Status();
}

/// An empty file, such as mktemp makes, may become a database, unless it is what is left of one.
Status adopt_empty_file(FileSystem& files, const path& name, File& file, OpenMode mode) {
  if (mode != OpenMode::create || !is_missing(files.open(log_path(name), {}))) {
    return fail(ErrorCode::unsupported_format, "the file is empty: truncated, or not a database");
  }
  return write_first_header(file);
}

Result<std::unique_ptr<File>> open_old_log(FileSystem& files, const path& name,
                                           const buffer::FileHeader& header) {
  if (!header.needs_log()) return nullptr;
  auto log = files.open(log_path(name), {FileAccess::read, true});
  if (!is_missing(log)) return log;
  return fail(ErrorCode::corrupt, "the database was not closed, and its log, {}, is missing",
              log_path(name).string());
}

}  // namespace

path log_path(const path& data) { return data.native() + "-log"; }

path folder_of(const path& data) { return data.has_parent_path() ? data.parent_path() : "."; }

std::uint64_t random_identity() {
  std::random_device source;
  return std::uniform_int_distribution<std::uint64_t>(1)(source);
}

Result<OpenedFiles> open_as_writer(FileSystem& files, const path& name, const Options& options) {
  const FileOptions how{FileAccess::write, options.direct_io};
  auto opened = files.open(name, how);
  if (is_missing(opened) && options.mode == OpenMode::create) {
    TRY(create_file(files, name));
    opened = files.open(name, how);
  }
  std::unique_ptr<File> data = TRY(std::move(opened));
  TRY(lock_as_writer(*data));
  if (TRY(data->size()) == 0) TRY(adopt_empty_file(files, name, *data, options.mode));

  // Before any space is reused, this must be the header that a torn write falls back to.
  const buffer::FileHeader header = TRY(buffer::secure_header(*data));
  std::unique_ptr<File> old_log = TRY(open_old_log(files, name, header));
  return OpenedFiles{std::move(data), header, std::move(old_log)};
}

Result<std::unique_ptr<File>> show_sign_of_life(FileSystem& files, const path& name) {
  std::unique_ptr<File> idle = TRY(files.open(name, {}));
  TRY(lock_shared(*idle, lock_byte::writer_lives));
  return idle;
}

Result<OpenedFiles> open_as_draft(FileSystem& files, const path& name, const Options& options) {
  if (files.open(name, {}))
    return fail(ErrorCode::already_exists, "{} already exists", name.string());
  std::unique_ptr<File> data = TRY(files.open_draft(name, options.direct_io));
  TRY(lock_as_writer(*data));
  TRY(write_first_header(*data));
  const buffer::FileHeader header = TRY(buffer::read_header(*data)).current;
  return OpenedFiles{std::move(data), header, nullptr};
}

Result<OpenedFiles> open_as_reader(FileSystem& files, const path& name, const Options& options,
                                   const DamagePolicy& damage) {
  std::unique_ptr<File> data = TRY(files.open(name, {FileAccess::read, options.direct_io}));
  TRY(lock_shared(*data, lock_byte::log));
  // A writer looks for locks only after it has written a header. So if the header is the same after
  // we have locked its checkpoint, the writer will see our lock.
  for (buffer::FileHeader header = TRY(buffer::read_header(*data)).current;;) {
    TRY(lock_shared(*data, lock_byte::checkpoint(header.checkpoint)));
    auto old_log = open_old_log(files, name, header);
    const buffer::FileHeader again = TRY(buffer::read_header(*data)).current;
    if (again.sequence == header.sequence) {
      if (!old_log) TRY(damage.accept_loss(loss_of_the_log, old_log.error()));
      return OpenedFiles{std::move(data), header, std::move(old_log).value_or(nullptr)};
    }
    TRY(data->unlock(lock_byte::checkpoint(header.checkpoint)));
    header = again;
  }
}

Result<bool> ends_at(FileSystem& files, const path& name, const buffer::FileHeader& header,
                     wal::Lsn position) {
  if (const std::unique_ptr<File> log = TRY(open_old_log(files, name, header))) {
    if (TRY(TRY(wal::RecoveredLog::open(*log, header.log, position))->next())) return false;
  }
  // Last, for only under a new header can the log have been recycled.
  const buffer::FileHeader now = TRY(buffer::read_header(*TRY(files.open(name, {})))).current;
  return now.sequence == header.sequence && now.log.database == header.log.database &&
         now.log.generation == header.log.generation && now.root.checksum == header.root.checksum;
}

}  // namespace espalier::engine
