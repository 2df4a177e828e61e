// A dictionary as it is stored: one tree, whose keys fall into sections by their first byte.
//
//   'c' id        ->  count    the references that have been flushed; absent means zero
//   'h' hash id   ->  nothing  finds a value by 32 bits of its hash, to be confirmed on its bytes
//   'i'           ->  id       every value up to this one has its hash in 'h'
//   'm'           ->  nothing  present while new values go into the rows instead
//   'u' id        ->  nothing  its count came to zero, so it may be unused
//   'v' id        ->  bytes    the value, stored once and never changed
//
// No change to it is ever undone, and it has no locks. A value leaves as 'h', 'v', 'u', so that
// a crash part-way leaves only an unused value that is still on a list.
#pragma once

#include <functional>
#include <optional>

#include "base/checksum.h"
#include "btree/tree/key_cursor.h"

namespace espalier::engine {

struct ValueHash {
  ValueHash(std::string_view value, std::int64_t value_id)
      : hash(static_cast<std::uint32_t>(checksum(value))), id(value_id) {}
  ValueHash(std::uint32_t value_hash, std::int64_t value_id) : hash(value_hash), id(value_id) {}
  friend auto operator<=>(const ValueHash&, const ValueHash&) = default;

  std::uint32_t hash;
  std::int64_t id;
};
static_assert(sizeof(ValueHash::hash) == 4, "the keys of section 'h' hold this much of a hash");

class DictionaryTree {
 public:
  DictionaryTree(btree::TreeRef tree, btree::ColumnId column) : tree_(tree), column_(column) {}

  [[nodiscard]] btree::ColumnId column() const { return column_; }
  [[nodiscard]] btree::PageId root() const { return tree_.root; }
  [[nodiscard]] btree::TreeStore& tree_store() const { return tree_.tree_store; }

  /// Returns whether there is a value with this id.
  [[nodiscard]] Result<bool> read_value(std::int64_t id, std::string& value) const;
  /// The value starts with a reference count delta of zero. The caller is within a transaction.
  [[nodiscard]] Status add_value(std::int64_t id, std::string_view value) const;
  // The steps of removing a value, in order. `recent` saves descents when keys come in order.
  [[nodiscard]] Status remove_hash(const ValueHash& entry, btree::RecentLeaf& recent) const;
  [[nodiscard]] Status remove_value(std::int64_t id, btree::RecentLeaf& recent) const;
  [[nodiscard]] Status clear_maybe_unused(std::int64_t id, btree::RecentLeaf& recent) const;

  [[nodiscard]] Result<std::vector<std::int64_t>> ids_with_hash(std::uint32_t hash) const;
  [[nodiscard]] Result<std::int64_t> hashed_through() const;
  /// `entries` are all that are missing, up to the id `through`.
  [[nodiscard]] Status store_hashes(std::span<const ValueHash> entries, std::int64_t through) const;

  [[nodiscard]] Result<std::int64_t> stored_count(std::int64_t id) const;
  /// Adds reference count deltas, which are in order, to the stored ones. Calls `on_zero` for each
  /// that this leaves at zero. One thread at a time.
  [[nodiscard]] Status apply_deltas(std::span<const btree::RefCountDelta> counts,
                                    const std::function<void()>& on_zero) const;

  /// In order, starting at the id `from`.
  [[nodiscard]] Result<std::vector<std::int64_t>> list_maybe_unused(std::int64_t from,
                                                                    std::size_t most) const;
  [[nodiscard]] Result<bool> is_maybe_unused(std::int64_t id) const;

  [[nodiscard]] Result<bool> given_up() const;
  [[nodiscard]] Status set_given_up(bool given_up) const;

  using ValueVisitor = std::function<Status(std::int64_t id, std::string_view value)>;
  [[nodiscard]] Status for_each_value(const ValueVisitor& visit, std::int64_t after = 0) const;
  /// Checks that each hash and each stored count belongs to a value.
  [[nodiscard]] Status verify_sections() const;

 private:
  [[nodiscard]] Result<bool> contains(std::string_view key) const;
  /// Zero if the key is absent.
  [[nodiscard]] Result<std::int64_t> number_at(std::string_view key) const;

  btree::TreeRef tree_;
  btree::ColumnId column_;
};

}  // namespace espalier::engine
