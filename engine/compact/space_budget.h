// The room that a file may take while it is rearranged.
//
// A page's old place is free only after a checkpoint, so the work goes in steps with a checkpoint
// after each. Meeting a full disk would be too late, for a checkpoint needs room too. So each step
// is sized to the room that is there.
#pragma once

#include <espalier/maintenance.h>

#include "engine/storage/storage_manager.h"

namespace espalier::engine {

/// Is told the share of some work that is done, if that is known. An error cancels.
using ProgressCallback = std::function<Status(std::optional<double> done)>;

/// For the one thread that has the right of maintenance.
class SpaceBudget {
 public:
  /// Holds any one image.
  static constexpr std::uint64_t least_step_bytes = buffer::PackedPage::max_bytes + block_size;

  SpaceBudget(StorageManager& storage, std::uint64_t file_bytes, std::uint64_t spare_bytes,
              std::chrono::milliseconds patience, ProgressCallback on_progress);

  /// How much may be written before the next checkpoint_step().
  [[nodiscard]] std::uint64_t step_bytes() const { return step_bytes_; }
  [[nodiscard]] bool file_has_grown() const { return store_.end_bytes() > file_bytes_; }
  [[nodiscard]] bool is_exceeded() const { return store_.end_bytes() > limit_; }
  /// Whether the disk is so full that the file's holes are wanted. The log cannot use them.
  [[nodiscard]] bool wants_holes() const;

  /// Moves are not logged, so nothing else would show that a checkpoint is needed.
  void note_move() { unsaved_ = true; }
  /// Writes a checkpoint if need be, frees what only older ones name, and sizes the next step.
  [[nodiscard]] Status checkpoint_step();
  /// For work that rewrites pages: writes a checkpoint once a step's worth has been written.
  /// Returns whether the next step would exceed the room.
  [[nodiscard]] Result<bool> checkpoint_if_due();
  /// Follows the closing of all gaps: what that did not win back is the growth of others.
  void concede_growth();
  /// The disk was full though it showed room, as under a quota. Sizes the step anew.
  [[nodiscard]] Status note_full_disk();

  /// Follows any error. Gives back what it can.
  void give_back();
  /// Whether the error was that a reader stayed.
  [[nodiscard]] bool held_up() const { return held_up_; }

 private:
  [[nodiscard]] Status wait_for_readers();
  [[nodiscard]] Status fit_to_disk();
  /// The bytes of pages and log that have been written, or are waiting to be.
  [[nodiscard]] std::uint64_t work_done() const;

  StorageManager& storage_;
  buffer::PageStore& store_;
  const std::uint64_t file_bytes_;  // At the start.
  const std::uint64_t spare_bytes_;
  const std::chrono::milliseconds patience_;
  const ProgressCallback on_progress_;
  std::uint64_t step_bytes_;
  std::uint64_t limit_;  // For the end of the pages.
  std::uint64_t size_when_full_ = buffer::Extent::max_offset;
  bool unsaved_ = false;
  bool held_up_ = false;

  // As of the last checkpoint_step().
  std::uint64_t work_at_last_step_ = 0;
  std::uint64_t end_at_last_step_ = 0;
  std::uint64_t disk_room_ = 0;  // Past that end.
};

}  // namespace espalier::engine
