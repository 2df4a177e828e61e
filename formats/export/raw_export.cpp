#include "formats/export/raw_export.h"

#include <algorithm>
#include <map>

#include "base/result.h"
#include "formats/export/line_printer.h"
#include "formats/importer/import_history.h"
#include "formats/text_log/line_layout.h"
#include "formats/typing/schema_inference.h"
#include "formats/values/text.h"

namespace espalier::formats {
namespace {

constexpr std::size_t raw_flush_bytes = std::size_t{64} << 10;
constexpr std::size_t most_cached_layouts = 4096;
/// A layout with more text than this, such as a hole of NULs, is not kept after its row.
constexpr std::size_t longest_cached_row = 4096;
constexpr std::string_view layout_of_inserted_row = "{message}{lf}";

/// Fails if any file was imported into the table as something else than a text log.
Status check_only_text_logs(Transaction& txn, const std::string& table) {
  const std::optional<ImportHistory> history = TRY(ImportHistory::find(txn, table));
  if (!history) return {};
  for (const Mark& mark : TRY(history->all_marks(txn))) {
    // A file that has had all its rows replaced leaves a mark that speaks of none.
    if (is_text_log_format(mark.format) || (mark.resume.offset == 0 && !mark.tail_rows)) continue;
    return fail(ErrorCode::invalid_argument,
                "table {} also has rows that were read as {}, whose values are kept but not their "
                "bytes; import with --split, or with --input-format lines",
                excerpt(table), mark.format.empty() ? "a table" : mark.format);
  }
  return {};
}

class RawWriter {
 public:
  RawWriter(const std::string& table, const Schema& schema, const Sink& sink)
      : table_(table), sink_(sink) {
    std::vector<Field> fields;
    fields.reserve(log_field_count);
    for (const std::string_view name : log_field_names) fields.push_back({std::string(name)});
    const auto matches = match_names(fields, schema.columns, false);
    for (std::size_t field = 0; field < log_field_count; ++field) {
      if (!matches[field]) continue;
      names_.push_back(schema.columns[*matches[field]].name);
      fields_.push_back(static_cast<LogField>(field));
    }
  }

  [[nodiscard]] bool has(LogField field) const { return std::ranges::count(fields_, field) > 0; }
  /// The columns that write() must be given.
  [[nodiscard]] const std::vector<std::string>& columns() const { return names_; }

  Status write(const Batch& batch) {
    for (std::size_t at = 0; at < fields_.size(); ++at)
      columns_.of(fields_[at]) = &batch.columns[at];
    for (std::size_t row = 0; row < batch.size(); ++row) {
      TRY(write_row(row, batch.ids[row]));
      if (out_.view().size() >= raw_flush_bytes) TRY(flush());
    }
    return {};
  }

  Status flush() {
    Status written = sink_(out_.view());
    out_.clear();
    return written;
  }

 private:
  Status write_row(std::size_t row, RowId id) {
    const ColumnView& layouts = *columns_.of(LogField::layout);
    std::string_view text =
        holds_bytes(layouts.type) && !layouts.is_null(row) ? layouts.strings[row] : "";
    if (text.empty()) {
      text = layout_of_inserted_row;
      if (within_line_) out_.append("\n");
    }
    if (current_ == layouts_.end() || current_->first != text) {
      TRY(choose_layout(text, id));
      within_line_ = !text.ends_with("lf}") && !text.ends_with("{cr}");
    }
    const std::size_t start = out_.view().size();
    current_->second.print(columns_, row, out_);
    if (out_.view().size() - start > longest_cached_row && text.contains("{nul:")) {
      layouts_.erase(std::exchange(current_, layouts_.end()));
    }
    return {};
  }

  Status choose_layout(std::string_view text, RowId id) {
    current_ = layouts_.find(text);
    if (current_ != layouts_.end()) return {};
    Result<LineLayout> layout = LineLayout::parse(text);
    if (!layout) {
      return fail(ErrorCode::invalid_argument, "table {}, row {}, column {}: {}", excerpt(table_),
                  id, excerpt(layout_column_name), layout.error().message());
    }
    for (std::size_t at = 0; at < log_field_count; ++at) {
      if (const auto field = static_cast<LogField>(at); layout->uses(field) && !has(field)) {
        return fail(ErrorCode::not_found,
                    "table {}, row {}: its text needs the column {}; if that was renamed, rename "
                    "it back",
                    excerpt(table_), id, excerpt(log_field_names.at(at)));
      }
    }
    if (layouts_.size() >= most_cached_layouts) layouts_.clear();
    current_ = layouts_.emplace(text, LinePrinter(*std::move(layout), columns_)).first;
    return {};
  }

  using Layouts = std::map<std::string, LinePrinter, std::less<>>;

  const std::string& table_;
  const Sink& sink_;
  std::vector<std::string> names_;
  std::vector<LogField> fields_;  // Of each of names_.
  Layouts layouts_;
  Layouts::iterator current_ = layouts_.end();
  LogColumns columns_{};  // Those of the batch in hand.
  OutputText out_;
  bool within_line_ = false;
};

}  // namespace

Status export_raw(Transaction& txn, const std::string& table, const Sink& sink) {
  const Table source = TRY(txn.open_table(table));
  RawWriter writer(table, TRY(source.schema(txn)), sink);
  if (!writer.has(LogField::layout)) {
    return fail(ErrorCode::invalid_argument,
                "table {} is not a text log, so it has values but not the bytes of any file; to "
                "keep those, import with --input-format lines",
                excerpt(table));
  }
  TRY(check_only_text_logs(txn, table));
  Scan scan = TRY(source.scan(txn, {.columns = writer.columns()}));
  while (const std::optional<Batch> batch = TRY(scan.next())) TRY(writer.write(*batch));
  return writer.flush();
}

}  // namespace espalier::formats
