// Imports files as they grow, rotate and appear. docs/import.md describes the behaviour.
//
// A follower works in *rounds*, five a second. In each it asks what has changed (folder_watch.h),
// lists the files if need be (followed_names.h, followed_files.h), and imports what is new in each,
// in one commit for each file (file_import.h). It keeps the database open while it is idle, so that
// the engine's background work goes on, and closes it only to let another writer in
// (writer_turns.h).
#pragma once

#include <espalier/database.h>

#include <filesystem>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "formats/follow/folder_watch.h"
#include "formats/follow/followed_files.h"
#include "formats/follow/followed_names.h"
#include "formats/follow/writer_turns.h"
#include "formats/importer/import.h"

namespace espalier::formats {

struct FollowOptions {
  /// Files, which need not exist yet, and folders.
  std::vector<std::string> names;
  /// Its `database` is the path of the database to import into.
  InputSelection selection;
  Options database{};
  /// It may not be `strict` or `again`. Its `stop` ends Follower::run(). An error that a follower
  /// can outlast, such as a full disk or a damaged file, goes to `on_note`.
  ImportOptions import;
  /// With `selection.split`, this and the name of a family are the name of its table.
  std::string table_prefix{};
  /// If false, the follower polls, as it does anyway where inotify does not work.
  bool use_inotify = true;
};

class Follower {
 public:
  /// Opens the database. It waits for another follower to let it in, but for no other writer.
  [[nodiscard]] static Result<std::unique_ptr<Follower>> open(FollowOptions options);

  /// Runs rounds until it is asked to stop. It fails only if the database cannot be opened again.
  [[nodiscard]] Status run();
  /// Runs one round, taking the time to be `now`. Returns whether the next should follow at once.
  [[nodiscard]] Result<bool> run_round(FollowClock::time_point now);
  /// Makes all that was imported durable, and closes the database.
  [[nodiscard]] Status close();

  /// What has been imported so far, by table. Lines that were known before are not counted.
  [[nodiscard]] const std::map<std::string, ImportReport>& reports() const { return reports_; }
  /// Null while another writer has its turn. No transaction on it may outlast the next round.
  [[nodiscard]] Database* database() { return database_ ? &*database_ : nullptr; }

  /// For open() alone.
  explicit Follower(FollowOptions options);

 private:
  void look_at_files(FollowClock::time_point now);
  [[nodiscard]] Status open_database();
  [[nodiscard]] Status take_turn(FollowClock::time_point now);
  [[nodiscard]] bool import_due_files(FollowClock::time_point now);
  [[nodiscard]] bool import_file(FollowedFile& file, FollowClock::time_point now);
  void put_off(FollowedFile& file, const Error& error, FollowClock::time_point now,
               FollowClock::duration spent);
  [[nodiscard]] const ImportOptions& options_for(const FollowedFile& file);
  [[nodiscard]] bool is_stopping() const;
  void note(const std::string& subject, const std::string& message);

  FollowOptions options_;
  RotationNames rotations_;
  std::map<std::string, ImportOptions> table_options_;  // The files' streams point into these.
  std::map<std::string, ImportReport> reports_;
  std::optional<FollowedNames> names_;
  FollowedFiles files_{rotations_};
  FolderWatch watch_;
  bool must_list_ = true;

  std::optional<WriterTurns> turns_;
  std::optional<Database> database_;
  bool is_waiting_ = false;  // It has asked another follower for a turn.
  bool is_disk_full_ = false;
  FollowClock::time_point retry_at_{};  // After an error of the database.
  std::set<std::string> noted_;
};

}  // namespace espalier::formats
