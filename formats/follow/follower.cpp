#include "formats/follow/follower.h"

#include <algorithm>
#include <thread>

#include "base/result.h"
#include "formats/values/text.h"

namespace espalier::formats {
namespace {

/// Lines that arrive within this time share a commit. Readers see it after the database's relaxed
/// window, which is a tenth of a second by default.
constexpr std::chrono::milliseconds round_interval{200};
constexpr std::chrono::seconds retry_interval{1};
/// A file that fails while it is being written, as half of a gzip file does, is not yet reported.
constexpr std::chrono::seconds time_to_report_failure{2};
constexpr std::size_t most_remembered_notes = 10'000;

using Turn = WriterTurns::Signal;

/// Returns when a follower was first started with this table and year, which may be now.
Result<Timestamp> first_start_with_year(Database& database, const ImportOptions& options) {
  const std::chrono::nanoseconds now = std::chrono::system_clock::now().time_since_epoch();
  // This stands in for a path, and no absolute path is like it.
  const std::string subject = fmt::format("year {}", *options.format.times.year);
  Transaction txn = database.begin();
  const std::chrono::nanoseconds first(
      TRY(start_of_following(txn, options.table, subject, now.count())));
  TRY(std::move(txn).commit());
  return Timestamp(std::chrono::floor<std::chrono::microseconds>(first));
}

}  // namespace

Follower::Follower(FollowOptions options)
    : options_(std::move(options)), watch_(options_.use_inotify) {}

Result<std::unique_ptr<Follower>> Follower::open(FollowOptions options) {
  TRY(check_import_options(options.import));
  if (options.import.strict || options.import.again) {
    return fail(ErrorCode::invalid_argument, "--follow cannot be given with --strict or --again");
  }
  TRY(FollowedNames::check(options.names));
  auto follower = std::make_unique<Follower>(std::move(options));
  FollowOptions& own = follower->options_;
  TRY(open_in_turn(
      own.selection.database, [&] { return follower->open_database(); }, own.import.stop));
  own.database.mode = OpenMode::read_write;
  follower->names_ = TRY(FollowedNames::open(*follower->database_, own.import.table, own.names,
                                             own.selection, follower->rotations_));
  if (TimeOptions& times = own.import.format.times; times.year) {
    times.year_given_at = TRY(first_start_with_year(*follower->database_, own.import));
  }
  for (const std::string& name : own.names) {
    if (std::error_code ignored; !std::filesystem::exists(name, ignored)) {
      follower->note(name, "it does not exist yet, and will be read when it does");
    }
  }
  return follower;
}

Status Follower::run() {
  while (!is_stopping()) {
    const FollowClock::time_point start = FollowClock::now();
    if (!TRY(run_round(start))) std::this_thread::sleep_until(start + round_interval);
  }
  return {};
}

Result<bool> Follower::run_round(FollowClock::time_point now) {
  look_at_files(now);
  TRY(take_turn(now));
  if (!database_ || now < retry_at_) return false;
  for (const BackgroundError& failure : database_->health().failing) {
    note(options_.selection.database, "background work is failing: " + failure.error.message());
  }
  const bool has_more = import_due_files(now);
  files_.limit_resources();
  return has_more;
}

Status Follower::close() {
  if (!database_) return {};
  Status closed = std::exchange(database_, std::nullopt)->close();
  turns_->set(Turn::writing, false);
  return closed;
}

void Follower::look_at_files(FollowClock::time_point now) {
  const FolderChange change = watch_.take_changes();
  if (change != FolderChange::names && !must_list_) {
    return files_.look_for_changes(change == FolderChange::contents, now);
  }
  const InputFiles listing = names_->list();
  must_list_ = watch_.watch({listing.folders.begin(), listing.folders.end()});
  for (const std::string& message : listing.notes) note("", message);
  files_.update(listing, now);
}

Status Follower::open_database() {
  database_ = TRY(Database::open(options_.selection.database, options_.database));
  // The name may have passed to another file since the last turn.
  WriterTurns turns(options_.selection.database);
  turns.set(Turn::following, true);
  turns.set(Turn::writing, true);
  turns_ = std::move(turns);
  is_waiting_ = false;
  // The writer that had its turn may have changed the table to suit these.
  for (FollowedFile* file : files_.in_order()) {
    if (std::exchange(file->was_refused, false)) file->is_behind = true;
  }
  return {};
}

/// Closes the database if another writer wants it or it has stopped, and opens it when it is free.
Status Follower::take_turn(FollowClock::time_point now) {
  const bool is_wanted = turns_->is_set_by_another(Turn::waiting);
  if (database_) {
    if (!is_wanted && !database_->health().stopped) return {};
    if (const Status closed = close(); !closed) {
      note(options_.selection.database, closed.error().message());
      retry_at_ = now + retry_interval;
      // The last commits may be lost, since they were relaxed. The history that is recovered says
      // which, so every file is compared with it again, even one that never changes again.
      for (FollowedFile* file : files_.in_order()) file->is_behind = true;
    }
    return {};
  }
  if ((is_wanted && !is_waiting_) || now < retry_at_) return {};
  const Status opened = open_database();
  if (opened) return {};
  const ErrorCode code = opened.error().code();
  if (code == ErrorCode::busy) {
    is_waiting_ = turns_->is_set_by_another(Turn::writing) &&
                  std::ranges::any_of(files_.in_order(), [now](const FollowedFile* file) {
                    return file->is_due(now);
                  });
    turns_->set(Turn::waiting, is_waiting_);
    return {};
  }
  if (code != ErrorCode::disk_full && code != ErrorCode::io) return opened;
  note("", opened.error().message() + "; trying again every second");
  retry_at_ = now + retry_interval;
  return {};
}

/// Returns whether some file has more to import at once.
bool Follower::import_due_files(FollowClock::time_point now) {
  // A log waits for its older rotations, so that its rows are in the order of time.
  std::set<std::filesystem::path> unfinished_logs;
  bool has_begun = false;
  for (FollowedFile* file : files_.in_order()) {
    if (!file->is_due(now)) continue;
    const std::filesystem::path log = file->name.path.parent_path() / file->name.family;
    if (unfinished_logs.contains(log)) continue;
    if (is_stopping() || now < retry_at_) return false;
    if (std::exchange(has_begun, true)) {
      if (turns_->is_set_by_another(Turn::waiting)) return true;
      files_.limit_resources();
    }
    if (import_file(*file, now)) unfinished_logs.insert(log);
  }
  return !unfinished_logs.empty();
}

/// Returns whether the file has more to import at once.
bool Follower::import_file(FollowedFile& file, FollowClock::time_point now) {
  using Progress = FileImport::Progress;
  const FollowClock::time_point start = FollowClock::now();
  const Result<bool> is_open = FollowedFiles::ensure_open(file);
  if (!is_open) put_off(file, is_open.error(), now, {});
  if (!is_open.value_or(false)) {
    must_list_ = must_list_ || is_open.has_value();
    return false;
  }
  const ImportOptions& options = options_for(file);
  const std::string& path = file.name.path.native();
  const Notify notify = [&](const std::string& message) { note(path, message); };
  const FollowedFile::Stamp stamp = file.unfinished.value_or(file.stamp);
  const Result<Progress> progress =
      file.import.advance({*database_, options, file.descriptor, path, file.seems_complete(now),
                           notify, reports_[options.table]});
  file.unfinished = progress == Progress::more ? std::optional(stamp) : std::nullopt;
  if (!progress) {
    put_off(file, progress.error(), now, FollowClock::now() - start);
    return false;
  }
  if (std::exchange(is_disk_full_, false) && options.on_note) {
    options.on_note("the disk has room again, and the import goes on");
  }
  // The lines that a truncation took away are in a copy, which must be found and read first.
  if (progress == Progress::rewritten) must_list_ = true;
  file.is_behind = file.unfinished || progress == Progress::rewritten || stamp != file.stamp;
  file.was_refused = false;
  file.has_unended_line = progress == Progress::unended_line;
  return progress == Progress::more;
}

/// Reports an error, and decides when to try again. `spent` is how long the attempt took.
void Follower::put_off(FollowedFile& file, const Error& error, FollowClock::time_point now,
                       FollowClock::duration spent) {
  if (is_stopping() || error.retryable()) return;
  // Each attempt reads the file from its top, which must not take most of the follower's time.
  const FollowClock::time_point later =
      now + std::max<FollowClock::duration>(retry_interval, 5 * spent);
  if (error.code() == ErrorCode::disk_full || database_->health().stopped) {
    const bool is_full = error.code() == ErrorCode::disk_full;
    if (!(is_full && std::exchange(is_disk_full_, true)) && options_.import.on_note) {
      options_.import.on_note(error.message() + "; new lines wait in their files");
    }
    retry_at_ = later;
    return;
  }
  file.retry_at = later;
  if (now < file.changed + time_to_report_failure && file.name.compressed) return;
  note(file.name.path, "passed over for now: " + error.message());
  if (error.code() == ErrorCode::io) return;
  // Only a change to the file or to the table can mend this, and either makes it due again.
  file.is_behind = file.has_unended_line = false;
  file.was_refused = true;
}

const ImportOptions& Follower::options_for(const FollowedFile& file) {
  const std::string table =
      file.group.empty() ? options_.import.table : options_.table_prefix + file.group;
  const auto [entry, is_new] = table_options_.try_emplace(table, options_.import);
  if (is_new) entry->second.table = table;
  return entry->second;
}

bool Follower::is_stopping() const { return options_.import.stop && options_.import.stop(); }

/// Gives each note once. `subject` is the path that it is about, or empty if the message has it.
void Follower::note(const std::string& subject, const std::string& message) {
  if (noted_.size() >= most_remembered_notes) noted_.clear();
  const std::string text = subject.empty() ? message : printable(subject) + ": " + message;
  if (options_.import.on_note && noted_.insert(text).second) options_.import.on_note(text);
}

}  // namespace espalier::formats
