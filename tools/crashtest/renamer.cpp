#include "tools/crashtest/renamer.h"

#include <fmt/ranges.h>

#include <algorithm>

#include "base/result.h"
#include "engine/api/handles.h"

namespace espalier::crashtest {
namespace {

constexpr std::string_view neighbours_tree = "neighbour";

}  // namespace

std::filesystem::path Renamer::new_name() {
  return folder_of(path()) / fmt::format("db{}", ++names_made_);
}

void Renamer::move(Tracked& file, const std::filesystem::path& to) {
  file.inode = disk_.inode(file.path);
  disk_.rename(file.path, to);
  file.path = to;
}

Status Renamer::rename_something() {
  const std::filesystem::path vacated = path();
  if (!disk_.inode(vacated)) return {};
  ++renames_;
  if (dice_.one_in(4)) {
    disk_.rename_folder(folder_of(vacated), fmt::format("/folder{}", ++names_made_));
    database_.inode = disk_.inode(fmt::format("/folder{}/{}", names_made_, name_of(vacated)));
    find_files_again();
  } else if (neighbour_ && folder_of(neighbour_->path) == folder_of(vacated)) {
    // Give the database the neighbour's name, which puts it next to the neighbour's log.
    const std::filesystem::path theirs = neighbour_->path;
    move(*neighbour_, new_name());
    move(database_, theirs);
  } else {
    move(database_, new_name());
    if (dice_.one_in(3)) disk_.rename(engine::log_path(vacated), engine::log_path(path()));
  }
  return neighbour_ || dice_.one_in(3) ? Status() : create_neighbour(vacated);
}

void Renamer::find_files_again() {
  for (const std::string& name : disk_.file_names()) {
    const std::optional<std::uint64_t> inode = disk_.inode(name);
    if (inode == database_.inode) database_.path = name;
    if (neighbour_ && inode == neighbour_->inode) neighbour_->path = name;
  }
}

Status Renamer::create_neighbour(const std::filesystem::path& path) {
  Database database = TRY(open_(path));
  TRY(database.create_tree(neighbours_tree));
  neighbour_ = {path, disk_.inode(path)};
  if (dice_.one_in(3)) return database.close();
  engine::Handles::engine(database).storage().halt({ErrorCode::io, "crashed"});
  return {};
}

Status Renamer::check_neighbour() {
  if (!neighbour_) return {};
  const std::filesystem::path theirs = neighbour_->path;
  neighbour_.reset();
  Database database = TRY(open_(theirs));
  TRY(database.open_tree(neighbours_tree));
  TRY(database.close());
  disk_.unlink(theirs);
  return {};
}

Status Renamer::try_a_copy() {
  const std::optional<std::string> bytes = disk_.contents(path());
  if (!bytes) return {};
  const std::filesystem::path copy = new_name();
  disk_.set_contents(copy, *bytes);
  Result<Database> opened = open_(copy);
  const Status closed = opened ? opened->close() : std::unexpected(opened.error());
  disk_.set_contents(copy, "");  // This syncs the folder, or a power cut could bring its log back.
  disk_.unlink(copy);
  // The copy may be refused because it has no log. What matters is that the original keeps its own.
  return closed || closed.error().message().contains("was not closed") ? Status() : closed;
}

Status Renamer::require_no_stale_logs() const {
  const auto logs = static_cast<std::uint64_t>(std::ranges::count_if(
      disk_.file_names(), [](const std::string& name) { return name.ends_with("-log"); }));
  // Each rename may strand one log left by a crash, and create a neighbour that has another.
  if (logs <= 1 + (2 * renames_)) return {};
  return fail(ErrorCode::corrupt, "{} logs are on the disk after {} renames: {}", logs, renames_,
              fmt::join(disk_.file_names(), ", "));
}

}  // namespace espalier::crashtest
