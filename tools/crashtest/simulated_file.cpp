#include "tools/crashtest/simulated_file.h"

#include <algorithm>
#include <bit>

#include "base/result.h"

namespace espalier::crashtest {

SimulatedFile::SimulatedFile(SimulatedDisk& disk, std::shared_ptr<FileContents> contents,
                             std::filesystem::path path, FileName name, FileOptions options)
    : disk_(disk),
      contents_(std::move(contents)),
      path_(std::move(path)),
      name_(std::move(name)),
      options_(options),
      life_(disk.life_) {
  disk_.openings_.push_back({this, contents_.get(), {}});
}

SimulatedFile::~SimulatedFile() {
  const std::scoped_lock lock(disk_.mutex_);
  std::erase_if(disk_.openings_, [this](const auto& opening) { return opening.file == this; });
}

Status SimulatedFile::read(std::span<const ReadRequest> requests) {
  for (const auto& [offset, into] : requests) TRY(require_aligned(offset, into));
  return disk_.perform(Call::read, path_, life_, [&](std::optional<Fault> fault) -> Status {
    for (const auto& [offset, into] : requests) {
      const std::size_t count = share_done(into.size(), fault);
      contents_->read(offset, into.first(count));
      disk_.bytes_read_ += count;
    }
    return {};
  });
}

Status SimulatedFile::write(std::span<const WriteRequest> requests) {
  TRY(require_writable());
  for (const auto& [offset, bytes] : requests) TRY(require_aligned(offset, bytes));
  return disk_.perform(Call::write, path_, life_, [&](std::optional<Fault> fault) -> Status {
    for (const auto& [offset, bytes] : requests) {
      if (offset + bytes.size() > disk_.file_size_limit_) return full();
    }
    for (const auto& [offset, bytes] : requests) {
      TRY(write_what_fits(offset, bytes.substr(0, share_done(bytes.size(), fault))));
    }
    return {};
  });
}

std::size_t SimulatedFile::share_done(std::size_t length, std::optional<Fault> fault) {
  if (!fault) return length;
  if (fault == Fault::io_error || fault == Fault::disk_full) return 0;
  if (disk_.dice_.one_in(2)) return length;
  return disk_.dice_.below((length / sector_size) + 1) * sector_size;
}

Status SimulatedFile::write_what_fits(std::uint64_t offset, std::string_view bytes) {
  const std::uint64_t limit = contents_->footprint() + disk_.free_bytes();
  const std::string_view fitting = bytes.substr(0, limit - std::min(limit, offset));
  contents_->write(offset, fitting);
  disk_.bytes_written_ += fitting.size();
  if (fitting.size() < bytes.size()) return full();
  return {};
}

Status SimulatedFile::sync() {
  return disk_.perform(Call::sync, path_, life_, [&](std::optional<Fault> fault) -> Status {
    if (fault == Fault::io_error || fault == Fault::disk_full) {
      contents_->abandon_writes(Survival::none, disk_.dice_);
    } else if (fault == Fault::short_transfer) {
      contents_->abandon_writes(Survival::anything, disk_.dice_);
    } else if (!fault || (!disk_.survival_ && disk_.dice_.one_in(4))) {
      contents_->sync();
    }
    return {};
  });
}

Result<std::uint64_t> SimulatedFile::size() {
  std::uint64_t size = 0;
  TRY(disk_.perform_whole(Call::size, path_, life_, [&]() -> Status {
    size = contents_->size();
    return {};
  }));
  return size;
}

Result<std::uint64_t> SimulatedFile::room() {
  std::uint64_t room = 0;
  TRY(disk_.perform_whole(Call::size, path_, life_, [&]() -> Status {
    const std::uint64_t size = contents_->size();
    room = std::max(disk_.file_size_limit_, size) - size;
    if (!disk_.capacity_is_hidden_) {
      room = std::min(room, contents_->footprint() - size + disk_.free_bytes());
    }
    return {};
  }));
  return room;
}

Status SimulatedFile::grow(std::uint64_t size) {
  TRY(require_writable());
  return disk_.perform_whole(Call::grow, path_, life_, [&]() -> Status {
    TRY(require_room(size));
    if (size > contents_->size()) contents_->resize(size);
    return {};
  });
}

Status SimulatedFile::reserve(std::uint64_t size) {
  TRY(require_writable());
  return disk_.perform_whole(Call::grow, path_, life_, [&]() -> Status {
    if (size > contents_->footprint()) TRY(require_room(size));
    contents_->reserve(size);
    return {};
  });
}

Status SimulatedFile::truncate(std::uint64_t size) {
  TRY(require_writable());
  return disk_.perform_whole(Call::truncate, path_, life_, [&]() -> Status {
    TRY(require_room(size));
    contents_->resize(size);
    contents_->give_up_reservation();
    return {};
  });
}

Status SimulatedFile::require_room(std::uint64_t size) const {
  if (size <= contents_->size()) return {};
  const std::uint64_t most = contents_->footprint() + disk_.free_bytes();
  return size <= std::min(most, disk_.file_size_limit_) ? Status() : full();
}

Result<bool> SimulatedFile::try_lock(std::uint64_t byte, RangeLock kind) {
  if (kind == RangeLock::exclusive) TRY(require_writable());
  bool granted = false;
  TRY(disk_.perform_whole(Call::lock, path_, life_, [&]() -> Status {
    granted = !conflicts(byte, 1, kind);
    if (granted) own_locks()[byte] = kind;
    return {};
  }));
  return granted;
}

Status SimulatedFile::unlock(std::uint64_t byte) {
  return disk_.perform_whole(Call::lock, path_, life_, [&]() -> Status {
    own_locks().erase(byte);
    return {};
  });
}

Result<bool> SimulatedFile::is_locked(std::uint64_t first, std::uint64_t count) {
  bool locked = false;
  TRY(disk_.perform_whole(Call::lock, path_, life_, [&]() -> Status {
    locked = conflicts(first, count, RangeLock::exclusive);
    return {};
  }));
  return locked;
}

std::map<std::uint64_t, RangeLock>& SimulatedFile::own_locks() {
  return std::ranges::find(disk_.openings_, this, &SimulatedDisk::Opening::file)->locks;
}

bool SimulatedFile::conflicts(std::uint64_t first, std::uint64_t count, RangeLock kind) const {
  for (const auto& other : disk_.openings_) {
    if (other.file == this || other.contents != contents_.get()) continue;
    for (const auto& [byte, held] : other.locks) {
      const bool both_shared = kind == RangeLock::shared && held == RangeLock::shared;
      if (byte >= first && byte - first < count && !both_shared) return true;
    }
  }
  return false;
}

Result<FileStatus> SimulatedFile::status() {
  const std::scoped_lock lock(disk_.mutex_);
  if (life_ != disk_.life_) return fail(ErrorCode::io, "{}: simulated crash", path_.native());
  return FileStatus{{0, contents_->inode()}, disk_.names_.names_of(*contents_).size()};
}

std::filesystem::path SimulatedFile::current_path() {
  const std::scoped_lock lock(disk_.mutex_);
  const std::vector<FileName> names = disk_.names_.names_of(*contents_);
  return names.empty() ? "" : disk_.names_.path_of(names.front());
}

Result<std::unique_ptr<File>> SimulatedFile::reopen(FileOptions options) {
  std::unique_ptr<File> file;
  TRY(disk_.perform_whole(Call::open, path_, life_, [&]() -> Status {
    file = std::make_unique<SimulatedFile>(disk_, contents_, path_, name_, options);
    return {};
  }));
  return file;
}

Status SimulatedFile::publish() {
  return disk_.perform_whole(Call::publish, path_, life_, [&]() -> Status {
    if (disk_.names_.find(name_))
      return fail(ErrorCode::already_exists, "{} exists", path_.native());
    disk_.names_.link(name_, contents_);
    return {};
  });
}

std::string SimulatedFile::backend() const {
  return options_.direct ? "simulated, direct" : "simulated";
}

Status SimulatedFile::require_writable() const {
  if (options_.access != FileAccess::read) return {};
  return fail(ErrorCode::invalid_argument, "{} is open for reading only", path_.native());
}

Status SimulatedFile::require_aligned(std::uint64_t offset, std::span<const char> bytes) const {
  const auto address = std::bit_cast<std::uintptr_t>(bytes.data());
  if (!options_.direct || (offset | bytes.size() | address) % block_size == 0) return {};
  return fail(ErrorCode::invalid_argument,
              "unaligned direct I/O on {}: offset {}, length {}, address {:#x}", path_.native(),
              offset, bytes.size(), address);
}

std::unexpected<Error> SimulatedFile::full() const {
  return fail(ErrorCode::disk_full, "cannot grow {}: the simulated disk is full", path_.native());
}

}  // namespace espalier::crashtest
