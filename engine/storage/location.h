#pragma once

#include <memory>
#include <optional>

#include "base/io/file.h"

namespace espalier::engine {

/// A file name within a folder that is held open, so that renaming the folder does not affect it.
/// Another process may still rename or replace the file at any time. Operations therefore take the
/// FileId that the caller expects, and check it before they act.
class Location {
 public:
  Location() = default;
  /// The folder must exist, and the file need not.
  [[nodiscard]] static Result<Location> open(FileSystem& files, const std::filesystem::path& path);

  [[nodiscard]] Folder& folder() const { return *folder_; }
  [[nodiscard]] const std::string& name() const { return name_; }
  /// The path as it was when the folder was opened. It may be stale, so use it only in messages.
  [[nodiscard]] std::string path() const { return folder_path_ / name_; }
  /// Returns the location of another name in the same folder.
  [[nodiscard]] Location beside(std::string name) const;

  [[nodiscard]] Result<std::optional<FolderEntry>> look_up() const {
    return folder_->look_up(name_);
  }
  [[nodiscard]] Result<bool> leads_to(FileId file) const;
  /// Returns the current location of an open file that may have been renamed. Returns nothing if it
  /// has been deleted or cannot be traced.
  [[nodiscard]] Result<std::optional<Location>> follow(File& file) const;
  /// Opens a second descriptor for `file`, even if it no longer has this name.
  [[nodiscard]] Result<std::unique_ptr<File>> reopen(File& file, FileOptions options) const;

  // These act only if the name leads to this file, and return whether they did.
  [[nodiscard]] Result<bool> remove(FileId file) const;
  /// `to` must be in the same folder. An existing file there is never replaced.
  [[nodiscard]] Result<bool> rename(FileId file, const Location& to) const;

 private:
  FileSystem* files_ = nullptr;
  std::shared_ptr<Folder> folder_;
  std::filesystem::path folder_path_;
  std::string name_;
};

template <class T>
[[nodiscard]] bool failed_with(const Result<T>& result, ErrorCode code) {
  return !result && result.error().code() == code;
}

}  // namespace espalier::engine
