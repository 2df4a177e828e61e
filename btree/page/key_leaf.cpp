#include "btree/page/key_leaf.h"

#include <ranges>

#include "btree/page/overflow_page.h"

namespace espalier::btree {
namespace {

std::string_view index_key(std::string_view key) {
  return key.substr(0, key.size() - posting_id_bytes);
}

bool is_marked(std::string_view postings, std::size_t offset) {
  return (static_cast<std::uint8_t>(postings[offset]) & 0x80U) != 0;
}

void add_to_deleted(Node& node, int change) {
  std::uint16_t& deleted = node.edit_header().page.deleted;
  deleted = static_cast<std::uint16_t>(deleted + change);
}

void put_posting(char* leaf, PlaceSearch at, std::string_view key, bool deleted) {
  std::string posting;
  append_big_endian(posting, posting_row(key) | (deleted ? posting_mark : 0), posting_id_bytes);
  Node node(leaf);
  const std::size_t offset = at.place.item * posting_id_bytes;
  add_to_deleted(node, deleted ? 1 : 0);
  if (at.found) {
    add_to_deleted(node, is_marked(node.entry(at.place.slot).value, offset) ? -1 : 0);
    copy_bytes(&node.edit_value(at.place.slot)[offset], posting);
  } else if (const SlotSearch list = node.search(index_key(key)); !list.found) {
    node.put(list, index_key(key), {EntryState::live, posting});
  } else {
    // A row id after all others of its index key has the place of the next slot's first entry.
    const bool last = list.slot != at.place.slot;
    node.insert_into_value(list.slot, last ? node.entry(list.slot).value.size() : offset, posting);
  }
}

/// Adds postings of one index key after all that `to` holds.
void append_postings(Node& to, const std::string& key, std::string_view postings) {
  if (postings.empty()) return;
  for (std::size_t offset = 0; offset < postings.size(); offset += posting_id_bytes) {
    add_to_deleted(to, is_marked(postings, offset) ? 1 : 0);
  }
  const std::size_t last = to.count() - 1;
  if (to.count() > 0 && to.suffix(last) == std::string_view(key).substr(to.prefix().size())) {
    to.insert_into_value(last, to.entry(last).value.size(), postings);
  } else {
    to.push_back(key, {EntryState::live, postings});
  }
}

}  // namespace

PlaceSearch KeyLeaf::search(std::string_view key) const {
  const SlotSearch at = node_.search(key);
  if (!postings_) return {{at.slot, 0}, at.found};
  if (at.slot == 0) return {};

  // The key may be the index key of the slot before, followed by a row id. A key to seek may have
  // more or fewer bytes than a row id there, and is then rounded up to the next whole id.
  const std::size_t slot = at.slot - 1;
  const bool within = key.starts_with(node_.prefix()) &&
                      key.substr(node_.prefix().size()).starts_with(node_.suffix(slot));
  if (!within) return {{at.slot, 0}, false};
  const std::string_view rest = key.substr(node_.prefix().size() + node_.suffix(slot).size());
  const std::string_view id_bytes = rest.substr(0, posting_id_bytes);
  const std::uint64_t row =
      (load_big_endian(id_bytes) << (8 * (posting_id_bytes - id_bytes.size()))) +
      (rest.size() > posting_id_bytes ? 1 : 0);

  const auto row_of = [&](std::size_t item) { return posting({slot, item}) & ~posting_mark; };
  const auto all = std::views::iota(std::size_t{0}, items(slot));
  const auto first = std::ranges::lower_bound(all, row, {}, row_of);
  if (first == all.end()) return {{at.slot, 0}, false};
  return {{slot, *first}, rest.size() == posting_id_bytes && row_of(*first) == row};
}

std::string KeyLeaf::key(Place at) const {
  std::string key;
  copy_key(at, key);
  return key;
}

bool KeyLeaf::accepts(std::string_view key, Entry entry) const {
  if (key.size() > max_key_bytes || key.size() + entry.value.size() > max_entry_bytes) return false;
  if (postings_) {
    return key.size() > posting_id_bytes && posting_row(key) < posting_mark &&
           entry.value.empty() && entry.state != EntryState::overflow;
  }
  return entry.state != EntryState::overflow || entry.value.size() == sizeof(OverflowRef);
}

std::size_t KeyLeaf::size_after_put(PlaceSearch at, std::string_view key, Entry entry) const {
  if (!postings_) return node_.size_after_put({at.place.slot, at.found}, key, entry.value.size());
  if (at.found) return node_.used_bytes();
  const SlotSearch list = node_.search(index_key(key));
  const std::size_t before = list.found ? node_.entry(list.slot).value.size() : 0;
  return node_.size_after_put(list, index_key(key), before + posting_id_bytes);
}

Place KeyLeaf::middle() const {
  const std::size_t half = node_.header().record_bytes / 2U;
  Place at;
  for (std::size_t bytes = 0;; ++at.slot) {
    const std::size_t size = node_.suffix(at.slot).size() + node_.entry(at.slot).value.size() + 2;
    if (bytes + size > half || at.slot + 1 == node_.count()) {
      at.item = std::min(items(at.slot) - 1, (half - bytes) / posting_id_bytes);
      break;
    }
    bytes += size;
  }
  return at == begin() ? next(at) : at;
}

void put_entry(char* leaf, PlaceSearch at, std::string_view key, Entry entry) {
  if (header_of(leaf).kind == PageKind::postings) {
    put_posting(leaf, at, key, entry.deleted());
  } else {
    Node(leaf).put({at.place.slot, at.found}, key, entry);
  }
}

void append_entries(Node& to, const KeyLeaf& from, Place first, Place end) {
  const NodeView& node = from.node();
  if (node.header().page.kind != PageKind::postings) {
    to.push_back(node, first.slot, end.slot);
    return;
  }
  for (std::size_t slot = first.slot; slot <= end.slot && slot < node.count(); ++slot) {
    std::string_view postings = node.entry(slot).value;
    if (slot == end.slot) postings = postings.substr(0, end.item * posting_id_bytes);
    if (slot == first.slot) postings.remove_prefix(first.item * posting_id_bytes);
    append_postings(to, node.key(slot), postings);
  }
}

void purge_entries(char* leaf, std::span<const std::uint16_t> spared) {
  ScratchPage copy;
  NodeView(leaf).copy_to(copy.data());
  const NodeView old(copy.data());
  Node node = Node::format(leaf, old.header().page, old.prefix());
  auto keep = [&, number = std::uint16_t{0}](bool deleted) mutable {
    return !deleted || std::ranges::binary_search(spared, number++);
  };

  std::string kept;
  for (std::size_t slot = 0; slot < old.count(); ++slot) {
    const Entry entry = old.entry(slot);
    if (old.header().page.kind != PageKind::postings) {
      if (keep(entry.deleted())) node.push_back(old, slot, slot + 1);
      continue;
    }
    kept.clear();
    for (std::size_t offset = 0; offset < entry.value.size(); offset += posting_id_bytes) {
      if (keep(is_marked(entry.value, offset)))
        kept += entry.value.substr(offset, posting_id_bytes);
    }
    append_postings(node, old.key(slot), kept);
  }
}

}  // namespace espalier::btree
