#include "tools/crashtest/simulated_folder.h"

#include "base/result.h"
#include "tools/crashtest/simulated_file.h"

namespace espalier::crashtest {

Result<std::unique_ptr<File>> SimulatedFolder::open_chosen(
    const std::string& name, FileOptions options,
    const std::function<Result<Contents>(const FileName&)>& choose) {
  std::unique_ptr<File> file;
  TRY(disk_.perform_whole(Call::open, path_ / name, life_, [&]() -> Status {
    const FileName here{number_, name};
    Contents contents = TRY(choose(here));
    file = std::make_unique<SimulatedFile>(disk_, std::move(contents), path_ / name, here, options);
    return {};
  }));
  return file;
}

Result<std::unique_ptr<File>> SimulatedFolder::open(const std::string& name, FileOptions options) {
  return open_chosen(name, options, [&](const FileName& here) -> Result<Contents> {
    if (Contents found = disk_.names_.find(here)) return found;
    if (options.access == FileAccess::create) return disk_.names_.create(here);
    return fail(ErrorCode::not_found, "cannot open {}: no such file", (path_ / name).native());
  });
}

Result<std::unique_ptr<File>> SimulatedFolder::create(const std::string& name,
                                                      NewFileOptions options) {
  const FileOptions how{FileAccess::write, options.direct};
  return open_chosen(name, how, [&](const FileName& here) -> Result<Contents> {
    if (!disk_.names_.find(here)) return disk_.names_.create(here);
    return fail(ErrorCode::already_exists, "{} exists", (path_ / name).native());
  });
}

Result<std::unique_ptr<File>> SimulatedFolder::open_scratch() {
  return open_staging("(scratch)", {});
}

Result<std::unique_ptr<File>> SimulatedFolder::open_staging(const std::string& name,
                                                            NewFileOptions options) {
  return open_chosen(name, {FileAccess::write, options.direct},
                     [&](const FileName& /*here*/) { return disk_.names_.make_file(); });
}

Result<std::optional<FolderEntry>> SimulatedFolder::look_up(const std::string& name) {
  std::optional<FolderEntry> entry;
  TRY(disk_.perform_whole(Call::open, path_ / name, life_, [&]() -> Status {
    if (const Contents file = disk_.names_.find({number_, name})) {
      entry = FolderEntry{{0, file->inode()}, file->size() == 0, true};
    }
    return {};
  }));
  return entry;
}

Result<std::vector<std::string>> SimulatedFolder::list() {
  std::vector<std::string> names;
  TRY(disk_.perform_whole(Call::open, path_, life_, [&]() -> Status {
    for (const auto& [name, file] : disk_.names_.all()) {
      if (name.folder == number_) names.push_back(name.name);
    }
    return {};
  }));
  return names;
}

Result<bool> SimulatedFolder::remove(const std::string& name) {
  TRY(disk_.perform_whole(Call::remove, path_ / name, life_, [&]() -> Status {
    disk_.names_.remove({number_, name});
    return {};
  }));
  return true;
}

Result<bool> SimulatedFolder::rename(const std::string& from, const std::string& to) {
  bool renamed = false;
  TRY(disk_.perform_whole(Call::rename, path_ / from, life_, [&]() -> Status {
    renamed = disk_.names_.find({number_, from}) && !disk_.names_.find({number_, to});
    if (renamed) disk_.names_.rename({number_, from}, {number_, to});
    return {};
  }));
  return renamed;
}

Status SimulatedFolder::sync() {
  return disk_.perform_whole(Call::sync_folder, path_, life_, [&]() -> Status {
    disk_.names_.sync(number_);
    return {};
  });
}

}  // namespace espalier::crashtest
