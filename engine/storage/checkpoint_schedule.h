// When a checkpoint is written, and when the disk space that a peak has left behind is given back.
//
// A log that is reused syncs faster than one that grows, so steady work keeps the space that it
// needs from one checkpoint to the next. Only what is more than twice that is given back.
#pragma once

#include "engine/storage/storage_manager.h"

namespace espalier::engine {

/// For the one thread that writes pages in the background.
class CheckpointSchedule {
 public:
  explicit CheckpointSchedule(StorageManager& storage) : storage_(storage) {}

  /// `idle` says that the thread has no other work, which means that it asks about ten times a
  /// second.
  [[nodiscard]] bool is_due(bool idle);
  /// Writes the checkpoint that is due, and gives back surplus space.
  [[nodiscard]] Status checkpoint();

 private:
  /// Whether the database has been nearly idle for some seconds.
  [[nodiscard]] bool has_gone_quiet();

  StorageManager& storage_;
  bool due_to_quiet_ = false;
  int idle_steps_ = 0;
  wal::Lsn idle_from_ = 0;
  wal::Lsn quiet_checkpoint_at_ =
      0;  // The end of the log when a quiet spell last led to a checkpoint.
};

/// For a checkpoint that the program has asked for. Writes it, and gives back surplus space.
[[nodiscard]] Status checkpoint_on_request(StorageManager& storage);

}  // namespace espalier::engine
