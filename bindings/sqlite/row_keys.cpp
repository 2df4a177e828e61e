#include "bindings/sqlite/row_keys.h"

#include <algorithm>
#include <utility>

#include "base/checksum.h"

namespace espalier::sqlite {

std::size_t KeySet::find_or_add(std::string_view key) {
  if (2 * size() >= slots_.size()) grow();
  const auto hash = static_cast<std::uint32_t>(checksum(key));
  const std::size_t mask = slots_.size() - 1;
  std::size_t at = hash & mask;
  for (; slots_[at].number_plus_one != 0; at = (at + 1) & mask) {
    const std::size_t number = slots_[at].number_plus_one - 1;
    if (slots_[at].hash == hash && same_bytes(key, (*this)[number])) return number;
  }
  bytes_ += key;
  starts_.push_back(bytes_.size());
  slots_[at] = {hash, static_cast<std::uint32_t>(size())};
  return size() - 1;
}

void KeySet::grow() {
  constexpr std::size_t fewest_slots = 32;
  const std::vector<Slot> old =
      std::exchange(slots_, std::vector<Slot>(std::max(2 * slots_.size(), fewest_slots)));
  const std::size_t mask = slots_.size() - 1;
  for (const Slot& slot : old) {
    if (slot.number_plus_one == 0) continue;
    std::size_t at = slot.hash & mask;
    while (slots_[at].number_plus_one != 0) at = (at + 1) & mask;
    slots_[at] = slot;
  }
}

bool DuplicateFilter::is_new(const Batch& batch, std::size_t row) {
  cells_.clear();
  for (const ColumnView& column : batch.columns) cells_.add(column, row);
  const std::size_t known = seen_.size();
  if (seen_.add(cells_.bytes()) < known) return false;
  // Assigning an empty set would keep the old one's memory.
  if (seen_.memory_bytes() > memory_bytes_) std::ignore = std::exchange(seen_, KeySet());
  return true;
}

}  // namespace espalier::sqlite
