#pragma once

#include <memory>
#include <optional>

#include "base/io/file.h"

namespace espalier::engine {

/// A name in a folder that is held open. Whatever becomes of the folder's path, this stays the same
/// place. The name may come to lead to another file at any time, so check before acting on it.
class Location {
 public:
  Location() = default;
  /// The folder must exist, and the file need not.
  [[nodiscard]] static Result<Location> open(FileSystem& files, const std::filesystem::path& path);

  [[nodiscard]] Folder& folder() const { return *folder_; }
  [[nodiscard]] const std::string& name() const { return name_; }
  /// For messages. It has the path that the folder had when it was opened.
  [[nodiscard]] std::string path() const { return folder_path_ / name_; }
  /// Another name in the same folder.
  [[nodiscard]] Location beside(std::string name) const;

  [[nodiscard]] Result<std::optional<FolderEntry>> look_up() const {
    return folder_->look_up(name_);
  }
  [[nodiscard]] Result<bool> leads_to(FileId file) const;
  /// Where a file that was here is now. Gives nothing if it has no name, or if that is not known.
  [[nodiscard]] Result<std::optional<Location>> follow(File& file) const;
  /// Opens a file that was here once more, whether or not it still is.
  [[nodiscard]] Result<std::unique_ptr<File>> reopen(File& file, FileOptions options) const;

  // These act only if the name leads to this file, and return whether they did.
  [[nodiscard]] Result<bool> remove(FileId file) const;
  /// `to` is in the same folder. A file that is there is never replaced.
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
