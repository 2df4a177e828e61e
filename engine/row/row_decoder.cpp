#include "engine/row/row_decoder.h"

#include "base/result.h"
#include "engine/row/cell_coding.h"

namespace espalier::engine {
namespace {

/// The cache of dictionary values is emptied between batches once it exceeds this size. It cannot
/// be emptied during a batch, which points into it, so at twice this size the batch ends early.
constexpr std::size_t max_known_bytes = std::size_t{8} << 20;
constexpr std::size_t overhead_per_known_value = 96;
/// A batch also ends early once a column's templated cells have given their share of this much
/// text. If one column could use it all, the next would cut every batch down to a single row.
constexpr std::size_t max_text_bytes = std::size_t{4} << 20;

/// The result may point into `cell`.
Result<Value> decode_cell(const Relation& table, std::size_t column, btree::Cell& cell) {
  const Type type = table.definition.columns[column].column.type;
  const bool has_dictionary = table.dictionaries[column] != nullptr;
  const CellKind kind = kind_of_cell(cell.tag, cell.number, has_dictionary);
  if (kind == CellKind::null) return Value();
  if (kind == CellKind::number) return Value::from_number(type, recode_number(type, cell.number));
  if (!has_dictionary) return bytes_for_number(table, column);
  if (kind == CellKind::id) TRY(read_dictionary_value(table, column, cell.number, cell.bytes));
  if (kind == CellKind::templated) cell.bytes = TRY(read_templated_cell(table, column, cell));
  if (holds_bytes(type)) return Value::from_bytes(type, cell.bytes);
  return Value::from_number(type, TRY(number_of_bytes(table, column, cell.bytes)));
}

}  // namespace

std::unexpected<Error> damaged_column(const Relation& table, std::size_t column,
                                      std::string_view what) {
  return fail(ErrorCode::corrupt, "column '{}' of table '{}' {}",
              table.definition.columns[column].column.name, table.name, what);
}

std::unexpected<Error> bytes_for_number(const Relation& table, std::size_t column) {
  return damaged_column(table, column, "holds bytes where a number should be");
}

Result<std::int64_t> number_of_bytes(const Relation& table, std::size_t column,
                                     std::string_view bytes) {
  if (bytes.size() != sizeof(std::int64_t)) return bytes_for_number(table, column);
  return load<std::int64_t>(bytes);
}

Status read_dictionary_value(const Relation& table, std::size_t column, std::int64_t id,
                             std::string& value) {
  if (TRY(table.dictionaries[column]->tree().read_value(id, value))) return {};
  return damaged_column(table, column,
                        fmt::format("refers to value {}, which is not in its dictionary", id));
}

Result<Row> decode_row(const Relation& table, std::span<btree::Cell> cells) {
  std::vector<Value> values(table.definition.columns.size());
  for (std::size_t column = 0; column < std::min(values.size(), cells.size()); ++column) {
    values[column] = TRY(decode_cell(table, column, cells[column]));
  }
  return Row(values);
}

RowDecoder::RowDecoder(RelationPtr table, std::span<const std::size_t> columns)
    : table_(std::move(table)), views_(columns.size()) {
  outputs_.reserve(columns.size());
  for (const std::size_t column : columns)
    outputs_.push_back({column, TemplateReader(*table_, column)});
}

Result<std::size_t> RowDecoder::decode(const btree::RowPage& page, std::size_t first,
                                       std::size_t count) {
  live_.clear();
  for (std::size_t offset = 0; offset < count; ++offset) {
    if (!page.deleted(first + offset)) live_.push_back(static_cast<std::uint16_t>(offset));
  }
  const std::size_t all_live = live_.size();
  TRY(decode_live(page, first, count));
  return live_.size() == all_live ? count : live_.back() + std::size_t{1};
}

Result<std::size_t> RowDecoder::decode(const Selection& rows) {
  const std::uint16_t skipped = rows.offsets.front();
  live_.resize(rows.size());
  std::ranges::transform(rows.offsets, live_.begin(), [skipped](std::uint16_t offset) {
    return static_cast<std::uint16_t>(offset - skipped);
  });
  TRY(decode_live(*rows.page, rows.start(), rows.extent()));
  return live_.size();
}

Status RowDecoder::decode_live(const btree::RowPage& page, std::size_t first, std::size_t count) {
  if (known_bytes_ > max_known_bytes) {
    for (Output& output : outputs_) output.known_values.clear();
    known_bytes_ = 0;
  }
  const auto templated_columns =
      static_cast<std::size_t>(std::ranges::count_if(outputs_, [&](const Output& output) {
        return page.column(output.column).may_be_templated();
      }));
  text_share_ = max_text_bytes / std::max<std::size_t>(templated_columns, 1);
  for (Output& output : outputs_) {
    const btree::Cells cells = page.column(output.column).decode(first, count, output.cells);
    if (table_->dictionaries[output.column] == nullptr) {
      TRY(decode_numbers(output, cells));
    } else {
      TRY(decode_bytes(output, cells));
      if (page.column(output.column).may_be_templated())
        TRY(decode_templated(output, cells, page, first));
      if (!holds_bytes(type_of(output))) TRY(turn_bytes_into_numbers(output));
    }
  }
  list_ids(page, first);
  publish();
  return {};
}

void RowDecoder::list_ids(const btree::RowPage& page, std::size_t first) {
  ids_.resize(live_.size());
  // A page stores its row ids as ranges. Both the ranges and live_ ascend, so one pass matches
  // them.
  auto range = page.ids().begin();
  std::size_t before_range = 0;
  for (std::size_t i = 0; i < live_.size(); ++i) {
    const std::size_t position = first + live_[i];
    for (; position - before_range > range->last - range->first; ++range) {
      before_range += range->last - range->first + 1;
    }
    ids_[i] = range->first + (position - before_range);
  }
}

Status RowDecoder::decode_numbers(Output& output, const btree::Cells& cells) {
  const Type type = type_of(output);
  output.numbers.resize(live_.size());
  output.nulls.assign(cells.tags.empty() ? 0 : live_.size(), 0);
  for (std::size_t i = 0; i < live_.size(); ++i) {
    output.numbers[i] = recode_number(type, cells.numbers[live_[i]]);
    const CellKind kind = kind_of_cell(cells, live_[i], false);
    if (kind == CellKind::number) continue;
    if (kind != CellKind::null) return bytes_for_number(*table_, output.column);
    output.numbers[i] = 0;
    output.nulls[i] = 1;
  }
  return {};
}

Status RowDecoder::decode_bytes(Output& output, const btree::Cells& cells) {
  output.strings.resize(live_.size());
  output.nulls.assign(live_.size(), 0);
  std::int64_t last_id = 0;
  std::string_view last_value;
  for (std::size_t i = 0; i < live_.size(); ++i) {
    const CellKind kind = kind_of_cell(cells, live_[i], true);
    const std::int64_t id = cells.numbers[live_[i]];
    if (kind == CellKind::templated) continue;
    if (kind == CellKind::bytes) {
      output.strings[i] = cells.strings[live_[i]];
    } else if (kind == CellKind::null) {
      output.strings[i] = {};
      output.nulls[i] = 1;
    } else if (id == last_id) {
      output.strings[i] = last_value;
    } else if (i > 0 && known_bytes_ > 2 * max_known_bytes) {
      live_.resize(i);
    } else {
      output.strings[i] = last_value = TRY(value_of(output, id));
      last_id = id;
    }
  }
  return {};
}

Status RowDecoder::decode_templated(Output& output, const btree::Cells& cells,
                                    const btree::RowPage& page, std::size_t first) {
  const auto is_templated = [&](std::size_t i) {
    return cells.tags[live_[i]] == btree::tag::templated;
  };
  output.templates.open(page);
  output.texts.clear();
  // The buffer may move as it grows, so the views are made at the end.
  std::vector<std::size_t> ends(live_.size());
  for (std::size_t i = 0; i < live_.size(); ++i) {
    if (!is_templated(i)) continue;
    if (i > 0 && output.texts.view().size() > text_share_) {
      live_.resize(i);
      break;
    }
    TRY(output.templates.append_text(first + live_[i], output.texts));
    ends[i] = output.texts.view().size();
  }
  const std::string_view texts = output.texts.view();
  for (std::size_t i = 0, start = 0; i < live_.size(); ++i) {
    if (!is_templated(i)) continue;
    output.strings[i] = texts.substr(start, ends[i] - start);
    start = ends[i];
  }
  return {};
}

Status RowDecoder::turn_bytes_into_numbers(Output& output) {
  output.numbers.assign(live_.size(), 0);
  for (std::size_t i = 0; i < live_.size(); ++i) {
    if (output.nulls[i] != 0) continue;
    output.numbers[i] = TRY(number_of_bytes(*table_, output.column, output.strings[i]));
  }
  output.strings.clear();
  return {};
}

Result<std::string_view> RowDecoder::value_of(Output& output, std::int64_t id) {
  if (const auto known = output.known_values.find(id); known != output.known_values.end()) {
    return known->second;
  }
  std::string value;
  TRY(read_dictionary_value(*table_, output.column, id, value));
  known_bytes_ += value.size() + overhead_per_known_value;
  return output.known_values.emplace(id, std::move(value)).first->second;
}

void RowDecoder::publish() {
  const std::size_t rows = live_.size();
  const auto shortened = [&]<class T>(const std::vector<T>& all) {
    return std::span(all).first(std::min(rows, all.size()));
  };
  for (std::size_t i = 0; i < outputs_.size(); ++i) {
    const Output& output = outputs_[i];
    views_[i] = {type_of(output), shortened(output.numbers), shortened(output.strings),
                 shortened(output.nulls)};
  }
}

}  // namespace espalier::engine
