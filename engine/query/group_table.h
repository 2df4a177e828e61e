// Groups and their aggregates.
//
// A group's key has a code for each column, and so never the bytes of a dictionary value. The code
// of a fixed-size value is its ordered number, and that of a text or blob its dictionary id. A
// value that was in its row gets a code below zero from the table itself. One value may so have two
// codes, until the groups are merged by value.
#pragma once

#include "engine/query/accumulator.h"
#include "engine/query/interner.h"

namespace espalier::engine {

/// For one thread.
class GroupTable {
 public:
  /// Checks the options against the table.
  [[nodiscard]] static Result<GroupTable> make(const BoundQuery& query,
                                               const AggregateOptions& options);

  [[nodiscard]] Status add(const Selection& rows);
  /// Adds the groups of another table that was made alike.
  [[nodiscard]] Status merge(const GroupTable& other) { return merge(other, false); }
  /// As merge(), into an empty table, and so that each value has just one code.
  [[nodiscard]] Status merge_by_value(const GroupTable& other) { return merge(other, true); }
  /// Whether a column has met both dictionary ids and values in rows.
  [[nodiscard]] bool needs_merging_by_value() const;

  [[nodiscard]] std::size_t size() const { return keys_.size(); }
  /// The value may point into `buffer`.
  [[nodiscard]] Result<Value> key(GroupNumber group, std::size_t part, std::string& buffer) const;
  [[nodiscard]] Result<Value> result(GroupNumber group, std::size_t aggregate) const {
    return accumulators_[aggregate]->result(group);
  }

  [[nodiscard]] std::size_t memory_bytes() const;
  /// Fails if it is past the limit that the options set.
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

  [[nodiscard]] bool is_one_group(const btree::RowPage& page) const;
  /// The cells, with codes in place of the strings.
  [[nodiscard]] static Result<ColumnCells> read_codes(Part& part, const Selection& rows);
  // These fill groups_.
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
  /// With one column, a way round keys_: for each small code, its group plus one, or zero.
  std::vector<GroupNumber> shortcuts_;
  std::vector<GroupNumber> groups_;  // Of the rows that are being added.
  std::string row_keys_;
};

}  // namespace espalier::engine
