#include "engine/arrow/scan_plan.h"

#include "base/utf8.h"
#include "engine/api/handles.h"
#include "engine/arrow/utf8_repair.h"

namespace espalier::engine::arrow {
namespace {

/// This keeps the offsets of a batch's strings within 32 bits.
constexpr std::size_t max_batch_bytes = std::size_t{1} << 30;

bool is_arrow_name(std::string_view name) { return is_utf8(name) && !name.contains('\0'); }

Status check_scan_options(const ArrowScanOptions& options) {
  for (const Filter& filter : options.scan.filters) {
    TRY(check_choice("operator", filter.op, Operator::until));
  }
  TRY(check_choice("way to treat invalid UTF-8", options.invalid_utf8, InvalidUtf8::replace));
  if (options.descending && options.order_by.empty()) {
    return fail(ErrorCode::invalid_argument, "a descending scan needs a column to order by");
  }
  if (options.batch_rows == 0 || options.batch_bytes == 0 ||
      options.batch_bytes > max_batch_bytes) {
    return fail(ErrorCode::invalid_argument,
                "a batch needs at least one row, and from 1 to {} bytes; {} rows and {} bytes were "
                "asked for",
                max_batch_bytes, options.batch_rows, options.batch_bytes);
  }
  if (!is_arrow_name(options.time_zone) || !is_arrow_name(options.row_id_column)) {
    return fail(ErrorCode::invalid_argument,
                "the time zone and the name of the row id column must be UTF-8, with no NUL");
  }
  return {};
}

Result<std::string> field_name(const Relation& table, std::size_t column, InvalidUtf8 policy) {
  const std::string& name = table.definition.columns[column].column.name;
  if (is_arrow_name(name)) return name;
  std::string repaired = repair_utf8(name);
  for (std::size_t at = 0; (at = repaired.find('\0', at)) != std::string::npos;) {
    repaired.replace(at, 1, replacement_character);
  }
  if (policy != InvalidUtf8::error) return repaired;
  return fail(ErrorCode::invalid_argument,
              "the name of column '{}' of table '{}' is not UTF-8 or holds a NUL, which Arrow does "
              "not allow; rename the column, or have invalid UTF-8 replaced",
              repaired, table.name);
}

Type exported_type(Type stored, const ArrowScanOptions& options) {
  const bool is_narrower_in_arrow = stored == Type::date || stored == Type::time;
  return is_narrower_in_arrow && options.times_as_integers ? Type::int64 : stored;
}

Status mark_dictionary_fields(ScanPlan& plan) {
  const Definition& table = plan.table->definition;
  for (const std::string& name : plan.options.dictionary_columns) {
    const std::size_t column = TRY(table.find_column(name));
    if (const Type type = table.columns[column].column.type; !holds_bytes(type)) {
      return fail(ErrorCode::invalid_argument,
                  "column '{}' holds {}, but only text and blobs can go out as a dictionary", name,
                  type_name(type));
    }
    for (Field& field : plan.fields) field.as_dictionary |= field.column == column;
  }
  return {};
}

}  // namespace

Result<ScanPlan> ScanPlan::make(RelationPtr table, const ArrowScanOptions& options) {
  TRY(check_scan_options(options));
  ScanPlan plan{std::move(table), options};
  const Definition& definition = plan.table->definition;
  if (!options.row_id_column.empty()) plan.fields.push_back({options.row_id_column});
  std::vector<std::size_t> columns;
  if (!options.scan.ids_only) columns = TRY(definition.find_columns(options.scan.columns));
  for (const std::size_t column : columns) {
    std::string name = TRY(field_name(*plan.table, column, options.invalid_utf8));
    if (name == options.row_id_column) {
      return fail(ErrorCode::invalid_argument,
                  "the row ids cannot be called '{}', because that column is read too", name);
    }
    const Type type = exported_type(definition.columns[column].column.type, options);
    const bool as_utf8 = type == Type::text && options.invalid_utf8 != InvalidUtf8::binary;
    plan.fields.push_back({std::move(name), type, column, false, as_utf8});
  }
  TRY(mark_dictionary_fields(plan));
  if (!options.order_by.empty()) plan.order_by = TRY(definition.find_column(options.order_by));
  return plan;
}

std::vector<std::size_t> ScanPlan::columns() const {
  std::vector<std::size_t> positions;
  for (const Field& field : fields) {
    if (field.column) positions.push_back(*field.column);
  }
  return positions;
}

std::unexpected<Error> ScanPlan::bad_value(const Field& field, RowId row,
                                           std::string_view what) const {
  return fail(ErrorCode::invalid_argument, "column '{}' of row {} of table '{}' {}", field.name,
              row, table->name, what);
}

}  // namespace espalier::engine::arrow
