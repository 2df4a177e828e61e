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
#include <utility>

#include "btree/page/key_leaf.h"
#include "btree/page/overflow_page.h"
#include "btree/page/page_codec.h"

namespace espalier::btree {
namespace {

struct Streams {
  std::string shared;
  std::string rest_lengths;
  std::string value_sizes;
  std::string rests;
  std::string values;
};

/// The first id of a list is stored relative to the first id of the list before, which is close to
/// it when keys grow with time. Each later id is stored relative to the one before it.
void pack_postings(std::string_view postings, std::uint64_t& last_first, std::string& out) {
  std::uint64_t previous = last_first;
  for (std::size_t offset = 0; offset < postings.size(); offset += posting_id_bytes) {
    const std::uint64_t posting = load_big_endian(postings.substr(offset, posting_id_bytes));
    const std::uint64_t row = posting & ~posting_mark;
    const std::uint64_t gap =
        offset == 0 ? zigzag(static_cast<std::int64_t>(row - previous)) : row - previous - 1;
    append_varint(out, (gap << 1) | (posting == row ? 0 : 1));
    if (offset == 0) last_first = row;
    previous = row;
  }
}

/// Unpacks one list of row ids into `out`, and returns how many have a delete mark.
std::size_t unpack_postings(ByteReader& in, std::size_t count, std::uint64_t& last_first,
                            std::string& out) {
  out.clear();
  in.require(count > 0);
  std::size_t marked = 0;
  for (std::uint64_t i = 0, row = last_first; i < count && in.ok(); ++i) {
    const std::uint64_t coded = in.varint();
    row += i == 0 ? static_cast<std::uint64_t>(unzigzag(coded >> 1)) : (coded >> 1) + 1;
    in.require(row < posting_mark);
    append_big_endian(out, row | ((coded & 1) != 0 ? posting_mark : 0), posting_id_bytes);
    marked += coded & 1;
    if (i == 0) last_first = row;
  }
  return marked;
}

bool plausible(PageKind kind, std::string_view key, Entry entry) {
  if (kind == PageKind::postings) return entry.state == EntryState::live && !key.empty();
  if (kind == PageKind::branch) {
    return entry.state == EntryState::live && entry.value.size() == sizeof(PageId);
  }
  return entry.state <= EntryState::deleted && key.size() + entry.value.size() <= max_entry_bytes &&
         (entry.state != EntryState::overflow || entry.value.size() == sizeof(OverflowRef));
}

/// Rebuilds keys from the first, second and fourth streams.
class KeyReader {
 public:
  KeyReader(std::string_view shared, std::string_view rest_lengths, std::string_view rests)
      : shared_(shared), rest_lengths_(rest_lengths), rests_(rests) {}

  /// Reads the next key. Returns false if it is missing or does not sort after the previous key. In
  /// a postings leaf, the previous key may not be a prefix of it either.
  bool next(PageKind kind) {
    const std::uint64_t shared = shared_.varint();
    const std::string_view rest = rests_.bytes(rest_lengths_.varint());
    if (shared > size_ || shared + rest.size() > key_.size()) return false;
    const auto byte = [](char c) { return static_cast<std::uint8_t>(c); };
    const bool ascends =
        !rest.empty() &&
        (shared == size_ ? kind != PageKind::postings : byte(rest.front()) > byte(key_[shared]));
    size_ = shared + rest.size();
    copy_bytes(key_.data() + shared, rest);
    return (std::exchange(first_, false) || ascends) && shared_.ok() && rest_lengths_.ok() &&
           rests_.ok();
  }
  [[nodiscard]] std::string_view key() const { return {key_.data(), size_}; }

  /// Returns the prefix that all `count` keys share. Call it just after the first key has been
  /// read.
  [[nodiscard]] std::string_view prefix(std::size_t count) const {
    ByteReader shared = shared_;
    std::size_t length = size_;
    for (std::size_t i = 1; i < count; ++i) length = std::min(length, shared.varint());
    return key().substr(0, length);
  }

 private:
  ByteReader shared_;
  ByteReader rest_lengths_;
  ByteReader rests_;
  std::array<char, max_key_bytes> key_{};
  std::size_t size_ = 0;
  bool first_ = true;
};

}  // namespace

void pack_node(const char* page, buffer::PackedPage& out) {
  const NodeView node(page);
  const bool postings = header_of(page).kind == PageKind::postings;
  Streams streams;
  streams.values.reserve(node.header().record_bytes);
  std::uint64_t last_first = 0;
  for (std::size_t slot = 0; slot < node.count(); ++slot) {
    const std::string_view suffix = node.suffix(slot);
    const std::size_t same = slot == 0 ? 0 : common_prefix_length(node.suffix(slot - 1), suffix);
    const std::string_view unshared_prefix = slot == 0 ? node.prefix() : std::string_view();
    append_varint(streams.shared, node.prefix().size() - unshared_prefix.size() + same);
    append_varint(streams.rest_lengths, unshared_prefix.size() + suffix.size() - same);
    streams.rests.append(unshared_prefix).append(suffix.substr(same));

    const Entry entry = node.entry(slot);
    const std::size_t size = entry.value.size() / (postings ? posting_id_bytes : 1);
    append_varint(streams.value_sizes, (size << 2) | static_cast<std::size_t>(entry.state));
    if (postings) {
      pack_postings(entry.value, last_first, streams.values);
    } else {
      streams.values += entry.value;
    }
  }

  append_varint(out.bytes, node.header().first_child);
  for (const std::string* stream : {&streams.shared, &streams.rest_lengths, &streams.value_sizes,
                                    &streams.rests, &streams.values}) {
    out.add_break();
    append_sized(out.bytes, *stream);
  }
}

bool unpack_node(const PageHeader& header, ByteReader& in, char* page) {
  const auto first_child = in.varint<PageId>();
  const std::string_view shared = in.sized();
  const std::string_view rest_lengths = in.sized();
  ByteReader value_sizes(in.sized());
  KeyReader keys(shared, rest_lengths, in.sized());
  ByteReader values(in.sized());
  if (!in.done() || (header.count > 0 && !keys.next(header.kind))) {
    return false;
  }

  Node node = Node::format(page, header, keys.prefix(header.count));
  node.edit_header().first_child = first_child;
  std::string postings;
  std::uint64_t last_first = 0;
  std::size_t marked = 0;
  for (std::size_t slot = 0; slot < header.count; ++slot) {
    if (slot > 0 && !keys.next(header.kind)) return false;
    const auto size = value_sizes.varint<std::uint32_t>();
    Entry entry{static_cast<EntryState>(size & 3U)};
    if (header.kind == PageKind::postings) {
      marked += unpack_postings(values, size >> 2, last_first, postings);
      entry.value = postings;
    } else {
      entry.value = values.bytes(size >> 2);
    }
    const std::size_t needed =
        Node::entry_overhead + keys.key().size() - node.prefix().size() + entry.value.size();
    if (!plausible(header.kind, keys.key(), entry) || node.used_bytes() + needed > page_size) {
      return false;
    }
    node.push_back(keys.key(), entry);
  }
  if (marked > 0) node.edit_header().page.deleted = static_cast<std::uint16_t>(marked);
  return value_sizes.done() && values.done();
}

}  // namespace espalier::btree
