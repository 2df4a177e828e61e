#pragma once

#include <espalier/error.h>
#include <espalier/query.h>
#include <espalier/schema.h>
#include <espalier/transaction.h>
#include <espalier/value.h>

#include <cstdint>
#include <initializer_list>
#include <optional>
#include <span>
#include <string>
#include <vector>

namespace espalier {

/// Rows of typed columns.
///
/// The handle is only a name: copy it, and share it between threads, freely. Each call looks the
/// name up in the database of its transaction, so one handle serves a writer, its readers and its
/// backups alike, and gives ErrorCode::not_found where there is no such table.
///
/// A value must be NULL or of its column's type; a float64 column also takes an integer that it
/// can hold exactly, and a blob column takes text. A row may leave out trailing columns, which
/// are then NULL. A write that a unique index refuses gives ErrorCode::duplicate.
class Table {
 public:
  [[nodiscard]] const std::string& name() const { return name_; }
  [[nodiscard]] Result<Schema> schema(Transaction& txn) const;

  /// Appends a row, and returns its id.
  [[nodiscard]] Result<RowId> insert(Transaction& txn, std::span<const Value> row) const;
  [[nodiscard]] Result<RowId> insert(Transaction& txn, std::initializer_list<Value> row) const {
    return insert(txn, std::span(row.begin(), row.size()));
  }
  /// Appends many rows, given as equally long columns of exactly the table's types. This is the
  /// fast way in. Returns the ids given, in order: one range, unless others were appending too.
  [[nodiscard]] Result<std::vector<RowRange>> insert_batch(
      Transaction& txn, std::span<const ColumnView> columns) const;

  /// Nothing if there is no such row.
  [[nodiscard]] Result<std::optional<Row>> get(Transaction& txn, RowId id) const;
  /// Reads in row-id order, even where it uses an index to find the rows.
  [[nodiscard]] Result<Scan> scan(Transaction& txn, const ScanOptions& options = {}) const;
  /// Reads in the order of an index, and rows with equal values in row-id order.
  [[nodiscard]] Result<Scan> scan_index(Transaction& txn, std::string_view index,
                                        const IndexScanOptions& options = {}) const;
  /// Filters, groups and adds up, without making values of the rows on the way.
  [[nodiscard]] Result<Answer> aggregate(Transaction& txn, const AggregateOptions& options) const;
  /// Scans, and keeps the first rows in the order of one column.
  [[nodiscard]] Result<Answer> sort(Transaction& txn, const SortOptions& options) const;
  /// For a planner: the span of the row ids in use, so rows erased from the middle still count.
  /// It reads two leaves and locks no row.
  [[nodiscard]] Result<std::uint64_t> estimate_rows(Transaction& txn) const;

  /// Replaces a whole row. Gives ErrorCode::not_found if there is none with this id.
  [[nodiscard]] Status update(Transaction& txn, RowId id, std::span<const Value> row) const;
  [[nodiscard]] Status update(Transaction& txn, RowId id, std::initializer_list<Value> row) const {
    return update(txn, id, std::span(row.begin(), row.size()));
  }
  /// Returns whether the row was there.
  [[nodiscard]] Result<bool> erase(Transaction& txn, RowId id) const;
  /// Returns the number of rows erased. A range that ends at an existing row does not hold up
  /// appends.
  [[nodiscard]] Result<std::uint64_t> erase_range(Transaction& txn, RowRange rows) const;

  // These four wait for the transactions that use the table, and keep others out until this one
  // ends. A name that is taken gives ErrorCode::already_exists.
  /// Adds a last column, NULL in every existing row. No row is rewritten.
  [[nodiscard]] Status add_column(Transaction& txn, const Column& column) const;
  /// Gives a column a new name, type or storage. The last two rewrite the table and keep row ids.
  /// Any type becomes text or blob as to_text() writes it, int64 becomes float64, and date becomes
  /// timestamp; a value that cannot be converted exactly fails the call.
  [[nodiscard]] Status alter_column(Transaction& txn, std::string_view name,
                                    const Column& changed) const;
  /// Builds an index over the existing rows, in bounded memory, and keeps it in step from then on.
  [[nodiscard]] Status create_index(Transaction& txn, const Index& index) const;
  [[nodiscard]] Status drop_index(Transaction& txn, std::string_view index) const;

 private:
  friend class Transaction;
  explicit Table(std::string_view name) : name_(name) {}
  std::string name_;
};

}  // namespace espalier
