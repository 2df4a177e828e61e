#include "tools/crashtest/file_names.h"

#include <set>

namespace espalier::crashtest {
namespace {

using std::filesystem::path;

std::string full_name(const path& name) {
  std::error_code ignored;
  return std::filesystem::absolute(name, ignored).lexically_normal();
}

}  // namespace

void FileNames::Change::apply_to(Map& names) const {
  if (file) {
    names[name] = file;
  } else {
    names.erase(name);
  }
}

void FileNames::record(Change change) {
  change.apply_to(cached_);
  unsynced_.push_back(std::move(change));
}

std::shared_ptr<FileContents> FileNames::find(const path& path) const {
  const auto found = cached_.find(full_name(path));
  return found == cached_.end() ? nullptr : found->second;
}

std::shared_ptr<FileContents> FileNames::create(const path& path) {
  auto file = std::make_shared<FileContents>();
  link(path, file);
  return file;
}

void FileNames::link(const path& path, std::shared_ptr<FileContents> file) {
  record({full_name(path), std::move(file)});
}

void FileNames::remove(const path& path) {
  if (find(path)) record({full_name(path), nullptr});
}

void FileNames::sync(const path& folder) {
  const path synced = path(full_name(folder / "file")).parent_path();
  std::vector<Change> elsewhere;
  for (Change& change : unsynced_) {
    if (path(change.name).parent_path() == synced) {
      change.apply_to(durable_);
    } else {
      elsewhere.push_back(std::move(change));
    }
  }
  unsynced_ = std::move(elsewhere);
}

void FileNames::cut_power(Survival survival, Dice& dice) {
  std::set<std::string> lost;
  for (const Change& change : unsynced_) {
    const bool kept = survival == Survival::all || (survival != Survival::none && dice.one_in(2));
    if (kept && !lost.contains(change.name)) {
      change.apply_to(durable_);
    } else {
      lost.insert(change.name);
    }
  }
  unsynced_.clear();
  cached_ = durable_;
  for (const auto& [name, file] : cached_) file->cut_power(survival, dice);
}

}  // namespace espalier::crashtest
