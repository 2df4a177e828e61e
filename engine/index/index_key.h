#pragma once

#include <espalier/key.h>
#include <espalier/table.h>

#include <span>

#include "engine/catalog/catalog.h"

namespace espalier::engine {

/// What one row holds in the columns of an index, as a Key.
class IndexKey {
 public:
  /// From a batch of just the index's columns.
  IndexKey(std::span<const ColumnView> columns, std::size_t row);
  /// From a batch of the table's columns, of which the last may be left out.
  IndexKey(std::span<const ColumnView> columns, std::span<const std::size_t> indexed,
           std::size_t row);
  /// From a value for each of the table's columns.
  IndexKey(std::span<const Value> row, std::span<const std::size_t> indexed);

  [[nodiscard]] const std::string& bytes() const { return key_.bytes(); }
  [[nodiscard]] bool has_null() const { return has_null_; }
  /// The key in the index's tree.
  [[nodiscard]] std::string posting(RowId id) const;
  /// Fails, naming the index, if the key is too long for it.
  [[nodiscard]] Status check_length(const Relation& table, const IndexDefinition& index) const;

 private:
  void add(const Value& value);

  Key key_;
  bool has_null_ = false;
  std::size_t left_out_bytes_ = 0;  // Of values so long that they were not even copied.
};

/// The error for a second row with this key in a unique index.
[[nodiscard]] std::unexpected<Error> duplicate_key(const Relation& table,
                                                   const IndexDefinition& index,
                                                   std::string_view key);

/// Watches the postings of an index go by, in order, for a breach of its uniqueness.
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
