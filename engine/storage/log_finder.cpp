#include "engine/storage/log_finder.h"

#include "base/result.h"

namespace espalier::engine {
namespace {

constexpr std::string_view log_suffix = "-log";

}  // namespace

std::filesystem::path log_path(const std::filesystem::path& data) {
  return data.native() + std::string(log_suffix);
}

Location LogFinder::usual_location() const { return data_.beside(log_path(data_.name())); }

Location LogFinder::aside_location(wal::LogIdentity identity) const {
  return data_.beside(fmt::format("espalier-{:016x}-{:016x}{}", identity.database,
                                  identity.generation, log_suffix));
}

Result<std::optional<LogFinder::Candidate>> LogFinder::examine(const Location& location) {
  const std::optional<FolderEntry> entry = TRY(location.look_up());
  if (!entry || !entry->is_readable_file) return std::nullopt;
  auto opened = location.folder().open(location.name(), {FileAccess::read, true});
  if (failed_with(opened, ErrorCode::not_found)) return std::nullopt;
  std::unique_ptr<File> file = TRY(std::move(opened));
  const FileId id = TRY(file->status()).id;
  const std::optional<LogLabel> label = TRY(read_log_label(*file));
  return Candidate{location, std::move(file), id, label};
}

Result<std::vector<LogFinder::Candidate>> LogFinder::search() const {
  std::vector<Candidate> found;
  const auto is_conclusive = [&](const Location& location) -> Result<bool> {
    std::optional<Candidate> log = TRY(examine(location));
    if (!log || !log->label || !log->label->has_identity(header_.log)) return false;
    const bool is_the_one = log->label->was_made_for(id_);
    if (is_the_one) found.clear();
    found.push_back(std::move(*log));
    return is_the_one;
  };
  const Location usual = usual_location();
  const Location aside = aside_location(header_.log);
  if (TRY(is_conclusive(usual)) || TRY(is_conclusive(aside))) return found;
  // Other files are not even opened: closing one would end the host's POSIX locks on it.
  for (const std::string& name : TRY(data_.folder().list())) {
    if (!name.contains(log_suffix) || name == usual.name() || name == aside.name()) continue;
    if (TRY(is_conclusive(data_.beside(name)))) break;
  }
  return found;
}

Result<bool> LogFinder::is_anothers(const Location& log) const {
  const std::string& name = log.name();
  if (name == usual_location().name() || name == aside_location(header_.log).name()) return false;
  if (!name.ends_with(log_suffix)) return true;  // A backup, which may lack the latest commits.
  const std::optional<FolderEntry> namesake =
      TRY(data_.beside(name.substr(0, name.size() - log_suffix.size())).look_up());
  return namesake && namesake->id != id_;
}

Result<FoundLog> LogFinder::find() const {
  if (!header_.needs_log()) return {};
  std::vector<Candidate> found = TRY(search());
  // Another writer may have renamed the log just as we looked.
  if (found.empty()) found = TRY(search());
  for (Candidate& log : found) {
    const bool is_the_one = log.label && log.label->was_made_for(id_);
    if (!is_the_one && TRY(is_anothers(log.location))) continue;
    // A log without a stamp goes by its name. Most often it was copied along with the data file.
    const bool is_own_by_name =
        log.label && !log.label->stamp && log.location.name() == usual_location().name();
    return FoundLog{std::move(log.file), log.location, is_the_one || is_own_by_name};
  }
  return refuse(found);
}

Result<std::string> LogFinder::describe_usual_name() const {
  const std::optional<Candidate> there = TRY(examine(usual_location()));
  if (!there) return "is missing";
  if (!there->label) return "is not usable: the log's header is damaged";
  return there->label->identity.database == header_.log.database
             ? "is not there: the file of that name is from another opening of this database"
             : "is not there: the file of that name belongs to another database";
}

Result<FoundLog> LogFinder::refuse(const std::vector<Candidate>& of_others) const {
  const Location usual = usual_location();
  const Location aside = aside_location(header_.log);
  for (const Location& log : {usual, aside}) {
    if (const auto entry = TRY(log.look_up()); entry && !entry->is_readable_file) {
      return fail(ErrorCode::io,
                  "the database is in use or was not closed, and its log, {}, cannot be read: "
                  "Permission denied, or not a regular file. Give the log the owner, group and "
                  "mode of the database",
                  log.path());
    }
  }
  // The advice must not make anyone overwrite a log that another file needs.
  const std::string target = TRY(usual.look_up()) ? aside.path() : usual.path();
  const std::string advice =
      of_others.empty()
          ? fmt::format(
                "If the file was moved, copied or linked here, its log is in the folder that it "
                "came from, named after it with -log or else {}: copy that to {}",
                aside.name(), target)
          : fmt::format("{} fits, but seems to belong to another copy of the file: copy it to {}",
                        of_others.front().location.path(), target);
  return fail(ErrorCode::corrupt,
              "the database was not closed, and its log, {}, {}. {}. If the log is lost, a salvage "
              "(dbtool copy --salvage) keeps all up to the last checkpoint",
              usual.path(), TRY(describe_usual_name()), advice);
}

Result<bool> LogFinder::is_stale(const Candidate& log) const {
  if (!log.label) return is_blank_log(*log.file);  // A crash cut its creation short.
  const auto& [identity, stamp] = *log.label;
  // A copy of our log that has taken the name of the real one lacks the later commits.
  if (log.label->has_identity(header_.log)) return !stamp;
  if (!stamp || stamp->data_inode != id_.inode || identity.database != header_.log.database) {
    return false;
  }
  // A higher sequence in the header proves nothing by itself: a backup that has had a life of its
  // own may have been copied over the file, whose contents were saved elsewhere and still need this
  // log.
  if (identity.generation == header_.retired_generation) return true;
  // A crash may have come before the header could name the log, which then holds no record.
  return header_.sequence >= stamp->sequence ? is_blank_log(*log.file) : false;
}

Status LogFinder::vacate_usual_name() const {
  const Location usual = usual_location();
  const std::optional<FolderEntry> entry = TRY(usual.look_up());
  if (!entry) return {};
  if (entry->is_empty_file) {
    TRY(usual.remove(entry->id));
    return {};
  }
  const std::optional<Candidate> log = TRY(examine(usual));
  if (log && TRY(is_stale(*log))) {
    TRY(usual.remove(log->id));
  } else if (log && log->label) {
    TRY(usual.rename(log->id, aside_location(log->label->identity)));
  }
  return {};
}

Status LogFinder::move_to_usual_name(FoundLog& log) const {
  const Location usual = usual_location();
  if (log.file && log.location.name() == usual.name()) return {};
  TRY(vacate_usual_name());
  if (!log.is_own || !TRY(log.location.rename(TRY(log.file->status()).id, usual))) return {};
  log.location = usual;
  return usual.folder().sync();
}

}  // namespace espalier::engine
