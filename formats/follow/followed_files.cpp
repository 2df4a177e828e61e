#include "formats/follow/followed_files.h"

#include <fcntl.h>
#include <sys/stat.h>

#include <algorithm>
#include <cerrno>
#include <system_error>

#include "base/result.h"

namespace espalier::formats {
namespace {

/// A file that has not changed for this long may be taken to be complete.
constexpr std::chrono::seconds quiet_time{5};
/// Holding a removed file keeps its disk space in use, so its writer gets only this long to go on.
constexpr std::chrono::seconds departure_time{30};
/// Reading a smaller file twice, once to end its last line and once when it grows, costs little.
constexpr std::int64_t cheaply_read_bytes = std::int64_t{16} << 20;
// With the usual limit of 1,024 descriptors, these leave plenty for the database.
constexpr std::size_t most_open_files = 512;
constexpr std::size_t most_open_streams = 64;

FollowedFile::Stamp stamp_of(const struct stat& status) {
  return {status.st_size,
          (status.st_mtim.tv_sec * std::int64_t{1'000'000'000}) + status.st_mtim.tv_nsec};
}

FollowedFile::Inode inode_of(const struct stat& status) { return {status.st_dev, status.st_ino}; }

/// When the file was last written or renamed, on the follower's clock.
FollowClock::time_point last_change(const struct stat& status, FollowClock::time_point now) {
  const auto age = std::chrono::system_clock::now().time_since_epoch() -
                   std::chrono::seconds(status.st_ctim.tv_sec) -
                   std::chrono::nanoseconds(status.st_ctim.tv_nsec);
  return now - std::max<FollowClock::duration>(age, {});
}

void note_stamp(FollowedFile& file, const struct stat& status, FollowClock::time_point now) {
  if (std::exchange(file.stamp, stamp_of(status)) == file.stamp) return;
  file.changed = now;
  file.is_behind = file.has_grown = true;
}

}  // namespace

bool FollowedFile::seems_complete(FollowClock::time_point now) const {
  if (name.compressed) return true;
  if (now < changed + quiet_time) return false;
  if (name.is_rotation() || !is_listed) return true;
  // A program that buffers its output leaves half a line for as long as it likes.
  return !has_grown && (has_unended_line || stamp.size < cheaply_read_bytes);
}

bool FollowedFile::is_due(FollowClock::time_point now) const {
  return now >= retry_at && (is_behind || (has_unended_line && seems_complete(now)));
}

void FollowedFiles::update(const InputFiles& listing, FollowClock::time_point now) {
  for (FollowedFile* file : order_) file->is_listed = false;
  std::vector<FollowedFile*> listed;
  for (const InputGroup& group : listing.groups) {
    for (const std::filesystem::path& path : group.files) {
      struct stat status{};
      if (::stat(path.c_str(), &status) != 0 || !S_ISREG(status.st_mode)) continue;
      const auto [entry, is_new] = files_.try_emplace(inode_of(status));
      FollowedFile& file = entry->second;
      if (is_new) {
        file.inode = entry->first;
        file.stamp = stamp_of(status);
        file.changed = last_change(status, now);
      } else if (file.is_listed) {
        continue;  // It has two names.
      }
      // An inode that was not held open may have passed to another file.
      if (is_new || (!file.descriptor.is_open() && file.stamp != stamp_of(status))) {
        file.group = group.family;
      }
      if (file.name.path != path) file.name = rotations_->classify(path);
      file.is_listed = true;
      file.listed = now;
      note_stamp(file, status, now);
      listed.push_back(&file);
      // It is opened now, as it may be gone by the time that there is a turn or room to import it.
      if (file.is_behind && listed.size() <= most_open_files) std::ignore = ensure_open(file);
    }
  }
  // Files that have left are older than those that took their names, so they go first.
  std::erase_if(order_, [](const FollowedFile* file) { return file->is_listed; });
  order_.insert(order_.end(), listed.begin(), listed.end());
  look_for_changes(false, now);
}

void FollowedFiles::look_for_changes(bool listed_too, FollowClock::time_point now) {
  for (FollowedFile* file : order_) {
    if (file->is_listed && !listed_too) continue;
    struct stat status{};
    const int descriptor = file->descriptor.get();
    const int failed =
        descriptor >= 0 ? ::fstat(descriptor, &status) : ::stat(file->name.path.c_str(), &status);
    if (failed == 0 && inode_of(status) == file->inode) note_stamp(*file, status, now);
  }
  const auto has_left = [now](const FollowedFile& file) {
    if (file.is_listed) return false;
    return !file.descriptor.is_open() ||
           (!file.is_behind && !file.has_unended_line &&
            now > std::max(file.changed, file.listed) + departure_time);
  };
  std::erase_if(order_, [&](const FollowedFile* file) { return has_left(*file); });
  std::erase_if(files_, [&](const auto& entry) { return has_left(entry.second); });
}

Result<bool> FollowedFiles::ensure_open(FollowedFile& file) {
  if (file.descriptor.is_open()) return true;
  Descriptor opened(::open(file.name.path.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK));
  struct stat status{};
  if (!opened.is_open() || ::fstat(opened.get(), &status) != 0) {
    if (errno == ENOENT) return false;
    return fail(ErrorCode::io, "cannot open: {}", std::generic_category().message(errno));
  }
  if (inode_of(status) != file.inode) return false;
  file.descriptor = std::move(opened);
  return true;
}

void FollowedFiles::limit_resources() {
  if (order_.size() <= most_open_streams) return;
  std::vector<FollowedFile*> by_age = order_;
  std::ranges::sort(by_age, std::greater{}, &FollowedFile::changed);
  std::size_t streams = 0;
  std::size_t open_files = 0;
  for (FollowedFile* file : by_age) {
    if (!file->descriptor.is_open()) continue;
    const bool closes = ++open_files > most_open_files && file->is_listed;
    if (file->import.has_stream() && (++streams > most_open_streams || closes)) {
      file->import.drop_stream();
    }
    if (closes) {
      file->descriptor = Descriptor(-1);
      file->import = {};
    }
  }
}

}  // namespace espalier::formats
