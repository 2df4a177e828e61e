#include "base/io/file.h"

#include "base/result.h"

namespace espalier {

std::filesystem::path folder_of(const std::filesystem::path& file) {
  return file.has_parent_path() ? file.parent_path() : ".";
}

std::string name_of(const std::filesystem::path& file) {
  return file.has_filename() ? file.filename() : ".";
}

Result<std::unique_ptr<File>> FileSystem::open(const std::filesystem::path& path,
                                               FileOptions options) {
  return TRY(open_folder(folder_of(path)))->open(name_of(path), options);
}

Result<std::unique_ptr<File>> FileSystem::open_scratch(const std::filesystem::path& folder) {
  return TRY(open_folder(folder))->open_scratch();
}

Result<std::unique_ptr<File>> FileSystem::open_staging(const std::filesystem::path& path,
                                                       bool direct) {
  return TRY(open_folder(folder_of(path)))->open_staging(name_of(path), {.direct = direct});
}

Status FileSystem::remove(const std::filesystem::path& path) {
  if (TRY(TRY(open_folder(folder_of(path)))->remove(name_of(path)))) return {};
  return fail(ErrorCode::io, "cannot remove {}: permission denied", path.native());
}

Status FileSystem::sync_folder(const std::filesystem::path& folder) {
  return TRY(open_folder(folder))->sync();
}

}  // namespace espalier
