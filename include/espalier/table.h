#pragma once

#include <espalier/error.h>
#include <espalier/query.h>
#include <espalier/retention.h>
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

/// A table: rows of typed columns, each row with an id.
///
/// The handle holds only a name, so it may be copied and shared between threads freely. Each call
/// looks the name up in the database of its transaction, and gives ErrorCode::not_found if there is
/// no such table. One handle therefore works for a database, its readers and its backups.
///
/// A value must be NULL or of its column's type. A float64 column also takes an integer that it can
/// hold exactly, and a blob column takes text. A row may leave out trailing columns, which are then
/// NULL. A write that a unique index refuses gives ErrorCode::duplicate.
class Table {
 public:
  [[nodiscard]] const std::string& name() const { return name_; }
  [[nodiscard]] Result<Schema> schema(Transaction& txn) const;
  /// Lists the dictionaries by their first columns, and the columns of each in the table's order.
  [[nodiscard]] Result<std::vector<SharedDictionary>> shared_dictionaries(Transaction& txn) const;

  /// Appends a row, and returns its id.
  [[nodiscard]] Result<RowId> insert(Transaction& txn, std::span<const Value> row) const;
  [[nodiscard]] Result<RowId> insert(Transaction& txn, std::initializer_list<Value> row) const {
    return insert(txn, std::span(row.begin(), row.size()));
  }
  /// Appends many rows, given as equally long columns of exactly the table's types. This is the
  /// fastest way to load data. Returns the new ids in order, as one range unless other transactions
  /// were appending too.
  [[nodiscard]] Result<std::vector<RowRange>> insert_batch(
      Transaction& txn, std::span<const ColumnView> columns) const;

  /// Returns the row, or nothing if there is none with this id.
  [[nodiscard]] Result<std::optional<Row>> get(Transaction& txn, RowId id) const;
  /// Reads in row-id order, even where it uses an index to find the rows.
  [[nodiscard]] Result<Scan> scan(Transaction& txn, const ScanOptions& options = {}) const;
  /// Reads in the order of an index, and rows with equal values in row-id order.
  [[nodiscard]] Result<Scan> scan_index(Transaction& txn, std::string_view index,
                                        const IndexScanOptions& options = {}) const;
  /// Filters and groups rows and computes aggregates, which is faster than doing so over a scan.
  [[nodiscard]] Result<Answer> aggregate(Transaction& txn, const AggregateOptions& options) const;
  /// Returns the first rows of a scan in the order of one column, like ORDER BY with LIMIT.
  [[nodiscard]] Result<Answer> sort(Transaction& txn, const SortOptions& options) const;
  /// Like aggregate(), but can also group by time or pattern, count distinct values and find
  /// percentiles.
  [[nodiscard]] Result<Answer> group(Transaction& txn, const GroupOptions& options) const;
  /// Lists the patterns (see GroupKey::pattern) of a text column, commonest first. Each row has a
  /// count, a pattern and, as an example, the least text that has it. NULLs are left out.
  [[nodiscard]] Result<Answer> patterns(Transaction& txn, const PatternOptions& options = {}) const;
  // These three give the rows of sort(), group() and patterns() one at a time, so that an answer
  // need not fit in memory.
  [[nodiscard]] Result<QueryReport> for_each_sorted(Transaction& txn, const SortOptions& options,
                                                    const RowVisitor& visit) const;
  [[nodiscard]] Result<QueryReport> for_each_group(Transaction& txn, const GroupOptions& options,
                                                   const RowVisitor& visit) const;
  [[nodiscard]] Result<QueryReport> for_each_pattern(Transaction& txn,
                                                     const PatternOptions& options,
                                                     const RowVisitor& visit) const;
  /// Gives the rows with the latest times, newest first, one at a time.
  [[nodiscard]] Result<QueryReport> for_each_latest(Transaction& txn, const LatestOptions& options,
                                                    const RowVisitor& visit) const;
  /// Estimates the number of rows, for a query planner. The result is the span of the row ids in
  /// use, so rows erased from the middle still count. It reads two leaves and locks no row.
  [[nodiscard]] Result<std::uint64_t> estimate_rows(Transaction& txn) const;
  /// Returns that span itself, for cutting a table into parts. It includes every row that the
  /// transaction can see now, though the rows at its ends may have been erased. If the table has no
  /// rows, `first` may be greater than `last`.
  [[nodiscard]] Result<RowRange> id_range(Transaction& txn) const;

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

  // These five wait for the transactions that use the table, and keep others out until this one
  // ends. A name that is taken gives ErrorCode::already_exists.
  /// Adds a last column, NULL in every existing row. No row is rewritten.
  [[nodiscard]] Status add_column(Transaction& txn, const Column& column) const;
  /// Changes a column's name, type or storage. A new type or storage rewrites the table, and keeps
  /// its row ids. Any type can become text or blob, as to_text() writes it. An int64 can become a
  /// float64, and a date a timestamp. The call fails if a value cannot be converted exactly.
  /// A column leaves a shared dictionary if its new type or storage does not suit that.
  [[nodiscard]] Status alter_column(Transaction& txn, std::string_view name,
                                    const Column& changed) const;
  /// Replaces the table's list of shared dictionaries. A column that is in none of them has a
  /// dictionary of its own, if it needs one. A change in which columns share rewrites the table,
  /// and keeps its row ids.
  [[nodiscard]] Status set_shared_dictionaries(
      Transaction& txn, const std::vector<SharedDictionary>& dictionaries) const;
  /// Builds an index over the existing rows, in bounded memory, and keeps it in step from then on.
  [[nodiscard]] Status create_index(Transaction& txn, const Index& index) const;
  [[nodiscard]] Status drop_index(Transaction& txn, std::string_view index) const;

  [[nodiscard]] Result<std::optional<RetentionRule>> retention(Transaction& txn) const;
  /// Replaces the table's retention rule, or removes it. It waits as add_column() does, and a rule
  /// needs file format 2. The rule follows its columns through a rename, and stays through a
  /// truncate. While it exists, its columns cannot change their types.
  [[nodiscard]] Status set_retention(Transaction& txn,
                                     const std::optional<RetentionRule>& rule) const;
  /// Counts the rows that a rule would erase now. It need not be stored, and may be suspended.
  [[nodiscard]] Result<std::uint64_t> count_expired(Transaction& txn,
                                                    const RetentionRule& rule) const;
  /// Returns the ids of the rows that may have expired, so that a loader can tell an old table from
  /// one that was emptied on purpose. They run from the first row that the table had when it first
  /// got a rule, or from its last truncate if that is later, to the last id that it has given. The
  /// range is empty if it has never had a rule.
  [[nodiscard]] Result<RowRange> ids_under_retention(Transaction& txn) const;

 private:
  friend class Transaction;
  explicit Table(std::string_view name) : name_(name) {}
  std::string name_;
};

}  // namespace espalier
