// Limits how far the data file grows while it is being defragmented or linearized.
//
// A moved or rewritten page occupies both its old and its new extent until a checkpoint frees the
// old one. The work therefore proceeds in steps, with a checkpoint after each. A checkpoint needs
// disk space too, so reacting to a full disk would be too late. Instead each step is sized in
// advance, from the caller's `spare_bytes` and the space left on the disk.

#pragma once

#include <espalier/maintenance.h>

#include "engine/storage/storage_manager.h"

namespace espalier::engine {

/// Receives the fraction of the work that is done, if known. Returning an error cancels the work.
using ProgressCallback = std::function<Status(std::optional<double> done)>;

/// Only the thread that holds Engine::MaintenanceRight may use this class.
class SpaceBudget {
 public:
  /// The smallest step is large enough for any one page image.
  static constexpr std::uint64_t least_step_bytes = buffer::PackedPage::max_bytes + block_size;

  SpaceBudget(StorageManager& storage, std::uint64_t file_bytes, std::uint64_t spare_bytes,
              std::chrono::milliseconds patience, ProgressCallback on_progress);

  /// How much may be written before the next checkpoint_step().
  [[nodiscard]] std::uint64_t step_bytes() const { return step_bytes_; }
  [[nodiscard]] bool file_has_grown() const { return store_.end_bytes() > file_bytes_; }
  [[nodiscard]] bool is_exceeded() const { return store_.end_bytes() > limit_; }
  /// Whether the disk is so full that the file should be compacted first. Holes inside the data
  /// file are of no use to the log until they are returned to the file system.
  [[nodiscard]] bool wants_holes() const;

  /// Call this when moving pages. Moves are not logged, so nothing else shows that a checkpoint is
  /// needed.
  void note_move() { unsaved_ = true; }
  /// Ends a step. It writes a checkpoint if one is needed, waits for readers of older checkpoints,
  /// frees the extents that only those referred to, and sizes the next step.
  [[nodiscard]] Status checkpoint_step();
  /// For work that rewrites pages: calls checkpoint_step() once a step's worth has been written.
  /// Returns true if the next step would exceed the budget, so that the caller should compact
  /// first.
  [[nodiscard]] Result<bool> checkpoint_if_due();
  /// Call this after closing all gaps. Any excess that remains was written by others, so the limit
  /// is raised to allow for it.
  void concede_growth();
  /// Call this when a write failed although the disk reported free space, as happens under a quota.
  /// It takes the file's present size as the maximum and resizes the step.
  [[nodiscard]] Status note_full_disk();

  /// Call this after an error. It tries to shrink the file back to its original size.
  void give_back();
  /// Whether the error was caused by a reader that kept an old checkpoint for longer than
  /// `patience`.
  [[nodiscard]] bool held_up() const { return held_up_; }

 private:
  [[nodiscard]] Status wait_for_readers();
  [[nodiscard]] Status fit_to_disk();
  /// The bytes of pages and log that have been written, or are waiting to be.
  [[nodiscard]] std::uint64_t work_done() const;

  StorageManager& storage_;
  buffer::PageStore& store_;
  const std::uint64_t file_bytes_;  // The file's size when the work began.
  const std::uint64_t spare_bytes_;
  const std::chrono::milliseconds patience_;
  const ProgressCallback on_progress_;
  std::uint64_t step_bytes_;
  std::uint64_t limit_;  // The offset that the end of the pages should not pass.
  std::uint64_t size_when_full_ = buffer::Extent::max_offset;
  bool unsaved_ = false;
  bool held_up_ = false;

  // These were recorded by the last checkpoint_step().
  std::uint64_t work_at_last_step_ = 0;
  std::uint64_t end_at_last_step_ = 0;
  std::uint64_t disk_room_ = 0;  // How far the file could still grow past that end.
};

}  // namespace espalier::engine
