#include "engine/storage/location.h"

#include "base/result.h"

namespace espalier::engine {

Result<Location> Location::open(FileSystem& files, const std::filesystem::path& path) {
  Location location;
  location.files_ = &files;
  location.folder_path_ = folder_of(path);
  location.folder_ = TRY(files.open_folder(location.folder_path_));
  location.name_ = name_of(path);
  return location;
}

Location Location::beside(std::string name) const {
  Location other = *this;
  other.name_ = std::move(name);
  return other;
}

Result<bool> Location::leads_to(FileId file) const {
  const std::optional<FolderEntry> entry = TRY(look_up());
  return entry && entry->id == file;
}

Result<std::optional<Location>> Location::follow(File& file) const {
  const FileId id = TRY(file.status()).id;
  if (TRY(leads_to(id))) return *this;
  const std::filesystem::path hint = file.current_path();
  if (hint.empty()) return std::nullopt;
  const Result<Location> moved = open(*files_, hint);
  if (!moved || !TRY(moved->leads_to(id))) return std::nullopt;
  return *moved;
}

Result<std::unique_ptr<File>> Location::reopen(File& file, FileOptions options) const {
  // Try the name first, because File::reopen() needs /proc, which may not be mounted.
  const FileId id = TRY(file.status()).id;
  if (!TRY(leads_to(id))) return file.reopen(options);
  auto named = folder_->open(name_, options);
  if (failed_with(named, ErrorCode::not_found) || (named && TRY((*named)->status()).id != id)) {
    return file.reopen(options);
  }
  return named;
}

Result<bool> Location::remove(FileId file) const {
  return TRY(leads_to(file)) ? folder_->remove(name_) : false;
}

Result<bool> Location::rename(FileId file, const Location& to) const {
  return TRY(leads_to(file)) ? folder_->rename(name_, to.name_) : false;
}

}  // namespace espalier::engine
