#include "base/io/system_file.h"

#include <fcntl.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <sys/sysmacros.h>

#include <algorithm>
#include <limits>
#include <mutex>
#include <optional>
#include <thread>
#include <vector>

namespace espalier {
namespace {

constexpr std::uint64_t max_offset = std::numeric_limits<off_t>::max();

off_t as_offset(std::uint64_t number) { return static_cast<off_t>(std::min(number, max_offset)); }

bool set_direct(int descriptor, bool direct) {
  return ::fcntl(descriptor, F_SETFL, direct ? O_DIRECT : 0) == 0;
}

// A count of zero reaches to the last possible byte.
struct flock byte_range(short type, std::uint64_t first, std::uint64_t count) {
  struct flock range{};
  range.l_type = type;
  range.l_whence = SEEK_SET;
  range.l_start = as_offset(first);
  range.l_len = count > max_offset - std::min(first, max_offset) ? 0 : as_offset(count);
  return range;
}

bool set_lock(int descriptor, struct flock range) {
  return uninterrupted([&] { return ::fcntl(descriptor, F_OFD_SETLK, &range); }) == 0;
}

std::uint64_t file_size_limit() {
  rlimit limit{RLIM_INFINITY, RLIM_INFINITY};
  ::getrlimit(RLIMIT_FSIZE, &limit);
  return std::min<std::uint64_t>(limit.rlim_cur, max_offset);
}

std::uint64_t visible_size(const struct stat& status) {
  return static_cast<std::uint64_t>(status.st_size);
}

std::uint64_t allocated_bytes(const struct stat& status) {
  return static_cast<std::uint64_t>(status.st_blocks) * S_BLKSIZE;
}

// Some file systems report no figures at all.
std::optional<struct statvfs> disk_figures(int descriptor) {
  struct statvfs disk{};
  if (::fstatvfs(descriptor, &disk) != 0 || disk.f_blocks == 0) return {};
  return disk;
}

bool fallocate_range(int descriptor, int mode, std::uint64_t from, std::uint64_t to) {
  const auto call = [&] {
    return ::fallocate(descriptor, mode, as_offset(from), as_offset(to - from));
  };
  return uninterrupted(call) == 0;
}

}  // namespace

SystemFile::SystemFile(std::unique_ptr<PrivateDescriptor> descriptor, std::filesystem::path path,
                       bool direct, std::shared_ptr<RingPool> rings, ForkMark fork_mark)
    : descriptor_(std::move(descriptor)),
      path_(std::move(path)),
      rings_(std::move(rings)),
      fork_mark_(std::move(fork_mark)),
      direct_(direct && set_direct(descriptor_->get(), true)) {}

SystemFile::~SystemFile() {
  // Closing is not enough: locks last while a forked child, or a request that io_uring has
  // finished but not yet freed, still refers to the file.
  if (!fork_mark_.in_forked_child()) set_lock(descriptor(), byte_range(F_UNLCK, 0, 0));
}

Status SystemFile::read(std::span<const ReadRequest> requests) { return transfer(requests); }

Status SystemFile::write(std::span<const WriteRequest> requests) {
  TRY(require_owner());
  std::uint64_t end = 0;
  for (const auto& [offset, bytes] : requests) end = std::max(end, offset + bytes.size());
  TRY(require_within_size_limit(end, "write"));
  const std::shared_lock lock(size_mutex_);
  return transfer(requests);
}

template <class Request>
Status SystemFile::transfer(std::span<const Request> requests) {
  // A lone request is faster as a plain call. So is a write to the kernel's cache, which does not
  // wait for the disk, and which io_uring would hand to a thread of its own.
  if (!rings_ || requests.size() < 2 || (std::is_same_v<Request, WriteRequest> && !direct_)) {
    for (const Request& request : requests) TRY(finish(request, 0));
    return {};
  }
  std::vector<std::size_t> done(requests.size());
  rings_->transfer(descriptor(), requests, done);
  for (std::size_t i = 0; i < requests.size(); ++i) TRY(finish(requests[i], done[i]));
  return {};
}

Result<std::size_t> SystemFile::plain_call(std::string_view action, auto call) {
  for (;;) {
    const bool was_direct = direct_;
    const ssize_t count = uninterrupted(call);
    if (count >= 0) return static_cast<std::size_t>(count);
    const int cause = errno;
    if (cause == EAGAIN) {
      std::this_thread::yield();
    } else if (cause == EINVAL && was_direct && set_direct(descriptor(), false)) {
      direct_ = false;
    } else {
      return system_failure(cause, action, path_);
    }
  }
}

Status SystemFile::finish(const ReadRequest& request, std::size_t done) {
  while (done < request.into.size()) {
    const std::span<char> rest = request.into.subspan(done);
    const std::uint64_t offset = request.offset + done;
    // A direct read from the unaligned end of a file may be refused rather than come back empty.
    const bool at_end = direct_ && done % block_size != 0 && offset >= TRY(size());
    const auto call = [&] {
      return ::pread(descriptor(), rest.data(), rest.size(), as_offset(offset));
    };
    const std::size_t count = at_end ? 0 : TRY(plain_call("read", call));
    if (count == 0) {
      std::ranges::fill(rest, '\0');
      break;
    }
    done += count;
  }
  return {};
}

Status SystemFile::finish(const WriteRequest& request, std::size_t done) {
  while (done < request.bytes.size()) {
    const std::string_view rest = request.bytes.substr(done);
    const auto call = [&] {
      return ::pwrite(descriptor(), rest.data(), rest.size(), as_offset(request.offset + done));
    };
    const std::size_t count = TRY(plain_call("write", call));
    if (count == 0) return system_failure(ENOSPC, "write", path_);
    done += count;
  }
  return {};
}

Status SystemFile::sync() {
  TRY(require_owner());
  if (uninterrupted([&] { return ::fdatasync(descriptor()); }) != 0) {
    return system_failure(errno, "sync", path_);
  }
  return {};
}

Result<struct stat> SystemFile::examine() const {
  struct stat status{};
  if (::fstat(descriptor(), &status) != 0) return system_failure(errno, "examine", path_);
  return status;
}

Result<std::uint64_t> SystemFile::size() { return visible_size(TRY(examine())); }

Result<std::uint64_t> SystemFile::room() {
  const std::uint64_t size = TRY(this->size());
  const std::uint64_t allowed = std::max(file_size_limit(), size) - size;
  const std::optional<struct statvfs> disk = disk_figures(descriptor());
  if (!disk) return allowed;
  const std::uint64_t set_aside = std::max(reserved_.load(), size) - size;
  return std::min<std::uint64_t>(allowed, (disk->f_bavail * disk->f_frsize) + set_aside);
}

Status SystemFile::grow(std::uint64_t size) {
  TRY(require_owner());
  const std::scoped_lock lock(size_mutex_);
  const struct stat before = TRY(examine());
  if (size <= visible_size(before)) return {};
  return TRY(allocate(0, before, visible_size(before), size)) ? Status() : resize(size);
}

Status SystemFile::reserve(std::uint64_t size) {
  TRY(require_owner());
  const std::scoped_lock lock(size_mutex_);
  const struct stat before = TRY(examine());
  const std::uint64_t from = std::max(visible_size(before), reserved_.load());
  if (size > from && TRY(allocate(FALLOC_FL_KEEP_SIZE, before, from, size))) reserved_ = size;
  return {};
}

Result<bool> SystemFile::allocate(int mode, const struct stat& before, std::uint64_t from,
                                  std::uint64_t size) {
  const std::string_view action = mode == 0 ? "grow" : "reserve room for";
  TRY(require_within_size_limit(size, action));
  // A hopeless attempt would fill the disk for everyone until it is taken back. The file may hold
  // more blocks than we know of, from an earlier process, or fewer, if it is sparse or compressed.
  const std::uint64_t held = std::max({from, reserved_.load(), allocated_bytes(before)});
  const std::optional<struct statvfs> disk = disk_figures(descriptor());
  if (disk && size > held + (disk->f_bfree * disk->f_frsize)) {
    return system_failure(ENOSPC, action, path_);
  }
  if (fallocate_range(descriptor(), mode, from, size)) return true;
  const int cause = errno;
  if (cause == EOPNOTSUPP || cause == ENOSYS || cause == EINVAL) return false;

  // Only truncating gives back what was taken, and it gives up the earlier reservation too.
  const Result<struct stat> after = examine();
  if (!after || after->st_blocks != before.st_blocks || after->st_size != before.st_size) {
    const std::uint64_t end = visible_size(before);
    std::ignore = resize(end);
    if (reserved_ > end && !fallocate_range(descriptor(), FALLOC_FL_KEEP_SIZE, end, reserved_)) {
      reserved_ = 0;
    }
  }
  return system_failure(cause, action, path_);
}

Status SystemFile::truncate(std::uint64_t size) {
  TRY(require_owner());
  const std::scoped_lock lock(size_mutex_);
  if (size > TRY(this->size())) {
    // A call that extends the file frees nothing, so the one below is needed as well.
    TRY(require_within_size_limit(size, "resize"));
    TRY(resize(size));
  }
  TRY(resize(size));
  reserved_ = 0;
  return {};
}

Status SystemFile::require_within_size_limit(std::uint64_t size, std::string_view action) const {
  return size <= file_size_limit() ? Status() : system_failure(EFBIG, action, path_);
}

Status SystemFile::resize(std::uint64_t size) {
  if (uninterrupted([&] { return ::ftruncate(descriptor(), as_offset(size)); }) != 0) {
    return system_failure(errno, "resize", path_);
  }
  return {};
}

Result<bool> SystemFile::try_lock(std::uint64_t byte, RangeLock kind) {
  TRY(require_owner());
  const short type = kind == RangeLock::shared ? F_RDLCK : F_WRLCK;
  if (set_lock(descriptor(), byte_range(type, byte, 1))) return true;
  if (errno == EAGAIN || errno == EACCES) return false;
  return system_failure(errno, "lock", path_);
}

Status SystemFile::unlock(std::uint64_t byte) {
  TRY(require_owner());
  if (set_lock(descriptor(), byte_range(F_UNLCK, byte, 1))) return {};
  return system_failure(errno, "unlock", path_);
}

Result<bool> SystemFile::is_locked(std::uint64_t first, std::uint64_t count) {
  struct flock range = byte_range(F_WRLCK, first, count);
  if (uninterrupted([&] { return ::fcntl(descriptor(), F_OFD_GETLK, &range); }) != 0) {
    return system_failure(errno, "test the locks of", path_);
  }
  return range.l_type != F_UNLCK;
}

Result<FileStatus> SystemFile::status() {
  // Asking for a file's times, as fstat does, makes its next write update them on the disk.
  struct statx brief{};
  if (::statx(descriptor(), "", AT_EMPTY_PATH, STATX_NLINK | STATX_INO, &brief) == 0) {
    return FileStatus{{makedev(brief.stx_dev_major, brief.stx_dev_minor), brief.stx_ino},
                      brief.stx_nlink};
  }
  const struct stat full = TRY(examine());  // Some sandboxes refuse statx.
  return FileStatus{{full.st_dev, full.st_ino}, full.st_nlink};
}

std::string SystemFile::path_in_proc() const {
  return fmt::format("/proc/self/fd/{}", descriptor());
}

std::filesystem::path SystemFile::current_path() {
  std::error_code ignored;
  return std::filesystem::read_symlink(path_in_proc(), ignored);
}

Result<std::unique_ptr<File>> SystemFile::reopen(FileOptions options) {
  TRY(require_owner());
  const std::string self = path_in_proc();
  const int flags = options.access == FileAccess::read ? O_RDONLY : O_RDWR;
  auto again = PrivateDescriptor::open(AT_FDCWD, self.c_str(), flags);
  if (!again) return system_failure(errno, "use /proc to open again", path_);
  ForkMark fork_mark = TRY(ForkMark::make());
  return std::make_unique<SystemFile>(std::move(again), path_, options.direct, rings_,
                                      std::move(fork_mark));
}

Status SystemFile::publish() { return system_failure(EEXIST, "create", path_); }

std::string SystemFile::backend() const {
  std::string name = rings_ && rings_->available() ? "io_uring" : "pread/pwrite";
  if (direct_) name += ", direct";
  return name;
}

Status SystemFile::require_owner() const {
  if (!fork_mark_.in_forked_child()) return {};
  return fail(ErrorCode::io, "cannot change {}: it was opened by another process, before a fork",
              path_.native());
}

}  // namespace espalier
