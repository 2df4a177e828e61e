#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "bindings/sqlite/connection.h"
#include "bindings/sqlite/declaration.h"

namespace espalier::sqlite {

struct KnownIndex {
  Index index;
  std::vector<int> columns;
  bool present = true;
};

/// One table of a file, as one connection has declared it to SQLite.
class VirtualTable {
 public:
  /// Finds the table, and declares its columns.
  [[nodiscard]] static Result<VirtualTable> connect(Connection& connection,
                                                    const Declaration& declaration);
  /// The same, but first creates what is missing, if the declaration has columns.
  [[nodiscard]] static Result<VirtualTable> create(Connection& connection,
                                                   const Declaration& declaration);

  [[nodiscard]] Connection& connection() const { return *connection_; }
  [[nodiscard]] FileLink& link() const { return *link_; }
  [[nodiscard]] const Table& table() const { return *table_; }
  /// Those that SQLite knows. The table may have gained more since.
  [[nodiscard]] const std::vector<Column>& columns() const { return columns_; }

  // These three are as of the latest view.
  [[nodiscard]] const Schema& schema() const { return schema_; }
  /// A position here stays valid, for prepared statements hold it.
  [[nodiscard]] const std::vector<KnownIndex>& indexes() const { return indexes_; }
  [[nodiscard]] std::uint64_t estimated_rows() const { return estimated_rows_; }

  // Both fail if the columns are no longer those that SQLite was told.
  [[nodiscard]] Result<std::shared_ptr<View>> view_for_reading();
  [[nodiscard]] Result<std::shared_ptr<View>> view_for_writing();
  [[nodiscard]] Status begin_writing() { return connection_->write_to(link_); }

 private:
  VirtualTable(Connection& connection, std::shared_ptr<FileLink> link, std::string name)
      : connection_(&connection), link_(std::move(link)), name_(std::move(name)) {}
  [[nodiscard]] static Result<VirtualTable> in_file(Connection& connection,
                                                    const Declaration& declaration, OpenMode mode);

  [[nodiscard]] Status create_table(const Schema& schema);
  [[nodiscard]] Status require_schema(const Schema& wanted) const;
  [[nodiscard]] Status declare() const;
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
};

}  // namespace espalier::sqlite
