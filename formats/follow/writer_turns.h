// Lets a follower, which would otherwise be a database's writer for months, take turns with others.
//
// The processes signal to each other by advisory locks on three bytes of the database's file. These
// lie just below the bytes that the engine locks, far past the end of the file, and hold no data. A
// lock ends with its process, so a kill leaves nothing to clean up. The locks only say whose turn
// it is: the engine's own lock is still what keeps two writers apart.
#pragma once

#include <espalier/error.h>

#include <cstdint>
#include <filesystem>
#include <functional>

#include "base/io/descriptor.h"

namespace espalier::formats {

class WriterTurns {
 public:
  enum class Signal : std::uint8_t {
    following = 1,  ///< A follower runs, whether or not it has the database open just now.
    writing = 2,    ///< A follower has the database open.
    waiting = 3,    ///< Someone wants the follower to close it.
  };

  /// If the file cannot be opened, no signal is ever given or seen.
  explicit WriterTurns(const std::filesystem::path& database);

  /// The signal lasts until it is cleared, or this object is destroyed.
  void set(Signal signal, bool on) const;
  [[nodiscard]] bool is_set_by_another(Signal signal) const;

 private:
  Descriptor file_{-1};
};

/// Calls `open`, which must try to open the database for writing. If that gives ErrorCode::busy and
/// a follower runs, this asks the follower for a turn and tries again, for a minute at most. With
/// no follower it returns at once. The follower resumes when the database has been closed.
[[nodiscard]] Status open_in_turn(const std::filesystem::path& database,
                                  const std::function<Status()>& open,
                                  const std::function<bool()>& stop = {});

}  // namespace espalier::formats
