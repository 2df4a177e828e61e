#pragma once

#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "bindings/sqlite/connection.h"
#include "bindings/sqlite/declaration.h"

namespace espalier::sqlite {

/// An index that this connection has seen. A dropped one stays in the list, with `present` false.
struct KnownIndex {
  Index index;
  std::vector<int> columns;
  bool present = true;
};

/// One table of a file, as one connection has declared it to SQLite.
class VirtualTable {
 public:
  /// Opens an existing table and declares its columns to SQLite.
  [[nodiscard]] static Result<VirtualTable> connect(Connection& connection,
                                                    const Declaration& declaration);
  /// Like connect(), but if the declaration has columns, first creates the file and table if they
  /// are missing.
  [[nodiscard]] static Result<VirtualTable> create(Connection& connection,
                                                   const Declaration& declaration);

  [[nodiscard]] Connection& connection() const { return *connection_; }
  [[nodiscard]] FileLink& link() const { return *link_; }
  [[nodiscard]] const Table& table() const { return *table_; }
  /// The columns that were declared to SQLite. The table may have gained more since.
  [[nodiscard]] const std::vector<Column>& columns() const { return columns_; }

  // The next three describe the table as the most recently used view saw it.
  [[nodiscard]] const Schema& schema() const { return schema_; }
  /// Positions in this list never change, because prepared statements store them.
  [[nodiscard]] const std::vector<KnownIndex>& indexes() const { return indexes_; }
  [[nodiscard]] std::uint64_t estimated_rows() const { return estimated_rows_; }

  // Both fail if the table no longer starts with the columns that were declared to SQLite.
  [[nodiscard]] Result<std::shared_ptr<View>> view_for_reading();
  [[nodiscard]] Result<std::shared_ptr<View>> view_for_writing();
  /// Returns true the first time that it is called.
  [[nodiscard]] bool note_scan() { return !std::exchange(was_scanned_, true); }
  /// Room for the values of one row, which saves an allocation for each insert.
  [[nodiscard]] std::vector<Value>& row_buffer() { return row_buffer_; }
  /// Whether schema() is as the open write transaction sees it.
  [[nodiscard]] bool is_inspected_for_writing() const {
    return link_->writing() && inspected_.lock() == link_->writing();
  }
  [[nodiscard]] Status begin_writing() { return connection_->write_to(link_); }

 private:
  VirtualTable(Connection& connection, std::shared_ptr<FileLink> link, std::string name)
      : connection_(&connection), link_(std::move(link)), name_(std::move(name)) {}
  [[nodiscard]] static Result<VirtualTable> in_file(Connection& connection,
                                                    const Declaration& declaration, OpenMode mode);

  [[nodiscard]] Status create_table(const Schema& schema);
  [[nodiscard]] Status require_schema(const Schema& wanted) const;
  [[nodiscard]] Status declare(const Declaration& declaration) const;
  /// Reloads the schema and the row estimate if the view is not the one last used, and returns the
  /// view.
  [[nodiscard]] Result<std::shared_ptr<View>> inspected(std::shared_ptr<View> view);
  void note_indexes();

  Connection* connection_;
  std::shared_ptr<FileLink> link_;
  std::string name_;
  std::optional<Table> table_;
  std::vector<Column> columns_;
  Schema schema_;
  std::vector<KnownIndex> indexes_;
  std::uint64_t estimated_rows_ = 0;
  std::weak_ptr<View> inspected_;
  std::vector<Value> row_buffer_;
  bool was_scanned_ = false;
};

}  // namespace espalier::sqlite
