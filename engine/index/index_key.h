// The keys of secondary indexes.
//
// An index key is a row's values in the indexed columns, encoded as a Key so that byte order equals
// value order. A posting is an index key followed by the row id in big-endian order. The index's
// tree holds one posting for each row, so its entries are distinct even when index keys repeat.

#pragma once

#include <espalier/key.h>
#include <espalier/table.h>

#include <span>

#include "engine/catalog/catalog.h"

namespace espalier::engine {

/// The index key of one row.
class IndexKey {
 public:
  /// `columns` holds exactly the indexed columns, in the index's order.
  IndexKey(std::span<const ColumnView> columns, std::size_t row);
  /// `columns` holds the table's columns. Missing trailing columns count as NULL.
  IndexKey(std::span<const ColumnView> columns, std::span<const std::size_t> indexed,
           std::size_t row);
  /// `row` holds a value for every column of the table.
  IndexKey(std::span<const Value> row, std::span<const std::size_t> indexed);

  [[nodiscard]] const std::string& bytes() const { return key_.bytes(); }
  [[nodiscard]] bool has_null() const { return has_null_; }
  /// Returns the posting for row `id`.
  [[nodiscard]] std::string posting(RowId id) const;
  /// Fails, naming the index, if the key is too long for it.
  [[nodiscard]] Status check_length(const Relation& table, const IndexDefinition& index) const;

 private:
  void add(const Value& value);

  Key key_;
  bool has_null_ = false;
  /// The size of values too long for any key. They are not copied, only counted for check_length().
  std::size_t left_out_bytes_ = 0;
};

/// The error for a second row with this key in a unique index.
[[nodiscard]] std::unexpected<Error> duplicate_key(const Relation& table,
                                                   const IndexDefinition& index,
                                                   std::string_view key);

/// Detects violations of a unique index in postings that are added in sorted order. Keys that
/// contain a NULL never conflict. If the index is not unique, everything is accepted.
class DuplicateFinder {
 public:
  DuplicateFinder(const Relation& table, const IndexDefinition& index)
      : table_(table), index_(index) {}
  [[nodiscard]] Status add(std::string_view posting);

 private:
  const Relation& table_;
  const IndexDefinition& index_;
  std::string previous_;
};

}  // namespace espalier::engine
