#include "tools/crashtest/file_contents.h"

#include <algorithm>
#include <cstring>

namespace espalier::crashtest {

const FileContents::Block& FileContents::Image::at(std::uint64_t index) const {
  static constexpr Block zeros{};
  return index < blocks.size() && blocks[index] ? *blocks[index] : zeros;
}

void FileContents::Image::set(std::uint64_t index, BlockPtr block) {
  if (index >= blocks.size()) blocks.resize(index + 1);
  blocks[index] = std::move(block);
}

// Zeroes everything past the new end, so that growing the file later does not bring back old bytes.
void FileContents::Image::resize(std::uint64_t new_size) {
  size = new_size;
  const std::uint64_t last = size / block_size;
  if (last >= blocks.size()) return;
  auto tail = std::make_shared<Block>();
  std::copy_n(at(last).begin(), size % block_size, tail->begin());
  blocks.resize(last);
  if (size % block_size != 0) blocks.push_back(std::move(tail));
}

void FileContents::read(std::uint64_t offset, std::span<char> into) const {
  while (!into.empty()) {
    const std::size_t within = offset % block_size;
    const std::size_t count = std::min(into.size(), block_size - within);
    std::memcpy(into.data(), &cached_.at(offset / block_size)[within], count);
    into = into.subspan(count);
    offset += count;
  }
}

void FileContents::write(std::uint64_t offset, std::string_view bytes) {
  if (bytes.empty()) return;
  cached_.size = std::max(cached_.size, offset + bytes.size());
  Change change{offset, bytes.size(), {}, cached_.size};
  while (!bytes.empty()) {
    const std::size_t within = offset % block_size;
    auto block = std::make_shared<Block>(cached_.at(offset / block_size));
    const std::size_t count = bytes.copy(&(*block)[within], block_size - within);
    change.blocks.push_back(block);
    cached_.set(offset / block_size, std::move(block));
    bytes.remove_prefix(count);
    offset += count;
  }
  unsynced_.push_back(std::move(change));
}

void FileContents::resize(std::uint64_t size) {
  cached_.resize(size);
  unsynced_.push_back({0, 0, {}, size});
}

void FileContents::sync() {
  for (Change& change : unsynced_) {
    if (change.blocks.empty()) durable_.resize(change.size_after);
    std::uint64_t index = change.offset / block_size;
    for (BlockPtr& block : change.blocks) durable_.set(index++, std::move(block));
  }
  durable_.size = cached_.size;
  unsynced_.clear();
}

void FileContents::abandon_writes(Survival survival, Dice& dice) {
  // Unlike the writes, changes of size stay pending, and the next sync makes them durable.
  std::uint64_t lowest = cached_.size;
  for (const Change& change : unsynced_) {
    if (change.blocks.empty()) lowest = std::min(lowest, change.size_after);
  }
  settle(survival, dice);
  if (lowest < durable_.size) unsynced_.push_back({0, 0, {}, lowest});
  unsynced_.push_back({0, 0, {}, cached_.size});
}

void FileContents::cut_power(Survival survival, Dice& dice) {
  settle(survival, dice);
  cached_ = durable_;
  if (reserved_ == 0 || survival == Survival::all) return;
  if (survival == Survival::none || dice.one_in(2)) give_up_reservation();
}

// Changes of size reach the disk in order up to some point, as they would through a file system's
// journal. The fate of each write is chosen independently.
void FileContents::settle(Survival survival, Dice& dice) {
  if (survival == Survival::all) sync();
  if (survival == Survival::none) unsynced_.clear();
  if (unsynced_.empty()) return;

  std::size_t journaled = dice.one_in(2) ? unsynced_.size() : dice.below(unsynced_.size());
  if (survival == Survival::old_size) journaled = 0;
  const std::uint64_t size = journaled == 0 ? durable_.size : unsynced_[journaled - 1].size_after;
  std::vector<const Change*> writes;
  const auto land_writes = [&] {
    dice.shuffle(std::span(writes));
    for (const Change* change : writes) land(*change, choose_fate(survival, dice), dice);
    writes.clear();
  };
  for (std::size_t i = 0; i < unsynced_.size(); ++i) {
    if (!unsynced_[i].blocks.empty()) {
      writes.push_back(&unsynced_[i]);
    } else if (i < journaled) {
      land_writes();
      durable_.resize(unsynced_[i].size_after);
    }
  }
  land_writes();
  durable_.resize(size);
  unsynced_.clear();
}

FileContents::Fate FileContents::choose_fate(Survival survival, Dice& dice) {
  if (survival == Survival::garbage) return Fate::garbage;
  if (survival == Survival::old_size) return Fate::kept;
  // Most writes are kept, because a single hole among good writes is the hardest damage to detect.
  if (dice.one_in(2)) return Fate::kept;
  if (survival == Survival::whole_writes || dice.one_in(3)) return Fate::lost;
  return dice.one_in(2) ? Fate::torn : Fate::garbage;
}

void FileContents::land(const Change& write, Fate fate, Dice& dice) {
  if (fate == Fate::lost) return;
  std::uint64_t index = write.offset / block_size;
  for (const BlockPtr& written : write.blocks) {
    auto block = std::make_shared<Block>(durable_.at(index));
    for (std::size_t at = 0; at < block_size; at += sector_size) {
      const std::uint64_t start = (index * block_size) + at;
      const bool touched =
          start + sector_size > write.offset && start < write.offset + write.length;
      if (fate == Fate::garbage) {
        std::array<std::uint64_t, sector_size / 8> noise{};
        std::ranges::generate(noise, [&] { return dice.next(); });
        std::memcpy(&(*block)[at], noise.data(), sector_size);
      } else if (touched && (fate == Fate::kept || dice.one_in(2))) {
        std::memcpy(&(*block)[at], &(*written)[at], sector_size);
      }
    }
    durable_.set(index++, std::move(block));
  }
}

}  // namespace espalier::crashtest
