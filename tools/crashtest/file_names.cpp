#include "tools/crashtest/file_names.h"

#include <algorithm>
#include <set>

namespace espalier::crashtest {
namespace {

using std::filesystem::path;

/// Returns an absolute path that ends with a slash.
std::string full_folder_path(const path& folder) {
  std::error_code ignored;
  return std::filesystem::absolute(folder / ".", ignored).lexically_normal();
}

bool touches_any(const FileNames::Map& change, const std::set<FileName>& names) {
  return std::ranges::any_of(change, [&](const auto& each) { return names.contains(each.first); });
}

}  // namespace

std::size_t FileNames::folder_at(const path& path) const {
  const std::string full = full_folder_path(path);
  const auto number =
      static_cast<std::size_t>(std::ranges::find(folders_, full) - folders_.begin());
  if (number == folders_.size()) folders_.push_back(full);
  return number;
}

FileName FileNames::resolve(const path& path) const {
  return {folder_at(folder_of(path)), name_of(path)};
}

std::string FileNames::path_of(const FileName& name) const {
  return folders_[name.folder] + name.name;
}

void FileNames::rename_folder(const path& from, const path& to) {
  const std::string old_path = full_folder_path(from);
  const std::string new_path = full_folder_path(to);
  for (std::string& folder : folders_) {
    if (folder.starts_with(old_path)) {
      folder.replace(0, old_path.size(), new_path);
    } else if (folder.starts_with(new_path)) {
      folder.insert(0, "(replaced)");
    }
  }
}

void FileNames::apply(const Change& change, Map& names) {
  for (const auto& [name, file] : change) {
    if (file) {
      names[name] = file;
    } else {
      names.erase(name);
    }
  }
}

void FileNames::record(Change change) {
  apply(change, cached_);
  unsynced_.push_back(std::move(change));
}

std::shared_ptr<FileContents> FileNames::find(const FileName& name) const {
  const auto found = cached_.find(name);
  return found == cached_.end() ? nullptr : found->second;
}

std::vector<FileName> FileNames::names_of(const FileContents& file) const {
  std::vector<FileName> names;
  for (const auto& [name, named] : cached_) {
    if (named.get() == &file) names.push_back(name);
  }
  return names;
}

std::shared_ptr<FileContents> FileNames::make_file() {
  return std::make_shared<FileContents>(++files_made_);
}

std::shared_ptr<FileContents> FileNames::create(const FileName& name) {
  std::shared_ptr<FileContents> file = make_file();
  link(name, file);
  return file;
}

void FileNames::link(const FileName& name, std::shared_ptr<FileContents> file) {
  record({{name, std::move(file)}});
}

void FileNames::remove(const FileName& name) {
  if (find(name)) record({{name, nullptr}});
}

void FileNames::rename(const FileName& from, const FileName& to) {
  if (const auto file = find(from); file && from != to) record({{from, nullptr}, {to, file}});
}

void FileNames::sync(std::size_t folder) {
  // Syncing a rename between folders also syncs the earlier changes to its name in the other
  // folder.
  std::set<FileName> needed;
  std::vector<Change> synced;
  std::vector<Change> elsewhere;
  std::ranges::reverse(unsynced_);
  for (Change& change : unsynced_) {
    const bool is_synced =
        touches_any(change, needed) ||
        std::ranges::any_of(change, [&](const auto& each) { return each.first.folder == folder; });
    if (is_synced) {
      for (const auto& [name, file] : change) needed.insert(name);
    }
    (is_synced ? synced : elsewhere).push_back(std::move(change));
  }
  std::ranges::reverse(synced);
  std::ranges::reverse(elsewhere);
  for (const Change& change : synced) apply(change, durable_);
  unsynced_ = std::move(elsewhere);
}

void FileNames::cut_power(Survival survival, Dice& dice) {
  std::set<FileName> lost;
  for (const Change& change : unsynced_) {
    const bool kept = survival == Survival::all || (survival != Survival::none && dice.one_in(2));
    if (kept && !touches_any(change, lost)) {
      apply(change, durable_);
    } else {
      for (const auto& [name, file] : change) lost.insert(name);
    }
  }
  unsynced_.clear();
  cached_ = durable_;
  for (const auto& [name, file] : cached_) file->cut_power(survival, dice);
}

}  // namespace espalier::crashtest
