// Which file in a folder is a data file's log, and what to do with other logs that are in the way.
//
// A log's usual name is that of its data file and "-log". But files get renamed, replaced and
// copied, so a log is known by its label, and the name is only the first place to look. A log that
// must give way to another is set aside under a name made from its identity, where its own data
// file finds it again. A log is removed only when it is known that no file needs it.
#pragma once

#include "buffer/store/file_header.h"
#include "engine/storage/location.h"
#include "engine/storage/log_label.h"

namespace espalier::engine {

[[nodiscard]] std::filesystem::path log_path(const std::filesystem::path& data);

/// The log that a data file's header asks for, open for reading.
struct FoundLog {
  std::unique_ptr<File> file;  ///< Null if none is needed.
  Location location;
  /// False if it may belong to another copy of the data file. It is then read, but not removed.
  bool is_own = false;
};

class LogFinder {
 public:
  /// For the data file that is at `data`, and has this id and this header.
  LogFinder(Location data, FileId id, const buffer::FileHeader& header)
      : data_(std::move(data)), id_(id), header_(header) {}

  [[nodiscard]] Location usual_location() const;
  [[nodiscard]] Location aside_location(wal::LogIdentity identity) const;

  /// Changes nothing. The error for a log that is missing says which file to put where.
  [[nodiscard]] Result<FoundLog> find() const;

  // These are for the holder of the writer's lock, once the header is durable.
  /// Frees the usual name, by removing a log that the data file has no more use for, or by setting
  /// any other log aside. A file that is not a log, or that may not be touched, stays.
  [[nodiscard]] Status vacate_usual_name() const;
  /// Comes before recovery, and gives an own log the usual name. If a crash then leaves that log
  /// behind, the next writer comes across it.
  [[nodiscard]] Status move_to_usual_name(FoundLog& log) const;

 private:
  struct Candidate {
    Location location;
    std::unique_ptr<File> file;
    FileId id;
    std::optional<LogLabel> label;
  };

  /// Gives nothing unless the name leads to a file that this process may read.
  [[nodiscard]] static Result<std::optional<Candidate>> examine(const Location& location);
  /// The logs with the right identity, best first. If one was made for the data file, only that.
  [[nodiscard]] Result<std::vector<Candidate>> search() const;
  /// Whether a log that was not made for the data file has the name of another file's log.
  [[nodiscard]] Result<bool> is_anothers(const Location& log) const;
  [[nodiscard]] Result<bool> is_stale(const Candidate& log) const;
  [[nodiscard]] Result<std::string> describe_usual_name() const;
  [[nodiscard]] Result<FoundLog> refuse(const std::vector<Candidate>& of_others) const;

  Location data_;
  FileId id_;
  buffer::FileHeader header_;
};

}  // namespace espalier::engine
