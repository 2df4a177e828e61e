#include "engine/arrow/string_pool.h"

#include <bit>
#include <utility>

namespace espalier::engine::arrow {

StringPool::Entry StringPool::add(std::string_view bytes) {
  bytes_.set_end(copy_bytes(bytes_.make_room(bytes.size() + readable_bytes), bytes));
  bounds_.push_back(bytes_.view().size());
  return static_cast<Entry>(entries() - 1);
}

void StringPool::remember(std::int64_t id, Entry entry) {
  if (2 * ++known_ids_ > slots_.size()) resize_slots(2 * slots_.size());
  slots_[slot_of(id)] = {id, entry};
}

void StringPool::clear() {
  bytes_.clear();
  bounds_.assign(1, 0);
  std::ignore = add({});
  slots_.clear();
  resize_slots(16);
  known_ids_ = 0;
}

void StringPool::resize_slots(std::size_t count) {
  shift_ = 64 - std::countr_zero(count);
  for (const Slot& slot : std::exchange(slots_, std::vector<Slot>(count))) {
    if (slot.id != 0) slots_[slot_of(slot.id)] = slot;
  }
}

}  // namespace espalier::engine::arrow
