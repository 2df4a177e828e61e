#include "engine/row/row_encoder.h"

#include <espalier/limits.h>

#include "base/checksum.h"
#include "base/result.h"
#include "btree/page/row_page_builder.h"
#include "engine/row/cell_coding.h"
#include "engine/templates/template.h"

namespace espalier::engine {
namespace {

namespace tag = btree::tag;

/// A column with automatic storage chooses between row and dictionary once for this many rows.
constexpr std::size_t chunk_rows = 1024;

std::unexpected<Error> wrong_type(const Column& column, Type given) {
  return fail(ErrorCode::invalid_argument, "column '{}' holds {}, and cannot take this {}",
              column.name, type_name(column.type), type_name(given));
}

Status check_width(const Definition& table, std::size_t given) {
  if (given <= table.columns.size()) return {};
  return fail(ErrorCode::invalid_argument, "the table has {} columns, but {} were given",
              table.columns.size(), given);
}

Result<Value> coerce(const Column& column, const Value& value) {
  const Type given = value.type().value_or(column.type);
  if (given == column.type) return value;
  if (given == Type::text && column.type == Type::blob) return Value(Blob{value.bytes()});
  if (given == Type::int64 && column.type == Type::float64) {
    if (const auto bits = exact_float(value.number()))
      return Value::from_number(column.type, *bits);
  }
  return wrong_type(column, given);
}

Status validate_values(const Column& column, const ColumnView& values) {
  // No size is greater than this, which a loop finds without a branch.
  std::size_t size_bits = 0;
  for (const std::string_view value : values.strings) size_bits |= value.size();
  const bool may_be_too_long = holds_bytes(column.type) && size_bits > limits::value_bytes;
  for (std::size_t row = 0; may_be_too_long && row < values.strings.size(); ++row) {
    const std::size_t size = values.strings[row].size();
    if (size <= limits::value_bytes || values.is_null(row)) continue;
    return fail(ErrorCode::limit_exceeded,
                "a value of {} bytes in column '{}' is past the limit of {}", size, column.name,
                limits::value_bytes);
  }
  if (column.type != Type::boolean && column.type != Type::time) return {};
  const std::int64_t most = column.type == Type::boolean ? 1 : micros_per_day;
  for (std::size_t row = 0; row < values.numbers.size(); ++row) {
    const std::int64_t number = values.numbers[row];
    if ((number >= 0 && number <= most) || values.is_null(row)) continue;
    return fail(ErrorCode::invalid_argument, "{} is not a valid {} for column '{}'", number,
                type_name(column.type), column.name);
  }
  return {};
}

/// Drops the NULL flags if none is set in the slice, so that later steps can skip them.
ColumnView slice(const ColumnView& values, std::size_t first, std::size_t count) {
  ColumnView part{values.type};
  if (holds_bytes(values.type)) {
    part.strings = values.strings.subspan(first, count);
  } else {
    part.numbers = values.numbers.subspan(first, count);
  }
  if (values.nulls.empty()) return part;
  const auto nulls = values.nulls.subspan(first, count);
  if (std::ranges::any_of(nulls, [](std::uint8_t null) { return null != 0; })) part.nulls = nulls;
  return part;
}

ColumnView as_bytes(const ColumnView& values, btree::CellBuffer& buffer) {
  if (holds_bytes(values.type)) return values;
  buffer.strings.resize(values.size());
  std::ranges::transform(values.numbers, buffer.strings.begin(), bytes_of_number);
  return {Type::blob, {}, buffer.strings, values.nulls};
}

btree::Cells encode_numbers(const ColumnView& values, btree::CellBuffer& buffer) {
  btree::Cells cells{values.numbers};
  if (values.type == Type::float64) {
    buffer.numbers.resize(values.size());
    std::ranges::transform(values.numbers, buffer.numbers.begin(), sortable_float);
    cells.numbers = buffer.numbers;
  }
  buffer.tags.resize(values.nulls.size());
  std::ranges::transform(values.nulls, buffer.tags.begin(),
                         [](std::uint8_t null) { return null != 0 ? tag::null : tag::number; });
  cells.tags = buffer.tags;
  return cells;
}

/// Marks every value except NULL as needing a dictionary id. Returns their number and total size.
Observation want_ids(const ColumnView& values, std::span<std::int64_t> ids) {
  std::uint64_t count = 0;
  std::uint64_t bytes = 0;
  for (std::size_t row = 0; row < ids.size(); ++row) {
    const std::uint64_t present = values.is_null(row) ? 0 : 1;
    ids[row] = static_cast<std::int64_t>(present) * Dictionary::wanted;
    count += present;
    bytes += present * values.strings[row].size();
  }
  return {count, bytes};
}

btree::Cells encode_nulls(std::size_t count, btree::CellBuffer& buffer) {
  buffer.numbers.assign(count, 0);
  buffer.tags.assign(count, tag::null);
  return {buffer.numbers, buffer.tags};
}

std::size_t most_block_bytes(const Relation& table) {
  return btree::max_variable_bytes(table.definition.columns.size());
}

/// Returns where the column's new values go, after giving a column that might take to templates a
/// look at the values.
Result<Storage> storage_for(const Relation& table, std::size_t column, ColumnTexts& texts) {
  const ColumnDefinition& defined = table.definition.columns[column];
  Dictionary& dictionary = *table.dictionaries[column];
  if (dictionary.storage_choice().wants_sample() && defined.column.storage == Storage::automatic &&
      dictionary.tree().tree_store().format() >= first_format_with_templates) {
    TRY(dictionary.storage_choice().review(texts.present(), most_block_bytes(table)));
  }
  return current_storage(table, column);
}

/// StorageChoice::observe() explains `weight`.
Result<btree::Cells> encode_templated(const Relation& table, std::size_t column, ColumnTexts& texts,
                                      TemplateEncoder& encoder, std::uint64_t weight) {
  Dictionary& dictionary = *table.dictionaries[column];
  btree::Cells cells = TRY(encoder.encode(dictionary, texts, most_block_bytes(table)));
  if (table.definition.columns[column].is_automatic()) {
    std::vector<std::uint64_t> hashes;
    hashes.reserve(texts.present().size());
    std::uint64_t bytes = 0;
    for (const std::string_view text : texts.present()) {
      hashes.push_back(checksum(text));
      bytes += text.size();
    }
    TRY(dictionary.storage_choice().observe({hashes.size(), bytes, encoder.admitted(), hashes},
                                            Storage::templates, weight));
  }
  return cells;
}

/// Encodes one cell of a column that has a dictionary. An absent `value` means NULL.
Result<btree::CellView> encode_one_string(const Relation& table, std::size_t column,
                                          std::optional<std::string_view> value,
                                          std::uint64_t weight, EncodedRow& owner) {
  ColumnTexts texts({Type::blob, {}, {value ? &*value : nullptr, value ? 1U : 0U}});
  const Storage storage = TRY(storage_for(table, column, texts));
  const bool in_row = storage == Storage::in_row;
  btree::CellView cell{storage == Storage::dictionary ? tag::number : tag::null, 0, {}, true};
  if (!value) return cell;
  if (storage == Storage::templates) {
    const btree::Cells cells =
        TRY(encode_templated(table, column, texts, owner.templates.emplace_front(), weight));
    return btree::CellView{cells.tags[0], cells.numbers[0], {}, true, cells.variables[0]};
  }

  Dictionary& dictionary = *table.dictionaries[column];
  const bool automatic = table.definition.columns[column].is_automatic();
  const std::string_view bytes = *value;
  Observation seen{1, bytes.size()};
  std::uint64_t hash = 0;
  std::vector<std::uint64_t> missed;
  if (in_row && bytes.size() <= btree::max_string_bytes(table.definition.columns.size())) {
    cell = {tag::string + std::ssize(bytes), 0, bytes};
    if (automatic) hash = checksum(bytes);
    seen.hashes = {&hash, 1};
  } else {
    cell = {tag::number, Dictionary::wanted, {}, true};
    seen.admitted = TRY(dictionary.intern({&bytes, 1}, {&cell.number, 1}, missed));
    seen.hashes = missed;
  }
  if (automatic) TRY(dictionary.storage_choice().observe(seen, storage, weight));
  return cell;
}

}  // namespace

Result<std::vector<Value>> fit_row(const Definition& table, std::span<const Value> row) {
  TRY(check_width(table, row.size()));
  std::vector<Value> values(table.columns.size());
  for (std::size_t i = 0; i < row.size(); ++i) {
    if (row[i].is_null()) continue;
    const Column& column = table.columns[i].column;
    values[i] = TRY(coerce(column, row[i]));
    const std::int64_t number = values[i].number();
    const std::string_view bytes = values[i].bytes();
    TRY(validate_values(column, {column.type, {&number, 1}, {&bytes, 1}}));
  }
  return values;
}

Result<EncodedRow> encode_row(const Relation& table, std::span<const Value> row,
                              std::uint64_t weight) {
  EncodedRow encoded{std::vector<btree::CellView>(row.size())};
  for (std::size_t column = 0; column < row.size(); ++column) {
    const Type type = table.definition.columns[column].column.type;
    const Value& value = row[column];
    btree::CellView& cell = encoded.cells[column];
    if (table.dictionaries[column] == nullptr) {
      if (!value.is_null()) cell = {tag::number, recode_number(type, value.number())};
    } else if (value.is_null()) {
      cell = TRY(encode_one_string(table, column, std::nullopt, weight, encoded));
    } else if (holds_bytes(type)) {
      cell = TRY(encode_one_string(table, column, value.bytes(), weight, encoded));
    } else {
      encoded.numbers.push_front(value.number());
      cell = TRY(encode_one_string(table, column, bytes_of_number(encoded.numbers.front()), weight,
                                   encoded));
    }
  }
  return encoded;
}

Result<std::size_t> validate_batch(const Definition& table, std::span<const ColumnView> columns) {
  TRY(check_width(table, columns.size()));
  const std::size_t rows = columns.empty() ? 0 : columns.front().size();
  for (std::size_t i = 0; i < columns.size(); ++i) {
    const Column& column = table.columns[i].column;
    const ColumnView& values = columns[i];
    if (values.type != column.type) return wrong_type(column, values.type);
    if (values.size() != rows || (!values.nulls.empty() && values.nulls.size() != rows)) {
      return fail(
          ErrorCode::invalid_argument,
          "column '{}' is not as long as the batch: it has {} values and {} NULL flags for {} rows",
          column.name, values.size(), values.nulls.size(), rows);
    }
    TRY(validate_values(column, values));
  }
  return rows;
}

RowEncoder::RowEncoder(const Relation& table)
    : table_(table),
      max_string_bytes_(btree::max_string_bytes(table.definition.columns.size())),
      buffers_(table.definition.columns.size()),
      cells_(table.definition.columns.size()) {}

Result<std::span<const btree::Cells>> RowEncoder::encode(std::span<const ColumnView> columns,
                                                         std::size_t first, std::size_t count) {
  for (std::size_t column = 0; column < cells_.size(); ++column) {
    if (column >= columns.size()) {
      cells_[column] = encode_nulls(count, buffers_[column]);
    } else if (table_.dictionaries[column] != nullptr) {
      TRY(encode_bytes(column, as_bytes(slice(columns[column], first, count), buffers_[column])));
    } else {
      cells_[column] = encode_numbers(slice(columns[column], first, count), buffers_[column]);
    }
  }
  return cells_;
}

Status RowEncoder::encode_bytes(std::size_t column, const ColumnView& values) {
  if (ColumnTexts texts(values); TRY(storage_for(table_, column, texts)) == Storage::templates) {
    cells_[column] = TRY(encode_templated(table_, column, texts, templates_[column], 1));
    return {};
  }
  btree::CellBuffer& buffer = buffers_[column];
  buffer.numbers.resize(values.size());
  buffer.tags.clear();
  for (std::size_t first = 0; first < values.size(); first += chunk_rows) {
    TRY(encode_chunk(column, values, first, std::min(chunk_rows, values.size() - first)));
  }
  cells_[column] = {buffer.numbers, buffer.tags, values.strings, true};
  return {};
}

Status RowEncoder::encode_chunk(std::size_t column, const ColumnView& values, std::size_t first,
                                std::size_t count) {
  Dictionary& dictionary = *table_.dictionaries[column];
  const bool automatic = table_.definition.columns[column].is_automatic();
  // Another writer may have chosen templates since this batch began, and then the rest go in rows.
  const bool in_row = TRY(current_storage(table_, column)) != Storage::dictionary;
  btree::CellBuffer& buffer = buffers_[column];
  const ColumnView chunk = slice(values, first, count);
  const std::span ids = std::span(buffer.numbers).subspan(first, count);

  Observation seen = want_ids(chunk, ids);
  hashes_.clear();
  if (in_row) {
    buffer.tags.resize(values.size(), tag::number);
    keep_in_row(chunk, ids, std::span(buffer.tags).subspan(first, count), automatic);
  }
  seen.admitted = TRY(dictionary.intern(chunk.strings, ids, hashes_));
  seen.hashes = hashes_;
  return automatic ? dictionary.storage_choice().observe(
                         seen, in_row ? Storage::in_row : Storage::dictionary)
                   : Status();
}

void RowEncoder::keep_in_row(const ColumnView& values, std::span<std::int64_t> ids,
                             std::span<std::int64_t> tags, bool hash) {
  for (std::size_t row = 0; row < ids.size(); ++row) {
    const std::string_view value = values.strings[row];
    if (values.is_null(row)) {
      tags[row] = tag::null;
    } else if (value.size() <= max_string_bytes_) {
      ids[row] = 0;
      tags[row] = tag::string + static_cast<std::int64_t>(value.size());
      if (hash) hashes_.push_back(checksum(value));
    }
  }
}

}  // namespace espalier::engine
