// The bytes of one simulated file. It keeps the cached image that reads see, the durable image as
// of the last sync, and the list of writes and resizes in between. A sync applies that list to the
// durable image. A power cut applies only part of it, as a Survival says, and discards the cached
// image.

#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <memory>
#include <span>
#include <string_view>
#include <vector>

#include "base/io/file.h"
#include "tools/crashtest/dice.h"

namespace espalier::crashtest {

/// The unit that a torn write keeps or loses whole.
inline constexpr std::size_t sector_size = 512;

/// What a power cut does to the writes that were not synced.
enum class Survival : std::uint8_t {
  none,
  all,
  whole_writes,  ///< Each write is kept or lost, in any order.
  anything,      ///< A write may also be torn by sector, or leave garbage in the blocks it touched.
  garbage,       ///< The worst case: every write leaves garbage in the blocks it touched.
  /// Every write is kept, but the file is cut back to its last synced size.
  old_size,
};

/// Not thread-safe.
class FileContents {
 public:
  explicit FileContents(std::uint64_t inode) : inode_(inode) {}

  [[nodiscard]] std::uint64_t inode() const { return inode_; }
  [[nodiscard]] std::uint64_t size() const { return cached_.size; }
  void read(std::uint64_t offset, std::span<char> into) const;
  void write(std::uint64_t offset, std::string_view bytes);
  void resize(std::uint64_t size);

  /// The disk space that the file uses: its size, or its reservation if that is larger.
  [[nodiscard]] std::uint64_t footprint() const { return std::max(size(), reserved_); }
  void reserve(std::uint64_t size) { reserved_ = std::max(reserved_, size); }
  void give_up_reservation() { reserved_ = 0; }

  void sync();
  /// Models a failed sync. The unsynced writes stay readable, but only those that `survival` keeps
  /// reach the disk, and no later sync writes the rest.
  void abandon_writes(Survival survival, Dice& dice);
  void cut_power(Survival survival, Dice& dice);

 private:
  // Blocks are immutable, so images and changes can share them. A null pointer stands for zeros.
  using Block = std::array<char, block_size>;
  using BlockPtr = std::shared_ptr<const Block>;

  struct Image {
    std::vector<BlockPtr> blocks;
    std::uint64_t size = 0;

    [[nodiscard]] const Block& at(std::uint64_t index) const;
    void set(std::uint64_t index, BlockPtr block);
    void resize(std::uint64_t new_size);
  };

  /// A write or, if `blocks` is empty, a resize.
  struct Change {
    std::uint64_t offset = 0;
    std::uint64_t length = 0;
    std::vector<BlockPtr> blocks;  // The blocks that the write touched, as it left them.
    std::uint64_t size_after = 0;
  };

  enum class Fate : std::uint8_t { lost, kept, torn, garbage };
  [[nodiscard]] static Fate choose_fate(Survival survival, Dice& dice);
  /// Decides which unsynced changes reach the durable image, and empties the list.
  void settle(Survival survival, Dice& dice);
  void land(const Change& write, Fate fate, Dice& dice);

  std::uint64_t inode_;
  Image cached_;
  Image durable_;
  std::vector<Change> unsynced_;
  std::uint64_t reserved_ = 0;
};

}  // namespace espalier::crashtest
