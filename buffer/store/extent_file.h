#pragma once

#include <atomic>
#include <mutex>
#include <span>
#include <string>
#include <vector>

#include "base/first_failure.h"
#include "base/io/block_buffer.h"
#include "buffer/store/free_space.h"
#include "buffer/store/retired_space.h"

namespace espalier::buffer {

struct GrowthPolicy {
  std::uint64_t initial_bytes = 0;
  std::uint64_t step_bytes = 0;
};

/// Reads images, in one batch and unchecked. The views point into `buffer`.
[[nodiscard]] Result<std::vector<std::string_view>> read_extents(File& file,
                                                                 std::span<const Extent> extents,
                                                                 BlockBuffer& buffer);

/// Puts images into a file without overwriting anything that is still needed. It can also have the
/// file system set space aside past the file's end, so that later writes cannot meet a full disk.
///
/// A batch of images seldom ends at the end of a block. Its last block stays *open*: the next batch
/// may continue in it, by writing the block again with the same bytes in front. A power cut could
/// tear that write, so this is allowed only until a checkpoint names the block; see seal().
///
/// Thread-safe, but only one thread at a time writes, seals or trims.
class ExtentFile {
 public:
  /// If a failed write may have damaged images that were written earlier, that goes to `failure`.
  ExtentFile(File& file, std::uint64_t file_bytes, GrowthPolicy growth, FirstFailure& failure)
      : file_(file),
        growth_(growth),
        failure_(failure),
        file_bytes_(file_bytes),
        capacity_(file_bytes) {}

  /// Marks an extent that is already in the file as used.
  void adopt(const Extent& extent);
  /// Marks space that an earlier writer retired as used, until release_retired().
  void adopt(const RetiredSpace& retired);

  /// Writes the images, without a sync. Returns no extents if they do not fit `within` these
  /// blocks. Gives ErrorCode::disk_full rather than take free_slots() below `slots_to_keep`.
  [[nodiscard]] Result<std::vector<Extent>> write_views(std::span<const std::string_view> images,
                                                        BlockRange within,
                                                        std::uint64_t slots_to_keep);
  [[nodiscard]] Result<std::vector<Extent>> write(std::span<const std::string> images,
                                                  BlockRange within,
                                                  std::uint64_t slots_to_keep = 0) {
    return write_views(std::vector<std::string_view>(images.begin(), images.end()), within,
                       slots_to_keep);
  }
  /// As that, anywhere above the floor.
  [[nodiscard]] Result<std::vector<Extent>> write(std::span<const std::string> images) {
    return write(images, {floor_, all_blocks.end});
  }
  /// Makes sure that no block which is now in use will be written again until it has been freed.
  void seal() { open_offset_ = 0; }
  void set_floor(std::uint64_t block);
  [[nodiscard]] std::uint64_t floor() const { return floor_; }
  /// Gives up an extent: at once if no checkpoint names it, else through release_retired().
  void retire(const Extent& extent, Lifetime lifetime);
  /// Frees what only checkpoints before `durable` name, unless a reader has pinned one of those.
  [[nodiscard]] Status release_retired(std::uint64_t durable);
  /// Cuts off the free tail, down to the initial size, and gives up the space that is set aside.
  /// The first `tail_slots` page slots of that are kept instead, as part of the file's visible
  /// length.
  [[nodiscard]] Status trim(std::uint64_t tail_slots = 0);

  /// How many page slots above the floor are free, in the file and in the space set aside for it.
  [[nodiscard]] std::uint64_t free_slots() const {
    return free_slots_.load(std::memory_order_relaxed);
  }
  /// Those of them that lie after the last extent. Only these can be given back to the file system.
  [[nodiscard]] std::uint64_t tail_slots() const;
  /// Sets space aside until free_slots() is at least `slots`.
  [[nodiscard]] Status reserve(std::uint64_t slots);
  /// Sets space aside until tail_slots() is at least `slots`, and no more than that takes.
  [[nodiscard]] Status reserve_tail(std::uint64_t slots);

  [[nodiscard]] RetiredSpace retired() const;
  /// The free space before the last extent.
  [[nodiscard]] std::uint64_t hole_bytes() const;
  /// The part of that which images are sure to fill.
  [[nodiscard]] std::uint64_t usable_hole_bytes() const;
  [[nodiscard]] std::uint64_t used_bytes() const;
  /// Whether the blocks in use are exactly those of these extents and the retired ones.
  [[nodiscard]] bool accounts_for(std::span<const Extent> extents) const;

 private:
  [[nodiscard]] Status grow(std::uint64_t needed);
  /// Needs size_mutex_. Adds this many page slots to the tail, and `extra_bytes` if the disk has
  /// them.
  [[nodiscard]] Status extend_capacity(std::uint64_t slots, std::uint64_t extra_bytes);
  void set_capacity(std::uint64_t bytes);
  // These two need mutex_.
  [[nodiscard]] std::uint64_t count_tail_slots() const;
  void publish_free_slots();
  [[nodiscard]] Status write_placed(std::span<const std::string_view> images,
                                    std::span<const Extent> extents);
  /// Follows a failed write that took in the open block. Returns whether that still has its bytes.
  [[nodiscard]] bool open_block_is_intact();

  File& file_;
  const GrowthPolicy growth_;
  FirstFailure& failure_;
  BlockBuffer write_buffer_;
  std::uint64_t open_offset_ = 0;  // Where the last batch ended, or zero if no block is open.
  std::string open_bytes_;         // The bytes of the open block that lie before that offset.
  std::atomic<std::uint64_t> floor_ = 0;
  std::atomic<std::uint64_t> free_slots_ = 0;

  std::mutex size_mutex_;  // Held while the size or the reservation changes. Taken before mutex_.
  std::atomic<std::uint64_t> file_bytes_;

  mutable std::mutex mutex_;  // Guards all below. Never held across I/O.
  std::uint64_t capacity_;    // The size to which the file is sure to be able to grow.
  FreeSpace space_;
  RetiredSpace retired_;
};

}  // namespace espalier::buffer
