// Presents the two kinds of keyed leaf, which are both nodes (see node.h), as one sorted list of
// entries.
//
// In an *entries* leaf, each slot is one entry. A *postings* leaf belongs to an index. The key of
// each of its entries is an index key followed by a row id, and the entry has no value. To save
// space, a slot holds the index key once, and the slot's value is the ascending list of row ids. No
// index key may be a prefix of another, so that slots sort in the same order as whole keys do.
//
// Nothing here latches. For a cached page, the caller holds its latch.
#pragma once

#include <span>

#include "btree/page/node.h"

namespace espalier::btree {

/// The size of the big-endian row id at the end of a posting's key. Within a leaf, the id's top bit
/// is the delete mark.
inline constexpr std::size_t posting_id_bytes = 6;
inline constexpr std::uint64_t posting_mark = std::uint64_t{1} << ((8 * posting_id_bytes) - 1);

[[nodiscard]] inline std::uint64_t posting_row(std::string_view key) {
  return load_big_endian(key.substr(key.size() - posting_id_bytes));
}

/// The position of an entry in a leaf. `item` indexes a slot's list of row ids, and is always zero
/// in an entries leaf.
struct Place {
  std::size_t slot = 0;
  std::size_t item = 0;
  friend bool operator==(const Place&, const Place&) = default;
};

struct PlaceSearch {
  Place place;  ///< The first entry at or after the key.
  bool found = false;
};

class KeyLeaf {
 public:
  explicit KeyLeaf(const char* page)
      : node_(page), postings_(header_of(page).kind == PageKind::postings) {}

  [[nodiscard]] const NodeView& node() const { return node_; }
  [[nodiscard]] bool empty() const { return node_.count() == 0; }
  [[nodiscard]] static Place begin() { return {}; }
  [[nodiscard]] Place end() const { return {node_.count(), 0}; }
  [[nodiscard]] Place next(Place at) const {
    return at.item + 1 < items(at.slot) ? Place{at.slot, at.item + 1} : Place{at.slot + 1, 0};
  }
  [[nodiscard]] Place previous(Place at) const {
    return at.item > 0 ? Place{at.slot, at.item - 1} : Place{at.slot - 1, items(at.slot - 1) - 1};
  }
  /// How many entries a slot holds.
  [[nodiscard]] std::size_t items(std::size_t slot) const {
    return postings_ ? node_.entry(slot).value.size() / posting_id_bytes : 1;
  }

  [[nodiscard]] PlaceSearch search(std::string_view key) const;
  void copy_key(Place at, std::string& key) const {
    node_.copy_key(at.slot, key);
    if (postings_) append_big_endian(key, posting(at) & ~posting_mark, posting_id_bytes);
  }
  [[nodiscard]] std::string key(Place at) const;
  [[nodiscard]] Entry entry(Place at) const {
    if (!postings_) return node_.entry(at.slot);
    return {(posting(at) & posting_mark) != 0 ? EntryState::deleted : EntryState::live};
  }

  /// Whether a leaf of this kind could hold this entry at all, even if it were empty.
  [[nodiscard]] bool accepts(std::string_view key, Entry entry) const;
  /// The size that the leaf would have after put_entry(), which decides whether the entry fits.
  [[nodiscard]] std::size_t size_after_put(PlaceSearch at, std::string_view key, Entry entry) const;
  [[nodiscard]] bool has_room(PlaceSearch at, std::string_view key, Entry entry) const {
    return postings_ ? size_after_put(at, key, entry) <= page_size
                     : node_.has_room({at.place.slot, at.found}, key, entry.value.size());
  }
  /// The first entry of the leaf's second half, measured in bytes. The leaf must have two entries.
  [[nodiscard]] Place middle() const;

 private:
  [[nodiscard]] std::uint64_t posting(Place at) const {
    return load_big_endian(
        node_.entry(at.slot).value.substr(at.item * posting_id_bytes, posting_id_bytes));
  }

  NodeView node_;
  bool postings_;
};

/// Inserts or replaces the entry, which belongs at `at`. There must be room.
void put_entry(char* leaf, PlaceSearch at, std::string_view key, Entry entry);
/// Adds the entries from `first` up to `end` after all that `to` holds. There must be room.
void append_entries(Node& to, const KeyLeaf& from, Place first, Place end);
/// Removes the delete-marked entries, except those whose numbers among the marked ones are in
/// `spared`, which ascends.
void purge_entries(char* leaf, std::span<const std::uint16_t> spared);

}  // namespace espalier::btree
