// The hash table of GROUP BY, which numbers the groups and holds their measures.
//
// A group's key consists of a code (key_reader.h) and a NULL flag for each GroupKey, so grouping
// never reads a text or blob from a dictionary. A string that is stored both by id and in rows has
// two codes, and so two groups. They are united once all rows have been added, by merge_by_value()
// or by going through SpilledGroups.

#pragma once

#include "engine/query/accumulator.h"
#include "engine/query/key_reader.h"

namespace espalier::engine {

/// Not thread-safe.
class GroupTable {
 public:
  /// Fails if the options name a missing column, or one that does not suit its use.
  [[nodiscard]] static Result<GroupTable> make(const BoundQuery& query,
                                               const GroupOptions& options);

  [[nodiscard]] Status add(const Selection& rows);
  /// Whether a summary shows the one group to which all the rows of its page belong. Any thread may
  /// call this.
  [[nodiscard]] bool knows_group_of(const btree::PageSummary& page) const;
  /// Adds the rows of such a page. Every measure must be a count of rows.
  void add_unread(const btree::PageSummary& page, std::size_t rows);
  /// The same for rows that all have this code, when there is one key.
  void add_unread(std::int64_t code, std::size_t rows);
  /// Merges in the groups of a table that was made with the same query and options.
  void merge(const GroupTable& other);
  /// Whether some key has seen both dictionary ids and strings stored in rows.
  [[nodiscard]] bool needs_merging_by_value() const;
  /// Like merge(), but gives each string exactly one code. This table must be empty. Returns false,
  /// and leaves it useless, if the strings need more than `memory_limit`.
  [[nodiscard]] Result<bool> merge_by_value(const GroupTable& other, std::uint64_t memory_limit);

  [[nodiscard]] std::size_t size() const { return keys_.size(); }
  [[nodiscard]] std::span<const KeyReader> parts() const { return parts_; }
  /// Returns the group's value for key number `part`. It may point into `buffer`.
  [[nodiscard]] Result<Value> key(GroupNumber group, std::size_t part, std::string& buffer) const;
  [[nodiscard]] std::span<const std::unique_ptr<Accumulator>> accumulators() const {
    return accumulators_;
  }
  [[nodiscard]] std::size_t memory_bytes() const;

 private:
  explicit GroupTable(std::uint64_t max_shortcuts) : max_shortcuts_(max_shortcuts) {}

  // These two store the group of each selected row in groups_.
  [[nodiscard]] Status group_by_one_column(const Selection& rows);
  [[nodiscard]] Status group_by_many_columns(const Selection& rows);
  [[nodiscard]] GroupNumber group_of_code(std::int64_t code, bool is_null);
  void count_unread(GroupNumber group, std::size_t rows);
  void merge_accumulators(const GroupTable& other, std::span<const GroupNumber> groups);
  void make_room_in_accumulators();

  std::vector<KeyReader> parts_;
  std::vector<std::unique_ptr<Accumulator>> accumulators_;
  Interner keys_;
  /// Avoids hashing when there is one key. It is indexed by the code less first_shortcut_, and
  /// holds the group number plus one, or zero if the group is not known.
  std::vector<GroupNumber> shortcuts_;
  std::uint64_t first_shortcut_ = 0;
  std::uint64_t max_shortcuts_;
  std::vector<GroupNumber> groups_;  // The group of each row that is being added.
  std::string row_keys_;
};

}  // namespace espalier::engine
