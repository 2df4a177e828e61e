// Converts a node to and from its *packed* form, which is what gets compressed and written to disk.
//
// A packed node is its first child, as a varint, and then five streams, each preceded by its
// length. Like bytes are kept together because they compress better that way.
//
//   1. For each key, the length that it shares with the key before.
//   2. For each key, the length of the rest.
//   3. For each value, size << 2 | EntryState. In postings the size is the number of row ids.
//   4. The rests of the keys, end to end.
//   5. The values, end to end. In postings, each row id is a varint that holds its distance from
//      an earlier id, with the delete mark in the lowest bit.
//
// Slots, garbage and split hints are not stored. Packed bytes come from disk, so unpacking checks
// sizes and key order before the rest of the code relies on them.
#include <array>
#include <bit>
#include <tuple>

#include "btree/page/key_leaf.h"
#include "btree/page/overflow_page.h"
#include "btree/page/page_codec.h"

namespace espalier::btree {
namespace {

constexpr std::size_t most_slots = page_size / NodeView::entry_overhead;
/// The varint of any length within a page, also with two bits of state, takes no more than this.
constexpr std::size_t most_length_bytes = 3;

/// A stream that is being written. Its capacity is more than any node can need, so that adding to
/// it takes no checks.
template <std::size_t Capacity>
class Stream {
 public:
  void add_varint(std::uint64_t value) { set_end(store_varint(bytes_.data() + size_, value)); }
  void add(std::string_view bytes) { set_end(copy_bytes(bytes_.data() + size_, bytes)); }
  [[nodiscard]] std::string_view bytes() const { return {bytes_.data(), size_}; }

 private:
  void set_end(const char* end) { size_ = static_cast<std::size_t>(end - bytes_.data()); }

  std::array<char, Capacity> bytes_;  // Clearing it would take longer than packing does.
  std::size_t size_ = 0;
};

// These do what load_big_endian() and append_big_endian() do, but for the one width and quickly.
static_assert(posting_id_bytes == sizeof(std::uint16_t) + sizeof(std::uint32_t));

std::uint64_t load_posting(const char* from) {
  return (std::uint64_t{std::byteswap(load<std::uint16_t>(from))} << 32) |
         std::byteswap(load<std::uint32_t>(from + sizeof(std::uint16_t)));
}

void store_posting(char* to, std::uint64_t posting) {
  store(to, std::byteswap(static_cast<std::uint16_t>(posting >> 32)));
  store(to + sizeof(std::uint16_t), std::byteswap(static_cast<std::uint32_t>(posting)));
}

class NodePacker : NodeView {
 public:
  explicit NodePacker(const char* page) : NodeView(page) {}

  void pack(buffer::PackedPage& out) {
    const bool postings = header().page.kind == PageKind::postings;
    for (std::size_t slot = 0; slot < count(); ++slot) {
      add_key(slot);
      const auto [state, value] = entry(slot);
      const std::size_t size = postings ? value.size() / posting_id_bytes : value.size();
      value_sizes_.add_varint((size << 2) | static_cast<std::size_t>(state));
      if (postings) {
        add_postings(value);
      } else {
        values_.add(value);
      }
    }
    append_varint(out.bytes, header().first_child);
    for (const std::string_view stream : {shared_.bytes(), rest_lengths_.bytes(),
                                          value_sizes_.bytes(), rests_.bytes(), values_.bytes()}) {
      out.add_break();
      append_sized(out.bytes, stream);
    }
  }

 private:
  void add_key(std::size_t slot) {
    if (slot == 0) {
      shared_.add_varint(0);
      rest_lengths_.add_varint(prefix().size() + suffix(0).size());
      rests_.add(prefix());
      rests_.add(suffix(0));
      return;
    }
    const std::size_t same = shared_with_previous(slot);
    shared_.add_varint(prefix().size() + same);
    rest_lengths_.add_varint(suffix(slot).size() - same);
    rests_.add(suffix(slot).substr(same));
  }

  /// Most neighbours differ within their heads, and those tell where without a loop.
  [[nodiscard]] std::size_t shared_with_previous(std::size_t slot) const {
    const std::uint32_t difference = slots()[slot - 1].head ^ slots()[slot].head;
    if (difference == 0) return common_prefix_length(suffix(slot - 1), suffix(slot));
    // The zeros that pad a short head are no part of its key.
    return std::min(static_cast<std::size_t>(std::countl_zero(difference)) / 8,
                    suffix(slot - 1).size());
  }

  /// The first id of a list is stored relative to the first id of the list before, which is close
  /// to it when keys grow with time. Each later id is stored relative to the one before it.
  void add_postings(std::string_view postings) {
    std::uint64_t previous = last_first_;
    for (std::size_t offset = 0; offset < postings.size(); offset += posting_id_bytes) {
      const std::uint64_t posting = load_posting(&postings[offset]);
      const std::uint64_t row = posting & ~posting_mark;
      const std::uint64_t gap =
          offset == 0 ? zigzag(static_cast<std::int64_t>(row - previous)) : row - previous - 1;
      values_.add_varint((gap << 1) | (posting == row ? 0 : 1));
      if (offset == 0) last_first_ = row;
      previous = row;
    }
  }

  Stream<most_slots * most_length_bytes> shared_;
  Stream<most_slots * most_length_bytes> rest_lengths_;
  Stream<most_slots * most_length_bytes> value_sizes_;
  Stream<page_size> rests_;
  Stream<2 * page_size> values_;  // The varint of a row id's six bytes takes at most ten.
  std::uint64_t last_first_ = 0;
};

bool plausible(PageKind kind, std::size_t key_bytes, EntryState state, std::size_t value_bytes) {
  if (key_bytes > max_key_bytes) return false;
  if (kind == PageKind::postings)
    return state == EntryState::live && key_bytes > 0 && value_bytes > 0;
  if (kind == PageKind::branch) return state == EntryState::live && value_bytes == sizeof(PageId);
  return state <= EntryState::deleted && key_bytes + value_bytes <= max_entry_bytes &&
         (state != EntryState::overflow || value_bytes == sizeof(OverflowRef));
}

/// Builds each record in its place in the page, from the streams and from the record before it.
class NodeUnpacker : NodeView {
 public:
  /// Takes the five streams from `in`.
  NodeUnpacker(const PageHeader& header, ByteReader& in, char* page)
      : NodeView(page),
        header_(header),
        out_(page),
        shared_(in.sized()),
        rest_lengths_(in.sized()),
        value_sizes_(in.sized()),
        rests_(in.sized()),
        values_(in.sized()) {}

  [[nodiscard]] bool unpack(PageId first_child) {
    const std::string_view prefix = find_prefix();
    prefix_bytes_ = prefix.size();
    slots_end_ = sizeof(NodeHeader) + prefix_bytes_ + (header_.count * sizeof(Slot));
    if (prefix_bytes_ > max_key_bytes || slots_end_ > page_size) return false;
    NodeHeader& node = Node::format(out_, header_, prefix).edit_header();
    char* const slots = out_ + slots_start();
    for (std::size_t slot = 0; slot < header_.count; ++slot) {
      if (!add_entry(slot == 0, slots + (slot * sizeof(Slot)))) return false;
    }
    node.first_child = first_child;
    node.page.count = header_.count;
    node.page.deleted = static_cast<std::uint16_t>(marked_);
    node.records_start = static_cast<std::uint16_t>(records_start_);
    node.record_bytes = static_cast<std::uint16_t>(page_size - records_start_);
    return shared_.ok() && rest_lengths_.ok() && rests_.ok() && value_sizes_.done() &&
           values_.done();
  }

 private:
  /// Returns the prefix that all the keys share, without consuming the streams.
  [[nodiscard]] std::string_view find_prefix() const {
    if (header_.count == 0) return {};
    const std::string_view first = ByteReader(rests_).bytes(ByteReader(rest_lengths_).varint());
    ByteReader shared = shared_;
    std::ignore = shared.varint();
    std::size_t length = first.size();
    for (std::size_t i = 1; i < header_.count; ++i) length = std::min(length, shared.varint());
    return first.substr(0, length);
  }

  /// Whether a suffix that is the first `kept` bytes of the previous one and then `rest` sorts
  /// after it. In a postings leaf, the previous one may not be a prefix of it either.
  [[nodiscard]] bool ascends(std::size_t kept, std::string_view rest) const {
    if (kept > previous_.size() || rest.empty()) return false;
    if (kept == previous_.size()) return header_.kind != PageKind::postings;
    return static_cast<std::uint8_t>(rest.front()) > static_cast<std::uint8_t>(previous_[kept]);
  }

  [[nodiscard]] bool add_entry(bool is_first, char* slot) {
    std::size_t kept = shared_.varint();
    std::string_view rest = rests_.bytes(rest_lengths_.varint());
    // find_prefix() has seen these same numbers, so neither is less than the prefix.
    if (is_first) {
      rest.remove_prefix(prefix_bytes_);
    } else {
      kept -= prefix_bytes_;
    }
    if (is_first ? kept != 0 : !ascends(kept, rest)) return false;

    const bool postings = header_.kind == PageKind::postings;
    const auto size = value_sizes_.varint<std::uint32_t>();
    const auto state = static_cast<EntryState>(size & 3U);
    const std::size_t value_bytes = (size >> 2) * (postings ? posting_id_bytes : 1);
    const std::size_t suffix_bytes = kept + rest.size();
    const std::size_t record_bytes = length_bytes + suffix_bytes + value_bytes;
    if (!plausible(header_.kind, prefix_bytes_ + suffix_bytes, state, value_bytes) ||
        record_bytes > records_start_ - slots_end_) {
      return false;
    }
    records_start_ -= record_bytes;
    store(out_ + records_start_, static_cast<std::uint16_t>(value_bytes));
    char* const suffix = out_ + records_start_ + length_bytes;
    head_ = head_after(kept, rest);
    copy_kept(suffix, kept, suffix_bytes);
    char* const value = copy_bytes(suffix + kept, rest);
    previous_ = {suffix, suffix_bytes};
    store(slot, Slot{head_, static_cast<std::uint16_t>(records_start_),
                     static_cast<std::uint16_t>(suffix_bytes & 0x3fffU),
                     static_cast<std::uint16_t>(size & 3U)});
    if (postings) {
      add_postings({value, value_bytes});
    } else {
      copy_bytes(value, values_.bytes(value_bytes));
      marked_ += state == EntryState::deleted ? 1 : 0;
    }
    return true;
  }

  // These two work from the previous head where they can. Reading back bytes that have only just
  // been copied would stall the processor at every entry.
  [[nodiscard]] std::uint32_t head_after(std::size_t kept, std::string_view rest) const {
    if (kept >= sizeof head_) return head_;
    return (head_ & ~(~std::uint32_t{0} >> (8 * kept))) | (head_of(rest) >> (8 * kept));
  }
  void copy_kept(char* suffix, std::size_t kept, std::size_t suffix_bytes) const {
    if (kept <= sizeof head_ && suffix_bytes >= sizeof head_) {
      store(suffix, std::byteswap(head_));
    } else {
      copy_bytes(suffix, previous_.substr(0, kept));
    }
  }

  void add_postings(std::span<char> postings) {
    std::uint64_t row = last_first_;
    for (std::size_t offset = 0; offset < postings.size(); offset += posting_id_bytes) {
      const std::uint64_t coded = values_.varint();
      row += offset == 0 ? static_cast<std::uint64_t>(unzigzag(coded >> 1)) : (coded >> 1) + 1;
      values_.require(row < posting_mark);
      store_posting(&postings[offset], row | ((coded & 1) != 0 ? posting_mark : 0));
      marked_ += coded & 1;
      if (offset == 0) last_first_ = row;
    }
  }

  const PageHeader header_;
  char* const out_;
  ByteReader shared_;
  ByteReader rest_lengths_;
  ByteReader value_sizes_;
  ByteReader rests_;
  ByteReader values_;
  std::size_t prefix_bytes_ = 0;
  std::size_t slots_end_ = 0;  // Where the slots will end once all have been added.
  std::size_t records_start_ = page_size;
  std::string_view previous_;  // The suffix that was added last, in the page.
  std::uint32_t head_ = 0;     // Its head.
  std::uint64_t last_first_ = 0;
  std::size_t marked_ = 0;
};

}  // namespace

void pack_node(const char* page, buffer::PackedPage& out) { NodePacker(page).pack(out); }

bool unpack_node(const PageHeader& header, ByteReader& in, char* page) {
  const auto first_child = in.varint<PageId>();
  NodeUnpacker unpacker(header, in, page);
  return in.done() && unpacker.unpack(first_child);
}

}  // namespace espalier::btree
