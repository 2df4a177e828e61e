#include "btree/log/key_batch.h"

namespace espalier::btree {

std::size_t count_batch_entries(const NodeView& leaf, PlaceSearch at,
                                std::span<const KeyValue> entries) {
  if (at.found || leaf.header().page.kind != PageKind::entries) return 0;
  const bool at_end = at.place.slot == leaf.count();
  const std::string older = at_end ? std::string() : leaf.key(at.place.slot);
  const std::size_t held = leaf.expanded_bytes();
  // The count must depend only on the leaf's keys. The prefix that the leaf happens to store now
  // may be different when redo loads the page, so the longest possible prefix is used instead.
  std::string_view prefix = entries.front().key;
  prefix = prefix.substr(0, leaf.best_prefix_with(prefix));

  std::size_t count = 0;
  std::size_t added = 0;
  for (const auto& [key, value] : entries.first(std::min(entries.size(), max_batch_entries))) {
    if ((count > 0 && key <= entries[count - 1].key) || (!at_end && key >= older)) break;
    if (!same_bytes(key.substr(0, prefix.size()), prefix)) {
      prefix = prefix.substr(0, common_prefix_length(prefix, key));
    }
    added += NodeView::entry_overhead + key.size() + value.size();
    // The record holds keys in full, and is encoded into a buffer of one page.
    const bool fits_record = added <= page_size;
    if (!fits_record || key.size() > max_key_bytes || key.size() + value.size() > max_entry_bytes ||
        NodeView::size_of(leaf.count() + count + 1, held + added, prefix.size()) > page_size) {
      break;
    }
    ++count;
  }
  return count;
}

}  // namespace espalier::btree
