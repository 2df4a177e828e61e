// The stored form of a dictionary: one B+tree, whose keys fall into sections by their first byte.
//
//   key              value
//   'c' id           count    The flushed part of the reference count. Absent means zero.
//   'h' hash id      nothing  Leads from 32 bits of a value's checksum to a candidate id.
//   'i'              id       Every value up to this id has its hash in 'h'. See ValueFinder.
//   'm'              nothing  Present while the column stores new values in its rows instead.
//   't'              nothing  Present while it stores them as templates. It overrides 'm'.
//   'u' id           nothing  The "maybe unused" list: this value's count came to zero.
//   'v' id           bytes    The value, template or word itself, which never changes.
//
// Ids start at 1. In the keys of 'c', 'u' and 'v' an id is six bytes, big-endian, and so is in
// numeric order. A hash is four bytes, big-endian. All other numbers are varints.
//
// Changes to the tree are logged, but belong to no transaction: they take no locks and are never
// undone. A value added by a transaction that rolls back simply has a count of zero. A value is
// removed from 'h', then 'v', then 'u', so a crash part-way leaves it on the list, and the next
// sweep finishes the job.
//
// Each function latches pages for itself, so the caller must hold no latch. Dictionary's mutexes
// keep writers of the same section apart.
#pragma once

#include <espalier/schema.h>

#include <functional>
#include <optional>
#include <span>
#include <vector>

#include "base/checksum.h"
#include "btree/tree/key_cursor.h"

namespace espalier::engine {

/// One entry of section 'h'.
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
  /// `members` are the positions of the table's columns that use the dictionary, at least one.
  DictionaryTree(btree::TreeRef tree, btree::PageId table, std::span<const std::size_t> members);

  /// The first member, by which the garbage collector knows the dictionary.
  [[nodiscard]] btree::ColumnId column() const { return members_.front(); }
  /// Each member has reference count deltas of its own, but the stored counts are for all of them.
  [[nodiscard]] std::span<const btree::ColumnId> members() const { return members_; }
  [[nodiscard]] btree::PageId root() const { return tree_.root; }
  [[nodiscard]] btree::TreeStore& tree_store() const { return tree_.tree_store; }

  /// Returns whether there is a value with this id.
  [[nodiscard]] Result<bool> read_value(std::int64_t id, std::string& value) const;
  /// Adds a value with a reference count delta of zero, so that the next flush lists it as unused
  /// if no row has taken it. The caller must be within a transaction.
  [[nodiscard]] Status add_value(std::int64_t id, std::string_view value) const;
  // The steps of removing a value, in the order in which they must be taken. `recent` saves a
  // descent from the root when keys come in order.
  [[nodiscard]] Status remove_hash(const ValueHash& entry, btree::RecentLeaf& recent) const;
  [[nodiscard]] Status remove_value(std::int64_t id, btree::RecentLeaf& recent) const;
  [[nodiscard]] Status clear_maybe_unused(std::int64_t id, btree::RecentLeaf& recent) const;

  [[nodiscard]] Result<std::vector<std::int64_t>> ids_with_hash(std::uint32_t hash) const;
  [[nodiscard]] Result<std::int64_t> hashed_through() const;
  /// Stores hashes, and then records that all up to the id `through` are stored. `entries` must
  /// include every one that was missing.
  [[nodiscard]] Status store_hashes(std::span<const ValueHash> entries, std::int64_t through) const;

  [[nodiscard]] Result<std::int64_t> stored_count(std::int64_t id) const;
  /// Returns the sum of the members' deltas for a value, or nothing if none has one.
  [[nodiscard]] std::optional<std::int64_t> unflushed_count(std::int64_t id) const;
  using CountVisitor = std::function<Status(std::int64_t id, std::uint64_t count)>;
  /// Visits each value whose stored count, plus any of these deltas, is not zero. The deltas are
  /// sorted by id. Nothing may change the dictionary meanwhile.
  [[nodiscard]] Status for_each_count(std::span<const btree::RefCountDelta> deltas,
                                      const CountVisitor& visit) const;
  /// Adds deltas, sorted by id, to the stored counts. Each value left at zero is put on the "maybe
  /// unused" list, and `on_zero` is called for it. Only one thread may do this at a time.
  [[nodiscard]] Status apply_deltas(std::span<const btree::RefCountDelta> counts,
                                    const std::function<void()>& on_zero) const;

  /// Returns up to `most` ids from the list, in order, starting at the id `from`.
  [[nodiscard]] Result<std::vector<std::int64_t>> list_maybe_unused(std::int64_t from,
                                                                    std::size_t most) const;
  [[nodiscard]] Result<bool> is_maybe_unused(std::int64_t id) const;

  /// Where a column with automatic storage puts its new values. It is never `automatic`.
  [[nodiscard]] Result<Storage> chosen_storage() const;
  [[nodiscard]] Status set_chosen_storage(Storage storage) const;

  using ValueVisitor = std::function<Status(std::int64_t id, std::string_view value)>;
  [[nodiscard]] Status for_each_value(const ValueVisitor& visit, std::int64_t after = 0) const;
  /// Checks that each hash and each stored count belongs to a value.
  [[nodiscard]] Status verify_sections() const;

 private:
  [[nodiscard]] Result<bool> contains(std::string_view key) const;
  /// Returns zero if the key is absent.
  [[nodiscard]] Result<std::int64_t> number_at(std::string_view key) const;

  btree::TreeRef tree_;
  std::vector<btree::ColumnId> members_;
};

}  // namespace espalier::engine
