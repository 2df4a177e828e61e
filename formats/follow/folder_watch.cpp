#include "formats/follow/folder_watch.h"

#include <linux/magic.h>
#include <sys/inotify.h>
#include <sys/vfs.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cstring>

namespace espalier::formats {
namespace {

constexpr std::chrono::milliseconds polled_listing_interval{400};
/// inotify misses a few changes, such as a mount, or a write through mmap() or a hard link.
constexpr std::chrono::seconds watched_listing_interval{5};

/// Whether another machine or a server process can change the folder without this kernel's knowing.
bool is_remote(const std::filesystem::path& folder) {
  constexpr auto remote_types = std::to_array<std::uint32_t>(
      {NFS_SUPER_MAGIC, SMB_SUPER_MAGIC, CIFS_SUPER_MAGIC, SMB2_SUPER_MAGIC, FUSE_SUPER_MAGIC,
       V9FS_MAGIC, CEPH_SUPER_MAGIC, AFS_FS_MAGIC, OCFS2_SUPER_MAGIC});
  struct statfs status{};
  return ::statfs(folder.c_str(), &status) != 0 ||
         std::ranges::count(remote_types, static_cast<std::uint32_t>(status.f_type)) > 0;
}

}  // namespace

FolderWatch::FolderWatch(bool use_inotify)
    : inotify_(use_inotify ? ::inotify_init1(IN_NONBLOCK | IN_CLOEXEC) : -1) {}

bool FolderWatch::watch(const std::set<std::filesystem::path>& folders) {
  constexpr std::uint32_t events =
      IN_MODIFY | IN_ATTRIB | IN_CREATE | IN_DELETE | IN_MOVE | IN_DELETE_SELF | IN_MOVE_SELF;
  std::set<int> watches;
  polling_ = false;
  for (const std::filesystem::path& folder : folders) {
    const int watch = ::inotify_add_watch(inotify_.get(), folder.c_str(), events);
    if (watch >= 0) watches.insert(watch);
    polling_ = polling_ || watch < 0 || is_remote(folder);
  }
  for (const int watch : watches_) {
    if (!watches.contains(watch)) ::inotify_rm_watch(inotify_.get(), watch);
  }
  const bool has_new = !std::ranges::includes(watches_, watches);
  watches_ = std::move(watches);
  listed_ = std::chrono::steady_clock::now();
  return has_new;
}

FolderChange FolderWatch::take_changes() {
  const FolderChange seen = take_events();
  const auto age = std::chrono::steady_clock::now() - listed_;
  if (age >= watched_listing_interval || (polling_ && age >= polled_listing_interval)) {
    return FolderChange::names;
  }
  return polling_ ? std::max(seen, FolderChange::contents) : seen;
}

FolderChange FolderWatch::take_events() const {
  // Files that are written without pause could keep the queue from ever being empty.
  constexpr int most_reads = 256;
  FolderChange change = FolderChange::none;
  std::array<char, 8192> buffer{};
  for (int reads = 0; reads < most_reads; ++reads) {
    const ssize_t size = ::read(inotify_.get(), buffer.data(), buffer.size());
    if (size <= 0) return change;
    for (std::size_t at = 0; at < static_cast<std::size_t>(size);) {
      inotify_event event{};
      std::memcpy(&event, buffer.data() + at, sizeof event);
      // An overflow of the queue, too, counts as a change of names.
      change =
          std::max(change, event.mask == IN_MODIFY ? FolderChange::contents : FolderChange::names);
      at += sizeof event + event.len;
    }
  }
  return FolderChange::names;
}

}  // namespace espalier::formats
