#include "engine/storage/log_file.h"

#include <unistd.h>

#include <mutex>

#include "base/bytes.h"
#include "base/io/block_buffer.h"
#include "base/result.h"

namespace espalier::engine {
namespace {

/// The name is asked too, for the sake of file systems that do not count links.
Result<bool> has_no_name(File& file, const Location& location) {
  const FileStatus status = TRY(file.status());
  return status.links == 0 && !TRY(location.leads_to(status.id));
}

}  // namespace

Result<std::unique_ptr<LogFile>> LogFile::create(const Location& data_location, File& data,
                                                 const buffer::FileHeader& header) {
  const LogFinder finder(data_location, TRY(data.status()).id, header);
  TRY(finder.vacate_usual_name());
  auto log = std::make_unique<LogFile>(data_location, data, header);
  const auto create_at = [&](Location location) {
    log->location_ = std::move(location);
    return data_location.folder().create(log->location_.name(), {.direct = true, .model = &data});
  };
  auto created = create_at(finder.usual_location());
  if (failed_with(created, ErrorCode::already_exists)) {
    created = create_at(finder.aside_location(header.log));
  }
  log->file_ = TRY(std::move(created));
  return log;
}

Status LogFile::write(std::span<const WriteRequest> requests) {
  const std::shared_lock lock(mutex_);
  const bool is_header = requests.size() == 1 && requests.front().offset == 0;
  return is_header ? write_header(*file_, requests.front().bytes) : file_->write(requests);
}

Status LogFile::write_header(File& log, std::string_view block) {
  const BlockBuffer stamped(divide_up(block.size(), block_size));
  copy_bytes(stamped.block(0), block);
  stamp_log_header(stamped.block(0),
                   {TRY(data_.status()).id.inode, TRY(log.status()).id.inode, header_.sequence});
  return log.write_at(0, stamped.view(0, stamped.blocks()));
}

Status LogFile::sync() {
  TRY(forward(&File::sync));
  return keep_named();
}

Status LogFile::require_data_file() {
  if (!TRY(has_no_name(data_, data_location_))) return {};
  return fail(ErrorCode::io,
              "{} was removed or replaced while it was open, so it takes no more commits. Its log "
              "is kept. If the file was moved by copying, put the log beside the copy and open "
              "that. To get the file back, copy it from /proc/{}/fd before closing it",
              data_location_.path(), ::getpid());
}

Result<bool> LogFile::is_removed() { return has_no_name(*file_, location_); }

Status LogFile::keep_named() {
  TRY(require_data_file());
  if (const std::shared_lock lock(mutex_); !restores_ || !TRY(is_removed())) return {};
  const std::scoped_lock lock(mutex_);
  const Status restored = TRY(is_removed()) ? restore() : Status();
  if (restored) return {};
  return fail(restored.error().code(),
              "the log, {}, was removed while it was in use, and could not be put back: {}. Remove "
              "that cause before closing the database, which tries again",
              location_.path(), restored.error().message());
}

// A file that has lost its last name cannot be given another, so the log is copied. The copy first
// gets the name that nothing else can have, and so is safe before any other file is touched.
Status LogFile::restore() {
  const Location data_location = TRY(data_location_.follow(data_)).value_or(data_location_);
  const LogFinder finder(data_location, TRY(data_.status()).id, header_);
  const Location aside = finder.aside_location(header_.log);
  Folder& folder = aside.folder();
  const auto staging = TRY(folder.open_staging(aside.name(), {.direct = true, .model = &data_}));
  TRY(copy_to(*staging));
  TRY(staging->sync());
  TRY(folder.remove(aside.name()));  // It can only be an earlier copy of this log.
  TRY(staging->publish());
  TRY(folder.sync());

  file_ = TRY(aside.reopen(*staging, {FileAccess::write, true}));
  location_ = aside;
  std::ignore = file_->reserve(reserved_);  // Whoever needs that room asks for it again.
  TRY(finder.vacate_usual_name());
  if (TRY(aside.rename(TRY(file_->status()).id, finder.usual_location()))) {
    location_ = finder.usual_location();
  }
  return {};
}

Status LogFile::copy_to(File& staging) {
  constexpr std::uint64_t blocks_at_once = 256;
  const std::uint64_t blocks = divide_up(TRY(file_->size()), block_size);
  const BlockBuffer buffer(blocks_at_once);
  for (std::uint64_t first = 0; first < blocks; first += blocks_at_once) {
    const std::uint64_t count = std::min(blocks_at_once, blocks - first);
    TRY(file_->read_at(first * block_size, buffer.span(0, count)));
    TRY(first == 0 ? write_header(staging, buffer.view(0, count))
                   : staging.write_at(first * block_size, buffer.view(0, count)));
  }
  return {};
}

Status LogFile::remove() {
  const std::shared_lock lock(mutex_);
  const FileId id = TRY(file_->status()).id;
  if (TRY(location_.remove(id))) return {};
  const LogFinder finder(location_, TRY(data_.status()).id, header_);
  if (const auto now = TRY(finder.aside_location(header_.log).follow(*file_))) TRY(now->remove(id));
  return {};
}

Status LogFile::reserve(std::uint64_t size) {
  TRY(forward(&File::reserve, size));
  reserved_ = std::max(reserved_.load(), size);
  return {};
}

Status LogFile::truncate(std::uint64_t size) {
  reserved_ = 0;
  return forward(&File::truncate, size);
}

Status LogFile::read(std::span<const ReadRequest> requests) {
  return forward(&File::read, requests);
}

Result<std::uint64_t> LogFile::size() { return forward(&File::size); }

Result<std::uint64_t> LogFile::room() { return forward(&File::room); }

Status LogFile::grow(std::uint64_t size) { return forward(&File::grow, size); }

Result<bool> LogFile::try_lock(std::uint64_t byte, RangeLock kind) {
  return forward(&File::try_lock, byte, kind);
}

Status LogFile::unlock(std::uint64_t byte) { return forward(&File::unlock, byte); }

Result<bool> LogFile::is_locked(std::uint64_t first, std::uint64_t count) {
  return forward(&File::is_locked, first, count);
}

Result<FileStatus> LogFile::status() { return forward(&File::status); }

std::filesystem::path LogFile::current_path() { return forward(&File::current_path); }

Result<std::unique_ptr<File>> LogFile::reopen(FileOptions options) {
  return forward(&File::reopen, options);
}

Status LogFile::publish() { return forward(&File::publish); }

std::string LogFile::backend() const { return forward(&File::backend); }

}  // namespace espalier::engine
