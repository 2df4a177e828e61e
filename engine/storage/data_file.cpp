#include "engine/storage/data_file.h"

#include <functional>
#include <random>
#include <thread>

#include "base/result.h"
#include "wal/recovered_log.h"

namespace espalier::engine {
namespace {

namespace lock_byte = buffer::lock_byte;
using std::filesystem::path;

constexpr std::chrono::seconds patience_with_the_dead{3};

/// The lock of a killed writer lasts until io_uring has finished its requests, which can be after
/// the process has gone. So we fail at once only if the holder also has the liveness lock, and
/// otherwise wait a little.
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

Status write_first_header(File& file, std::uint32_t format) {
  buffer::FileHeader header;
  header.format = format;
  header.log.database = random_identity();
  return buffer::write_header(file, header);
}

Result<Location> locate_new_file(FileSystem& files, const path& name) {
  Result<Location> location = Location::open(files, name);
  if (!failed_with(location, ErrorCode::not_found)) return location;
  return fail(ErrorCode::not_found, "cannot create {}: its folder does not exist", name.string());
}

/// Creates the file atomically. If another process creates it first, that file is opened instead.
Result<std::unique_ptr<File>> create_file(const Location& location, FileOptions how,
                                          std::uint32_t format) {
  const std::unique_ptr<File> staging = TRY(location.folder().open_staging(location.name(), {}));
  TRY(write_first_header(*staging, format));
  const Status named = staging->publish();
  if (named) return location.reopen(*staging, how);
  if (!failed_with(named, ErrorCode::already_exists)) return std::unexpected(named.error());
  auto theirs = location.folder().open(location.name(), how);
  if (!failed_with(theirs, ErrorCode::not_found)) return theirs;
  return fail(ErrorCode::not_found,
              "cannot create {}: it is a symbolic link to a file that does not exist. Remove the "
              "link, or create the database under the name that it leads to",
              location.path());
}

/// Turns an empty file, such as mktemp makes, into a database. A log beside it suggests a database
/// that was truncated, so that case is refused.
Status adopt_empty_file(const Location& location, File& file, OpenMode mode, std::uint32_t format) {
  constexpr std::string_view problem = "the file is empty: truncated, or not a database";
  if (mode != OpenMode::create) return fail(ErrorCode::unsupported_format, "{}", problem);
  if (TRY(location.beside(log_path(location.name())).look_up())) {
    return fail(ErrorCode::unsupported_format,
                "{}. There is a log beside it, so put the database back, or remove the empty file "
                "to start a new one",
                problem);
  }
  return write_first_header(file, format);
}

Result<FoundLog> find_log(const Location& location, File& data, const buffer::FileHeader& header) {
  return LogFinder(location, TRY(data.status()).id, header).find();
}

/// Pins the current checkpoint and returns its header. `meanwhile` is called after each attempt to
/// pin, and its last call is with the header that is returned.
Result<buffer::FileHeader> pin_checkpoint(
    File& data, const std::function<void(const buffer::FileHeader&)>& meanwhile) {
  TRY(lock_shared(data, lock_byte::log));
  // A writer looks for locks only after it has written a header. So if the header is the same after
  // we have locked its checkpoint, the writer will see our lock.
  for (buffer::FileHeader header = TRY(buffer::read_header(data)).current;;) {
    TRY(lock_shared(data, lock_byte::checkpoint(header.checkpoint)));
    meanwhile(header);
    const buffer::FileHeader again = TRY(buffer::read_header(data)).current;
    if (again.sequence == header.sequence) return header;
    TRY(data.unlock(lock_byte::checkpoint(header.checkpoint)));
    header = again;
  }
}

}  // namespace

std::uint64_t random_identity() {
  std::random_device source;
  return std::uniform_int_distribution<std::uint64_t>(1)(source);
}

Result<OpenedFiles> open_as_writer(FileSystem& files, const path& name, const Options& options,
                                   std::uint32_t new_format) {
  const bool may_create = options.mode == OpenMode::create;
  Location location = TRY(may_create ? locate_new_file(files, name) : Location::open(files, name));
  const FileOptions how{FileAccess::write, options.direct_io};
  auto opened = location.folder().open(location.name(), how);
  if (may_create && failed_with(opened, ErrorCode::not_found)) {
    opened = create_file(location, how, new_format);
  }
  std::unique_ptr<File> data = TRY(std::move(opened));
  TRY(lock_as_writer(*data));
  if (TRY(data->size()) == 0) TRY(adopt_empty_file(location, *data, options.mode, new_format));

  // Make this header the one that a torn write falls back to, before any space is reused.
  const buffer::FileHeader header = TRY(buffer::secure_header(*data));
  // A new file's name must be durable before its log exists, or a power cut could leave only the
  // log.
  if (header.root.empty() && !header.needs_log()) TRY(location.folder().sync());
  const LogFinder finder(location, TRY(data->status()).id, header);
  FoundLog old_log = TRY(finder.find());
  TRY(finder.move_to_usual_name(old_log));
  return OpenedFiles{std::move(location), std::move(data), header, std::move(old_log)};
}

Result<std::unique_ptr<File>> take_liveness_lock(const Location& location, File& data) {
  std::unique_ptr<File> idle = TRY(location.reopen(data, {}));
  TRY(lock_shared(*idle, lock_byte::writer_lives));
  return idle;
}

Status discard_old_log(const FoundLog& log) {
  if (log.is_own) TRY(log.location.remove(TRY(log.file->status()).id));
  return {};
}

Result<OpenedFiles> open_as_staging(FileSystem& files, const path& name, NewFileOptions options,
                                    std::uint32_t format) {
  Location location = TRY(locate_new_file(files, name));
  if (TRY(location.look_up())) {
    return fail(ErrorCode::already_exists, "{} already exists", name.string());
  }
  std::unique_ptr<File> data = TRY(location.folder().open_staging(location.name(), options));
  TRY(lock_as_writer(*data));
  TRY(write_first_header(*data, format));
  const buffer::FileHeader header = TRY(buffer::read_header(*data)).current;
  return OpenedFiles{std::move(location), std::move(data), header, {}};
}

Result<OpenedFiles> open_as_reader(FileSystem& files, const path& name, const Options& options,
                                   const DamagePolicy& damage) {
  Location location = TRY(Location::open(files, name));
  std::unique_ptr<File> data =
      TRY(location.folder().open(location.name(), {FileAccess::read, options.direct_io}));
  Result<FoundLog> old_log;
  const buffer::FileHeader header = TRY(pin_checkpoint(
      *data, [&](const auto& pinned) { old_log = find_log(location, *data, pinned); }));
  if (!old_log) TRY(damage.accept_loss(loss_of_the_log, old_log.error()));
  return OpenedFiles{std::move(location), std::move(data), header,
                     std::move(old_log).value_or(FoundLog())};
}

Result<OpenedFiles> reopen_as_reader(const Location& location, File& data, const Options& options) {
  std::unique_ptr<File> again = TRY(location.reopen(data, {FileAccess::read, options.direct_io}));
  const buffer::FileHeader header = TRY(pin_checkpoint(*again, [](const auto& /*pinned*/) {}));
  return OpenedFiles{location, std::move(again), header, {}};
}

Result<bool> ends_at(FileSystem& files, const path& name, const buffer::FileHeader& header,
                     wal::Lsn position) {
  const Location location = TRY(Location::open(files, name));
  const std::unique_ptr<File> data = TRY(location.folder().open(location.name(), {}));
  if (const FoundLog log = TRY(find_log(location, *data, header)); log.file) {
    if (TRY(TRY(wal::RecoveredLog::open(*log.file, header.log, position))->next())) return false;
  }
  // Check the header last. The log is recycled only after a new header is written, so an unchanged
  // header proves that we missed no records above.
  const buffer::FileHeader now = TRY(buffer::read_header(*data)).current;
  return now.sequence == header.sequence && now.log.database == header.log.database &&
         now.log.generation == header.log.generation && now.root.checksum == header.root.checksum;
}

}  // namespace espalier::engine
