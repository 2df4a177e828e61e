// Binds the fields of a source to the columns of a table, and changes the table to fit them.
//
// It creates the table, adds a column for each new field, and *widens* a column when a value does
// not fit its type: int64 to float64, date to timestamp, and anything to text. A column that has
// had only NULLs is *untyped*: it is stored as text, and gets its real type from its first values.
// A type that the user or the format declared never widens; a row that does not fit it is a reject.
#pragma once

#include <espalier/table.h>

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "formats/importer/import_history.h"
#include "formats/importer/read_ahead.h"
#include "formats/typing/schema_inference.h"

namespace espalier::formats {

/// Receives a note for the user.
using Notify = std::function<void(const std::string&)>;

class TableBinding {
 public:
  /// The table need not exist. `options` and `inference` must outlive the binding.
  [[nodiscard]] static Result<TableBinding> open(Transaction& txn, const std::string& table,
                                                 const TypingOptions& options,
                                                 SchemaInference& inference, ImportHistory history,
                                                 Notify notify);

  /// Changes the table until the batch fits it, and returns the batch as the table's columns. Rows
  /// with a value that a declared type cannot hold become rejects. `previous` is as the text before
  /// the batch left it, and is brought up to the batch's end.
  [[nodiscard]] Result<std::span<const ColumnView>> fit(Transaction& txn, TypedBatch& batch,
                                                        PreviousTimes& previous);

  /// Names the zone of timestamps that have none. It must outlive the binding.
  void set_zone(const TimeZone* zone) { zone_ = zone; }

  /// Empty until the table exists.
  [[nodiscard]] const std::optional<Table>& table() const { return table_; }
  [[nodiscard]] const std::vector<Column>& columns() const { return columns_; }
  [[nodiscard]] const std::shared_ptr<const ReadingPlan>& plan() const { return plan_; }
  /// Whether reading on could still change the type that some doubtful field gets.
  [[nodiscard]] bool has_doubts() const;
  /// Whether widening has turned values from this source into text that may be spelled otherwise
  /// than the source had it, such as 1.1 for 1.10.
  [[nodiscard]] bool has_respelled() const { return respelled_; }
  /// Makes the next batch judge every column anew, by all the evidence there is by then.
  void reconsider() { layout_.reset(); }

 private:
  struct Slot {
    SchemaInference::Entry* entry = nullptr;
    std::optional<std::size_t> column{};  // Empty for an optional field with no value so far.
    bool typed = false;                   // False while the column waits for its first value.
    Reading reading{};
    bool zoneless = false;   // The column has been given times with no zone, as they were written.
    bool has_dates = false;  // It has been given dates among its timestamps.
    std::vector<std::int64_t> utc_times{};  // The batch's times, if a zone had to be applied.
    std::optional<std::size_t> nanoseconds_column{};  // Set once a time in the field needs it.
  };

  TableBinding(std::string name, const TypingOptions& options, SchemaInference& inference,
               ImportHistory history, Notify notify);

  [[nodiscard]] Status apply_schema(Transaction& txn);
  [[nodiscard]] Status share_dictionaries(Transaction& txn, std::size_t first_new);
  [[nodiscard]] Status bind(Transaction& txn, const Records& records);
  [[nodiscard]] std::vector<std::optional<std::size_t>> find_columns(const Layout& layout) const;
  [[nodiscard]] Status bind_existing(Transaction& txn, Slot& slot);
  [[nodiscard]] Status add_column(Transaction& txn, Slot& slot);
  [[nodiscard]] Status create_table(Transaction& txn);
  [[nodiscard]] Result<Reading> first_reading(const Slot& slot) const;
  [[nodiscard]] Status give_type(Transaction& txn, Slot& slot);
  [[nodiscard]] Status convert(Transaction& txn, TypedBatch& batch, std::size_t field);
  [[nodiscard]] Status widen(Transaction& txn, Slot& slot, Reading reading, std::string_view cause);
  [[nodiscard]] Status retype(Transaction& txn, Slot& slot, Reading reading);
  void adopt(Slot& slot, const Reading& reading);
  [[nodiscard]] bool reject_misfits(TypedBatch& batch) const;
  [[nodiscard]] std::span<const ColumnView> views(const TypedBatch& batch);
  [[nodiscard]] Status apply_zone(Transaction& txn, const TypedBatch& batch,
                                  PreviousTimes& previous);
  [[nodiscard]] Status bind_nanoseconds(Transaction& txn, Slot& slot);

  std::string name_;
  const TypingOptions* options_;
  SchemaInference* inference_;
  ImportHistory history_;
  Notify notify_;
  const TimeZone* zone_ = nullptr;
  std::optional<Table> table_;
  std::vector<Column> columns_;
  Conventions conventions_;
  std::shared_ptr<const Layout> layout_;
  std::vector<Slot> slots_;  // By field of layout_.
  std::shared_ptr<const ReadingPlan> plan_;

  bool has_fitted_ = false;
  bool respelled_ = false;

  std::vector<ColumnView> views_;
  // For the columns that the source lacks.
  std::vector<std::int64_t> zeros_ = std::vector<std::int64_t>(Records::most_rows);
  std::vector<Cell> blanks_ = std::vector<Cell>(Records::most_rows);
  std::vector<std::uint8_t> all_null_ = std::vector<std::uint8_t>(Records::most_rows, 1);
};

}  // namespace espalier::formats
