// A *node* is the slotted page of keys and values that branches and keyed leaves are made of.
//
//   header | the prefix that all keys share | slots, in key order -> ... free ... <- records
//
// A key's *suffix* is what follows the shared prefix. A record is a 16-bit value length, the suffix
// and the value. A slot gives the record's offset and also the *head*, the first four bytes of the
// suffix, so that a binary search seldom has to read a record. Erasing an entry leaves its record
// behind as garbage, until an insert needs the room and compacts the page.
//
// Whether an entry fits depends only on the node's keys and values, never on its garbage or on the
// prefix that it happens to store. Redo relies on that, because a node that is read back from disk
// is laid out afresh (see node_codec.cpp).
//
// Nothing here latches. For a cached page, the caller holds its latch, exclusively to use Node.
#pragma once

#include <span>
#include <string>
#include <string_view>

#include "base/bytes.h"
#include "base/stored_layout.h"
#include "btree/page/page_header.h"

namespace espalier::btree {

inline constexpr std::size_t max_key_bytes = 3008;
/// A value goes to overflow pages if it and its key are longer than this together. Any two
/// entries then fit a leaf, so splitting always makes room in the end.
inline constexpr std::size_t max_entry_bytes = 8128;

/// Returns a key that sorts after every real key.
[[nodiscard]] std::string_view highest_key();

/// The state of an entry. The numbers are stored, and never change.
enum class EntryState : std::uint8_t {
  live = 0,
  overflow = 1,  ///< Live, and the value is an OverflowRef.
  deleted = 2,
};

struct Entry {
  EntryState state = EntryState::deleted;
  std::string_view value{};

  [[nodiscard]] bool deleted() const { return state == EntryState::deleted; }
};

/// The slot at which a key is, or at which it would be inserted.
struct SlotSearch {
  std::size_t slot = 0;
  bool found = false;
};

struct NodeHeader {
  PageHeader page;
  PageId first_child = no_page;  ///< In a branch, the child for keys before the first slot's key.
  std::uint16_t prefix_length = 0;
  std::uint16_t records_start = page_size;
  std::uint16_t record_bytes = 0;  ///< The bytes in records, not counting garbage.
  // These two are hints for choosing where to split, and are not written to disk.
  std::uint16_t last_insert = 0;
  std::uint16_t streak = 0;  ///< How many inserts in a row have landed beside the one before.
  std::uint16_t unused = 0;
};
STORED_SIZE(NodeHeader, 36);
STORED_FIELD(NodeHeader, page, 0, 20);
STORED_FIELD(NodeHeader, first_child, 20, 4);
STORED_FIELD(NodeHeader, prefix_length, 24, 2);
STORED_FIELD(NodeHeader, records_start, 26, 2);
STORED_FIELD(NodeHeader, record_bytes, 28, 2);
STORED_FIELD(NodeHeader, last_insert, 30, 2);
STORED_FIELD(NodeHeader, streak, 32, 2);
STORED_FIELD(NodeHeader, unused, 34, 2);

/// Reads a node.
class NodeView {
 public:
  explicit NodeView(const char* page) : page_(page) {}

  [[nodiscard]] const NodeHeader& header() const {
    return *reinterpret_cast<const NodeHeader*>(page_);
  }
  [[nodiscard]] std::size_t count() const { return header().page.count; }
  [[nodiscard]] std::string_view prefix() const {
    return {page_ + sizeof(NodeHeader), header().prefix_length};
  }
  [[nodiscard]] std::string_view suffix(std::size_t slot) const {
    return {page_ + slots()[slot].offset + length_bytes, slots()[slot].suffix_length};
  }
  void copy_key(std::size_t slot, std::string& key) const {
    key.assign(prefix());
    key.append(suffix(slot));
  }
  [[nodiscard]] std::string key(std::size_t slot) const;
  [[nodiscard]] Entry entry(std::size_t slot) const {
    const Slot& at = slots()[slot];
    const char* record = page_ + at.offset;
    return {static_cast<EntryState>(at.state),
            {record + length_bytes + at.suffix_length, load<std::uint16_t>(record)}};
  }

  [[nodiscard]] SlotSearch search(std::string_view key) const;
  /// Prefetches the header and slots that a search will read, so that the processor waits for
  /// memory once and not at each step. `page` is only a hint, and may be null or stale.
  static void warm_up(const char* page, bool is_short);
  /// A *short* node has its header and slots within this many bytes, as a leaf of long values does.
  static constexpr std::size_t short_node_bytes = 256;
  [[nodiscard]] std::size_t slots_end() const { return slots_start() + (count() * sizeof(Slot)); }

  /// A branch has count() + 1 children. Child `n` + 1 holds the keys from that of slot `n` on.
  [[nodiscard]] PageId child(std::size_t number) const {
    return number == 0 ? header().first_child : load<PageId>(entry(number - 1).value);
  }
  [[nodiscard]] std::size_t child_number(std::string_view key) const {
    const SlotSearch at = search(key);
    return at.slot + (at.found ? 1 : 0);
  }

  [[nodiscard]] std::size_t used_bytes() const { return slots_end() + header().record_bytes; }
  /// The size that the node would have, once compacted, if the key had a value of this size. `at`
  /// is where the key belongs.
  [[nodiscard]] std::size_t size_after_put(SlotSearch at, std::string_view key,
                                           std::size_t value_bytes) const;
  /// Whether size_after_put() is within a page.
  [[nodiscard]] bool has_room(SlotSearch at, std::string_view key, std::size_t value_bytes) const;
  /// The length of the prefix that all keys would share if `key` were among them.
  [[nodiscard]] std::size_t best_prefix_with(std::string_view key) const;
  /// The bytes that the entries would take, slots included, if keys were stored in full.
  [[nodiscard]] std::size_t expanded_bytes() const {
    return size_with_prefix(0) - sizeof(NodeHeader);
  }
  /// The size of a node with `count` entries of `expanded_bytes` that share a prefix.
  [[nodiscard]] static std::size_t size_of(std::size_t count, std::size_t expanded_bytes,
                                           std::size_t prefix_length) {
    return sizeof(NodeHeader) + expanded_bytes + prefix_length - (count * prefix_length);
  }

  /// Copies all of the page but its free middle.
  void copy_to(char* page) const;

  /// The bytes that an entry takes beyond its key and value.
  static constexpr std::size_t entry_overhead = 10;

 protected:
  struct [[gnu::packed]] Slot {
    std::uint32_t head;  // The first four bytes of the suffix, as a number that sorts like them.
    std::uint16_t offset;
    std::uint16_t suffix_length : 14;
    std::uint16_t state : 2;
  };
  static constexpr std::size_t length_bytes = sizeof(std::uint16_t);
  static_assert(sizeof(Slot) == 8, "it decides what fits a page, and so what redo does");
  static_assert(entry_overhead == sizeof(Slot) + length_bytes);

  [[nodiscard]] static std::uint32_t head_of(std::string_view suffix) {
    const std::size_t size = suffix.size();
    if (size >= sizeof(std::uint32_t)) return std::byteswap(load<std::uint32_t>(suffix));
    // A short suffix is padded with zeros. The three positions cover lengths one to three without a
    // loop.
    const auto byte = [&](std::size_t at) {
      return std::uint32_t{static_cast<std::uint8_t>(suffix[at])} << (24 - (8 * at));
    };
    return size == 0 ? 0 : byte(0) | byte(size / 2) | byte(size - 1);
  }

  [[nodiscard]] const Slot* slots() const {
    return reinterpret_cast<const Slot*>(page_ + slots_start());
  }
  [[nodiscard]] std::size_t slots_start() const {
    return sizeof(NodeHeader) + header().prefix_length;
  }
  [[nodiscard]] std::size_t size_with_prefix(std::size_t length) const;
  /// The first slot whose head is not less than this.
  [[nodiscard]] std::size_t first_with_head(std::uint32_t head) const;

 private:
  const char* page_;
};

static_assert(sizeof(NodeHeader) + (2 * (NodeView::entry_overhead + max_entry_bytes)) <= page_size);

/// Modifies a node.
class Node : public NodeView {
 public:
  explicit Node(char* page) : NodeView(page), page_(page) {}
  /// Makes an empty node, with the kind, level and links of `like`, whose keys will share `prefix`.
  [[nodiscard]] static Node format(char* page, const PageHeader& like,
                                   std::string_view prefix = {});

  [[nodiscard]] NodeHeader& edit_header() { return *reinterpret_cast<NodeHeader*>(page_); }

  /// Inserts or replaces the key, which belongs at `at`. has_room() must be true.
  void put(SlotSearch at, std::string_view key, Entry entry);
  void erase(std::size_t slot);
  /// Appends a key that sorts last and starts with the prefix. There must be room without
  /// compacting.
  void push_back(std::string_view key, Entry entry) {
    insert_slot(count(), key.substr(prefix().size()), entry);
  }
  /// Appends the slots from `first` up to `end` of another node, under the same conditions.
  void push_back(const NodeView& from, std::size_t first, std::size_t end);

  /// The bytes of a value, to change in place.
  [[nodiscard]] std::span<char> edit_value(std::size_t slot);
  /// Lengthens a value by inserting bytes at offset `at` in it. There must be room.
  void insert_into_value(std::size_t slot, std::size_t at, std::string_view bytes);

 private:
  [[nodiscard]] Slot* edit_slots() { return reinterpret_cast<Slot*>(page_ + slots_start()); }
  [[nodiscard]] std::size_t gap_bytes() const { return header().records_start - slots_end(); }
  /// Rebuilds the node without garbage, under the longest prefix that `key` also shares.
  void compact_for(std::string_view key);
  /// Replaces an entry in place. The new value must be no longer than the old one.
  void overwrite(std::size_t slot, Entry entry);
  void insert_slot(std::size_t slot, std::string_view suffix, Entry entry);

  char* page_;
};

}  // namespace espalier::btree
