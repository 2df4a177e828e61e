#include "engine/arrow/string_pool.h"

#include <utility>

namespace espalier::engine::arrow {

StringPool::Entry StringPool::add(std::string_view bytes) {
  bytes_.set_end(copy_bytes(bytes_.make_room(bytes.size() + readable_bytes), bytes));
  bounds_.push_back(bytes_.view().size());
  return static_cast<Entry>(entries() - 1);
}

void StringPool::remember(std::int64_t key, Entry entry) {
  if (2 * ++known_keys_ > slots_.size()) resize_slots(2 * slots_.size());
  slots_[slot_of(key)] = {key, entry, static_cast<std::uint32_t>((*this)[entry].size())};
}

std::size_t StringPool::slot_of(std::int64_t key) const {
  // Dictionary ids are mostly dense, so their own low bits seldom collide. Where they do, a stride
  // that depends on all the bits leads out of the crowd.
  const std::size_t mask = slots_.size() - 1;
  const std::size_t stride = ((static_cast<std::uint64_t>(key) * 0x9e37'79b9'7f4a'7c15U) >> 32) | 1;
  std::size_t at = static_cast<std::size_t>(key) & mask;
  while (slots_[at].key != key && slots_[at].key != 0) at = (at + stride) & mask;
  return at;
}

std::size_t StringPool::find(std::span<const std::int64_t> keys, Entry* out,
                             std::size_t& bytes) const {
  const Slot* slots = slots_.data();
  const std::size_t mask = slots_.size() - 1;
  std::size_t total = 0;
  std::size_t found = 0;
  for (; found < keys.size(); ++found) {
    const std::int64_t key = keys[found];
    const Slot* slot = &slots[static_cast<std::size_t>(key) & mask];
    if (slot->key != key) [[unlikely]] {
      slot = &slots[slot_of(key)];
      if (slot->key != key) break;
    }
    out[found] = slot->entry;
    total += slot->length;
  }
  bytes += total;
  return found;
}

void StringPool::clear() {
  bytes_.clear();
  bounds_.assign(1, 0);
  std::ignore = add({});
  slots_.clear();
  resize_slots(16);
  known_keys_ = 0;
}

void StringPool::resize_slots(std::size_t count) {
  for (const Slot& slot : std::exchange(slots_, std::vector<Slot>(count))) {
    if (slot.key != 0) slots_[slot_of(slot.key)] = slot;
  }
}

}  // namespace espalier::engine::arrow
