#include "btree/page/node.h"

#include "base/invariant.h"
#include "base/prefetch.h"

namespace espalier::btree {
namespace {

constexpr std::size_t head_bytes = sizeof(std::uint32_t);

constexpr auto all_ones = [] {
  std::array<char, max_key_bytes + 1> key{};
  key.fill('\xff');
  return key;
}();

std::uint16_t narrow(std::size_t size) { return static_cast<std::uint16_t>(size); }

}  // namespace

std::string_view highest_key() { return {all_ones.data(), all_ones.size()}; }

std::string NodeView::key(std::size_t slot) const {
  std::string key;
  copy_key(slot, key);
  return key;
}

void NodeView::copy_to(char* page) const {
  const std::size_t records = header().records_start;
  std::memcpy(page, page_, slots_end());
  std::memcpy(page + records, page_ + records, page_size - records);
}

void NodeView::warm_up(const char* page, bool is_short) {
  constexpr std::size_t usual_slot_bytes = 1280;
  if (page == nullptr) return;
  const std::size_t bytes = is_short ? short_node_bytes : usual_slot_bytes;
  for (std::size_t at = 0; at < bytes; at += cache_line) prefetch(page + at);
  // Touching each virtual memory page loads its address translation before a record in it is
  // needed.
  for (std::size_t end = page_size; end > 0; end -= memory_page) prefetch(page + end - 1);
}

std::size_t NodeView::first_with_head(std::uint32_t head) const {
  const Slot* first = slots();
  std::size_t length = count();
  if (length == 0 || first[length - 1].head < head) return length;
  while (length > 1) {  // The step is computed, because a branch would often be mispredicted.
    const std::size_t half = length / 2;
    // Either half may be next, and warm_up() does not cover a node of many slots.
    if (length > 64) {
      prefetch(first + (half / 2));
      prefetch(first + half + (half / 2));
    }
    first += half * static_cast<std::size_t>(first[half - 1].head < head);
    length -= half;
  }
  return static_cast<std::size_t>(first - slots());
}

SlotSearch NodeView::search(std::string_view key) const {
  const std::string_view shared = prefix();
  if (!same_bytes(key.substr(0, shared.size()), shared)) return {key < shared ? 0 : count(), false};
  key.remove_prefix(shared.size());
  const std::uint32_t head = head_of(key);

  std::size_t low = first_with_head(head);
  if (low == count() || slots()[low].head != head) return {low, false};
  std::size_t high = low + 1;
  if (high < count() && slots()[high].head == head) {
    high = head == std::numeric_limits<std::uint32_t>::max() ? count() : first_with_head(head + 1);
  }
  while (low < high) {
    const std::size_t middle = (low + high) / 2;
    const std::string_view other = suffix(middle);
    prefetch(other.data() + cache_line);  // The value is likely to be read next.
    prefetch(other.data() + (2 * cache_line));
    // If either suffix lies wholly within the equal heads, only the lengths can differ.
    const std::strong_ordering order = std::min(key.size(), other.size()) <= head_bytes
                                           ? key.size() <=> other.size()
                                           : key <=> other;
    if (order == 0) return {middle, true};
    if (order < 0) {
      high = middle;
    } else {
      low = middle + 1;
    }
  }
  return {low, false};
}

std::size_t NodeView::size_with_prefix(std::size_t length) const {
  const std::size_t expanded =
      header().record_bytes + (count() * (sizeof(Slot) + header().prefix_length));
  return size_of(count(), expanded, length);
}

std::size_t NodeView::best_prefix_with(std::string_view key) const {
  if (count() == 0) return key.size();
  const std::size_t shared = common_prefix_length(prefix(), key);
  if (shared < prefix().size()) return shared;
  key.remove_prefix(shared);
  return shared + std::min(common_prefix_length(suffix(0), key),
                           common_prefix_length(suffix(count() - 1), key));
}

std::size_t NodeView::size_after_put(SlotSearch at, std::string_view key,
                                     std::size_t value_bytes) const {
  const std::size_t shared = best_prefix_with(key);
  const std::size_t others = size_with_prefix(shared);
  if (at.found) return others - entry(at.slot).value.size() + value_bytes;
  return others + entry_overhead + key.size() - shared + value_bytes;
}

bool NodeView::has_room(SlotSearch at, std::string_view key, std::size_t value_bytes) const {
  // Most leaves have plenty of room, which can be seen without reading their first and last keys.
  const bool plenty = used_bytes() + entry_overhead + key.size() + value_bytes <= page_size &&
                      same_bytes(key.substr(0, prefix().size()), prefix());
  return plenty || size_after_put(at, key, value_bytes) <= page_size;
}

Node Node::format(char* page, const PageHeader& like, std::string_view prefix) {
  NodeHeader header;
  header.page = like;
  header.page.count = 0;
  header.page.deleted = 0;
  header.prefix_length = narrow(prefix.size());
  store(page, header);
  copy_bytes(page + sizeof header, prefix);
  return Node(page);
}

void Node::put(SlotSearch at, std::string_view key, Entry entry) {
  NodeHeader& header = edit_header();
  if (at.found) {
    const Entry old = this->entry(at.slot);
    if (old.value.size() == entry.value.size() && old.state == entry.state) {
      copy_bytes(edit_value(at.slot).data(), entry.value);
      return;
    }
    // This is done in place. Otherwise, delete-marking the entries of a full leaf would compact it
    // again after every few of them.
    if (entry.value.size() <= old.value.size()) {
      overwrite(at.slot, entry);
      return;
    }
    erase(at.slot);
  } else {
    const bool adjacent = at.slot == header.last_insert || at.slot == header.last_insert + 1U;
    header.streak = adjacent ? narrow(header.streak + 1U) : 0;
    header.last_insert = narrow(at.slot);
  }
  if (!same_bytes(key.substr(0, prefix().size()), prefix()) ||
      gap_bytes() < entry_overhead + key.size() - prefix().size() + entry.value.size()) {
    compact_for(key);
  }
  insert_slot(at.slot, key.substr(prefix().size()), entry);
  // Sequential inserts will soon write further down, in memory that may not be in the processor's
  // cache.
  for (std::size_t line = 3; header.streak > 0 && line < 6 && line * cache_line < gap_bytes();
       ++line) {
    prefetch(page_ + header.records_start - (line * cache_line));
  }
}

void Node::overwrite(std::size_t slot, Entry entry) {
  const Entry old = this->entry(slot);
  NodeHeader& header = edit_header();
  header.record_bytes = narrow(header.record_bytes - (old.value.size() - entry.value.size()));
  if (old.deleted()) --header.page.deleted;
  if (entry.deleted()) ++header.page.deleted;
  Slot& at = edit_slots()[slot];
  at.state = static_cast<unsigned>(entry.state) & 3U;
  store(page_ + at.offset, narrow(entry.value.size()));
  copy_bytes(edit_value(slot).data(), entry.value);
}

void Node::insert_slot(std::size_t slot, std::string_view suffix, Entry entry) {
  const std::size_t size = length_bytes + suffix.size() + entry.value.size();
  INVARIANT(gap_bytes() >= sizeof(Slot) + size);
  NodeHeader& header = edit_header();
  header.records_start = narrow(header.records_start - size);
  header.record_bytes = narrow(header.record_bytes + size);
  char* record = page_ + header.records_start;
  store(record, narrow(entry.value.size()));
  copy_bytes(copy_bytes(record + length_bytes, suffix), entry.value);

  Slot* at = edit_slots() + slot;
  if (slot < count()) std::memmove(at + 1, at, (count() - slot) * sizeof(Slot));
  *at = {head_of(suffix), header.records_start, static_cast<std::uint16_t>(suffix.size() & 0x3fffU),
         static_cast<std::uint16_t>(static_cast<unsigned>(entry.state) & 3U)};
  ++header.page.count;
  if (entry.deleted()) ++header.page.deleted;
}

void Node::erase(std::size_t slot) {
  NodeHeader& header = edit_header();
  const Entry old = entry(slot);
  header.record_bytes =
      narrow(header.record_bytes - length_bytes - suffix(slot).size() - old.value.size());
  if (old.deleted()) --header.page.deleted;
  --header.page.count;
  Slot* at = edit_slots() + slot;
  std::memmove(at, at + 1, (count() - slot) * sizeof(Slot));
}

void Node::push_back(const NodeView& from, std::size_t first, std::size_t end) {
  std::string key;
  for (std::size_t slot = first; slot < end; ++slot) {
    if (prefix().size() >= from.prefix().size()) {
      insert_slot(count(), from.suffix(slot).substr(prefix().size() - from.prefix().size()),
                  from.entry(slot));
    } else {
      from.copy_key(slot, key);
      push_back(key, from.entry(slot));
    }
  }
}

void Node::compact_for(std::string_view key) {
  ScratchPage copy;
  copy_to(copy.data());
  const NodeView old(copy.data());
  format(page_, old.header().page, key.substr(0, best_prefix_with(key)))
      .push_back(old, 0, old.count());
  NodeHeader& header = edit_header();
  header.page.deleted = old.header().page.deleted;
  header.first_child = old.header().first_child;
  header.last_insert = old.header().last_insert;
  header.streak = old.header().streak;
}

std::span<char> Node::edit_value(std::size_t slot) {
  const Slot& at = slots()[slot];
  return {page_ + at.offset + length_bytes + at.suffix_length, entry(slot).value.size()};
}

void Node::insert_into_value(std::size_t slot, std::size_t at, std::string_view bytes) {
  if (gap_bytes() < bytes.size()) compact_for(key(slot));
  INVARIANT(gap_bytes() >= bytes.size());
  const std::span<char> value = edit_value(slot);
  const std::uint16_t offset = slots()[slot].offset;
  NodeHeader& header = edit_header();

  // Records grow downwards, so all record bytes before the point of insertion move down to make
  // way.
  char* start = page_ + header.records_start;
  std::memmove(start - bytes.size(), start, static_cast<std::size_t>(value.data() + at - start));
  copy_bytes(value.data() + at - bytes.size(), bytes);
  for (Slot& moved : std::span(edit_slots(), count())) {
    if (moved.offset <= offset) moved.offset = narrow(moved.offset - bytes.size());
  }
  store(page_ + offset - bytes.size(), narrow(value.size() + bytes.size()));
  header.records_start = narrow(header.records_start - bytes.size());
  header.record_bytes = narrow(header.record_bytes + bytes.size());
}

}  // namespace espalier::btree
