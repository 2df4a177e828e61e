// The hash table of GROUP BY, which numbers the groups and holds their aggregates.
//
// A group's key consists of a 64-bit code and a NULL flag for each grouping column, so grouping
// never reads a text or blob from a dictionary. The code is:
//   for a fixed-size value             its ordered number (see float_order.h)
//   for a text or blob stored by id    that dictionary id, which is positive
//   for a text or blob in the row      a negative number that this table assigns
//
// One column can hold the same string both by id and in the row, which yields two groups for one
// value. merge_by_value() unites such groups once all rows have been added.

#pragma once

#include "engine/query/accumulator.h"
#include "engine/query/interner.h"

namespace espalier::engine {

/// Not thread-safe.
class GroupTable {
 public:
  /// Fails if the options name a missing column or an aggregate that does not suit its column.
  [[nodiscard]] static Result<GroupTable> make(const BoundQuery& query,
                                               const AggregateOptions& options);

  [[nodiscard]] Status add(const Selection& rows);
  /// Merges in the groups of a table that was made with the same query and options.
  [[nodiscard]] Status merge(const GroupTable& other) { return merge(other, false); }
  /// Like merge(), but gives each string exactly one code. This table must be empty.
  [[nodiscard]] Status merge_by_value(const GroupTable& other) { return merge(other, true); }
  /// Whether some grouping column has seen both dictionary ids and strings stored in rows.
  [[nodiscard]] bool needs_merging_by_value() const;

  [[nodiscard]] std::size_t size() const { return keys_.size(); }
  /// Returns the group's value in grouping column number `part`. It may point into `buffer`.
  [[nodiscard]] Result<Value> key(GroupNumber group, std::size_t part, std::string& buffer) const;
  [[nodiscard]] Result<Value> result(GroupNumber group, std::size_t aggregate) const {
    return accumulators_[aggregate]->result(group);
  }

  [[nodiscard]] std::size_t memory_bytes() const;
  /// Fails if the table uses more memory than the options allow.
  [[nodiscard]] Status check_memory() const;

 private:
  /// One of the columns to group by.
  struct Part {
    std::size_t column;
    Type type;
    CellReader reader;
    Interner strings{};
    std::vector<std::int64_t> codes{};
  };

  GroupTable(const Relation& table, std::uint64_t memory_limit)
      : table_(&table), memory_limit_(memory_limit) {}

  /// Whether every grouping column is constant in the page, so that one look-up serves all its
  /// rows.
  [[nodiscard]] bool is_one_group(const btree::RowPage& page) const;
  /// Reads a grouping column, replacing each string stored in a row with its code.
  [[nodiscard]] static Result<ColumnCells> read_codes(Part& part, const Selection& rows);
  // These two store the group of each selected row in groups_.
  [[nodiscard]] Status group_by_one_column(const Selection& rows);
  [[nodiscard]] Status group_by_many_columns(const Selection& rows);
  [[nodiscard]] GroupNumber group_of_code(std::int64_t code, bool is_null);
  [[nodiscard]] Status merge(const GroupTable& other, bool by_value);
  void make_room_in_accumulators();

  const Relation* table_;
  std::uint64_t memory_limit_;
  std::vector<Part> parts_;
  std::vector<std::unique_ptr<Accumulator>> accumulators_;
  Interner keys_;
  /// Avoids hashing when there is one grouping column. It is indexed by small codes, and holds the
  /// group number plus one, or zero if the group is not known.
  std::vector<GroupNumber> shortcuts_;
  std::vector<GroupNumber> groups_;  // The group of each row that is being added.
  std::string row_keys_;
};

}  // namespace espalier::engine
