#include "engine/query/number_cache.h"

#include "base/result.h"
#include "engine/row/cell_coding.h"
#include "engine/row/row_decoder.h"

namespace espalier::engine {

Status NumberCache::look_up(std::span<std::int64_t> ids) {
  for (std::int64_t& id : ids) {
    if (id <= 0) continue;
    if (slot_of(id).id != id) [[unlikely]]
      TRY(fetch(id));
    id = slot_of(id).number;
  }
  return {};
}

Status NumberCache::fetch(std::int64_t id) {
  constexpr std::size_t most_slots = std::size_t{1} << 17;
  if (2 * ++misses_ > slots_.size() && slots_.size() < most_slots) {
    for (const Slot& slot : std::exchange(slots_, std::vector<Slot>(2 * slots_.size()))) {
      if (slot.id != 0) slot_of(slot.id) = slot;
    }
  }
  TRY(read_dictionary_value(*table_, column_, id, bytes_));
  const Type type = table_->definition.columns[column_].column.type;
  slot_of(id) = {id, recode_number(type, TRY(number_of_bytes(*table_, column_, bytes_)))};
  return {};
}

}  // namespace espalier::engine
