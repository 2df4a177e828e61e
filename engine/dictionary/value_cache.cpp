#include "engine/dictionary/value_cache.h"

#include <mutex>
#include <utility>

namespace espalier::engine {
namespace {

constexpr std::size_t max_record_bytes = std::size_t{12} << 20;
constexpr std::size_t max_value_bytes = max_record_bytes / 16;
constexpr std::size_t max_values = std::size_t{1} << 18;

}  // namespace

void ValueCache::set(const HashedValue& value, std::int64_t id) {
  if (value.bytes.size() > max_value_bytes) return;
  const std::scoped_lock latch(latch_);
  if (const Slot& slot = slots_[probe(value)]; !slot.empty()) {
    store(&records_[slot.offset], id);
    return;
  }
  if (id == 0) return;

  if (count_ == max_values ||
      records_.size() + sizeof(Record) + value.bytes.size() > max_record_bytes) {
    std::ranges::fill(slots_, Slot{});
    records_.resize(1);
    count_ = 0;
  }
  if (++count_ > slots_.size() / 2) grow();
  const auto offset = static_cast<std::uint32_t>(records_.size());
  append_fixed(records_,
               Record{id, value.dictionary, static_cast<std::uint32_t>(value.bytes.size())});
  records_ += value.bytes;
  // The slot is set last, because appending can throw.
  slots_[probe(value)] = {tag_of(value), offset};
}

void ValueCache::grow() {
  for (const Slot& slot : std::exchange(slots_, std::vector<Slot>(2 * slots_.size()))) {
    if (slot.empty()) continue;
    std::size_t at = slot.tag & (slots_.size() - 1);
    while (!slots_[at].empty()) at = (at + 1) & (slots_.size() - 1);
    slots_[at] = slot;
  }
}

}  // namespace espalier::engine
