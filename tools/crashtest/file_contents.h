// The bytes of one simulated file: what a reader sees, and what a power cut would leave.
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

/// What a power cut does to the changes that were not synced.
enum class Survival : std::uint8_t {
  none,
  all,
  whole_writes,  ///< Each write is kept or lost, in any order.
  anything,      ///< A write may also be torn by sector, or leave garbage in the blocks it touched.
  garbage,       ///< The worst case: every write leaves garbage in the blocks it touched.
  old_size,      ///< Every write is kept, as far as the size that was last synced.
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

  /// What the file takes of the disk's capacity: its size, or its reservation if that is larger.
  [[nodiscard]] std::uint64_t footprint() const { return std::max(size(), reserved_); }
  void reserve(std::uint64_t size) { reserved_ = std::max(reserved_, size); }
  void give_up_reservation() { reserved_ = 0; }

  void sync();
  /// As after a failed sync: the writes so far stay readable, but only those that survive are on
  /// the disk, and no later sync brings the rest there.
  void abandon_writes(Survival survival, Dice& dice);
  void cut_power(Survival survival, Dice& dice);

 private:
  // Blocks never change once made, so images and changes share them. Null stands for zeros.
  using Block = std::array<char, block_size>;
  using BlockPtr = std::shared_ptr<const Block>;

  struct Image {
    std::vector<BlockPtr> blocks;
    std::uint64_t size = 0;

    [[nodiscard]] const Block& at(std::uint64_t index) const;
    void set(std::uint64_t index, BlockPtr block);
    void resize(std::uint64_t new_size);
  };

  /// A write, or with no blocks a resize.
  struct Change {
    std::uint64_t offset = 0;
    std::uint64_t length = 0;
    std::vector<BlockPtr> blocks;  // Those that the write touched, as it left them.
    std::uint64_t size_after = 0;
  };

  enum class Fate : std::uint8_t { lost, kept, torn, garbage };
  [[nodiscard]] static Fate choose_fate(Survival survival, Dice& dice);
  void settle(Survival survival, Dice& dice);
  void land(const Change& write, Fate fate, Dice& dice);

  std::uint64_t inode_;
  Image cached_;
  Image durable_;
  std::vector<Change> unsynced_;
  std::uint64_t reserved_ = 0;
};

}  // namespace espalier::crashtest
