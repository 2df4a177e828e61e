// Tells a follower when it is worth looking at its files, so that it does nothing while they do not
// change. It uses inotify. Where that cannot see every change, it reports one at intervals instead.
#pragma once

#include <chrono>
#include <cstdint>
#include <filesystem>
#include <set>

#include "base/io/descriptor.h"

namespace espalier::formats {

/// Each includes those before it.
enum class FolderChange : std::uint8_t {
  none,
  contents,  ///< Some file may have been written to.
  names,     ///< Some file may have been created, renamed or removed.
};

class FolderWatch {
 public:
  explicit FolderWatch(bool use_inotify);

  /// Watches these folders, and no others. Returns whether any of them is new. A new one may have
  /// changed between its listing and now, so it should be listed again.
  bool watch(const std::set<std::filesystem::path>& folders);
  /// Returns what has changed since the last call. It does not wait.
  [[nodiscard]] FolderChange take_changes();

 private:
  [[nodiscard]] FolderChange take_events() const;

  Descriptor inotify_{-1};
  std::set<int> watches_;
  bool polling_ = true;
  std::chrono::steady_clock::time_point listed_{};
};

}  // namespace espalier::formats
