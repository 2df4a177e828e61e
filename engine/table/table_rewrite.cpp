#include "engine/table/table_rewrite.h"

#include <deque>

#include "engine/row/cell_coding.h"
#include "engine/row/row_encoder.h"
#include "engine/row/table_scan.h"

namespace espalier::engine {
namespace {

/// Returns nothing if the value has no exact equivalent in the new type.
std::optional<std::int64_t> convert_number(Type from, Type to, std::int64_t number) {
  std::int64_t micros = 0;
  if (from == Type::date && to == Type::timestamp &&
      !__builtin_mul_overflow(number, micros_per_day, &micros)) {
    return micros;
  }
  if (from == Type::int64 && to == Type::float64) return exact_float(number);
  return std::nullopt;
}

/// Converts one column of one batch to another type, and owns the converted values.
class ConvertedColumn {
 public:
  [[nodiscard]] Result<ColumnView> convert(const ColumnView& from, const Column& to,
                                           std::span<const RowId> ids) {
    if (holds_bytes(from.type) && holds_bytes(to.type)) {
      return ColumnView{to.type, {}, from.strings, from.nulls};
    }
    for (std::size_t row = 0; row < ids.size(); ++row) {
      const Value value = from[row];
      if (holds_bytes(to.type)) {
        strings_.emplace_back(texts_.emplace_back(to_text(value)));
        continue;
      }
      const auto number = value.is_null() ? 0 : convert_number(from.type, to.type, value.number());
      if (!number) {
        return fail(ErrorCode::invalid_argument,
                    "the {} in row {} of column '{}' has no exact equivalent as {}",
                    type_name(from.type), ids[row], to.name, type_name(to.type));
      }
      numbers_.push_back(*number);
    }
    return ColumnView{to.type, numbers_, strings_, from.nulls};
  }

 private:
  std::vector<std::int64_t> numbers_;
  std::deque<std::string> texts_;
  std::vector<std::string_view> strings_;
};

}  // namespace

Status RowAppender::append(const Batch& batch) {
  TRY(limit_ref_count_deltas(tree_.tree_store, table_));
  const auto cells = TRY(encoder_.encode(batch.columns, 0, batch.size()));
  std::vector<RowRange> ids;
  return btree::append_rows(tree_, {}, {cells, batch.size(), batch.ids, fill_}, ids);
}

Status RowAppender::skip_to(RowId next) {
  if (next <= TRY(btree::next_row_id(tree_))) return {};
  // The tree remembers the highest id that it has held, so add a row with that id and remove it.
  const RowId highest = next - 1;
  TRY(append({{&highest, 1}, {}}));
  return btree::remove_rows(tree_, {}, {highest, highest});
}

Status copy_rows(TransactionImpl& txn, const RelationPtr& from, const Relation& to) {
  RowAppender appender(txn.tree_store(), to);
  TableScan scan(txn.tree_store(), from, TRY(from->definition.find_columns({})));
  while (const std::optional<Batch> batch = TRY(scan.next())) {
    TRY(txn.check_interrupt());
    std::vector<ColumnView> columns(batch->columns.begin(), batch->columns.end());
    std::deque<ConvertedColumn> converted;
    for (std::size_t i = 0; i < columns.size(); ++i) {
      const Column& column = to.definition.columns[i].column;
      if (column.type == columns[i].type) continue;
      columns[i] = TRY(converted.emplace_back().convert(columns[i], column, batch->ids));
    }
    TRY(appender.append({batch->ids, columns}));
  }
  return appender.skip_to(TRY(btree::next_row_id(txn.tree(from->definition.root))));
}

}  // namespace espalier::engine
