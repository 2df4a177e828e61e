#include "formats/follow/followed_names.h"

#include <sys/stat.h>

#include <algorithm>

#include "base/result.h"
#include "formats/importer/import_history.h"
#include "formats/values/text.h"

namespace espalier::formats {
namespace {

std::filesystem::path folder_of(const std::filesystem::path& file) {
  return file.has_parent_path() ? file.parent_path() : ".";
}

/// In nanoseconds since 1970, or zero if the file has gone.
std::int64_t last_written(const std::filesystem::path& file) {
  struct stat status{};
  if (::stat(file.c_str(), &status) != 0) return 0;
  return (status.st_mtim.tv_sec * std::int64_t{1'000'000'000}) + status.st_mtim.tv_nsec;
}

}  // namespace

Status FollowedNames::check(std::span<const std::string> names) {
  for (const std::string& name : names) {
    std::error_code error;
    const std::filesystem::file_status status = std::filesystem::status(name, error);
    if (name == "-" || std::filesystem::is_other(status)) {
      return fail(ErrorCode::invalid_argument,
                  "{}: --follow takes files and folders; without it, a pipe is read until it ends",
                  printable(name));
    }
    if (error && !std::filesystem::is_directory(folder_of(name), error)) {
      return fail(ErrorCode::not_found, "{}: cannot follow it, since its folder does not exist",
                  printable(name));
    }
  }
  return {};
}

Result<FollowedNames> FollowedNames::open(Database& database, const std::string& table,
                                          std::span<const std::string> names,
                                          InputSelection selection,
                                          const RotationNames& rotations) {
  FollowedNames followed(std::move(selection), rotations);
  Transaction txn = database.begin();
  for (const std::string& given : names) {
    Name& name = followed.names_.emplace_back(Name{given});
    std::error_code ignored;
    if (std::filesystem::is_directory(given, ignored)) continue;
    for (const RotatedFile& rotation : followed.rotations_of(given)) {
      name.since = std::max(name.since, last_written(rotation.path));
    }
    const std::filesystem::path whole = std::filesystem::absolute(given, ignored);
    name.since = TRY(start_of_following(txn, table, whole.lexically_normal(), name.since));
  }
  TRY(std::move(txn).commit());
  return followed;
}

std::vector<RotatedFile> FollowedNames::rotations_of(const std::filesystem::path& path) const {
  std::vector<RotatedFile> found;
  const RotatedFile own = rotations_->classify(path);
  if (own.is_rotation()) return found;
  const std::string_view stem = std::string_view(own.family).substr(0, own.family.find('.'));
  std::error_code error;
  for (std::filesystem::directory_iterator entry(folder_of(path), error);
       !error && entry != std::filesystem::directory_iterator(); entry.increment(error)) {
    const std::string name = entry->path().filename();
    if (!name.starts_with(stem)) continue;
    RotatedFile file = rotations_->classify(path.parent_path() / name);
    if (file.is_rotation() && file.family == own.family) found.push_back(std::move(file));
  }
  std::ranges::sort(found, {}, &RotatedFile::order);
  return found;
}

InputFiles FollowedNames::list() const {
  std::vector<std::string> paths;
  std::vector<std::filesystem::path> folders;
  std::error_code ignored;
  for (const Name& name : names_) {
    if (std::filesystem::is_directory(name.path, ignored)) {
      paths.push_back(name.path);
      continue;
    }
    folders.push_back(folder_of(name.path));
    for (const RotatedFile& rotation : rotations_of(name.path)) {
      if (last_written(rotation.path) > name.since) paths.push_back(rotation.path);
    }
    if (std::filesystem::exists(name.path, ignored)) paths.push_back(name.path);
  }
  Result<InputFiles> found = find_input_files(paths, selection_);
  InputFiles inputs;
  // A folder that cannot be listed cannot be watched either, which makes the follower poll.
  if (found) {
    inputs = *std::move(found);
  } else {
    inputs.notes.push_back(found.error().message());
    folders.assign(paths.begin(), paths.end());
  }
  inputs.folders.insert(inputs.folders.end(), folders.begin(), folders.end());
  // Writes to a linked file show only in the folder of its target.
  for (const InputGroup& group : inputs.groups) {
    for (const std::filesystem::path& file : group.files) {
      if (!std::filesystem::is_symlink(file, ignored)) continue;
      inputs.folders.push_back(std::filesystem::weakly_canonical(file, ignored).parent_path());
    }
  }
  return inputs;
}

}  // namespace espalier::formats
