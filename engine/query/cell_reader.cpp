#include "engine/query/cell_reader.h"

#include "base/result.h"
#include "engine/row/cell_coding.h"

namespace espalier::engine {
namespace {

/// Moves the selected cells to the front. `offsets` ascend, and cells[0] is the row at offsets[0].
template <class Cell>
std::span<const Cell> close_up(std::vector<Cell>& cells, std::span<const std::uint16_t> offsets) {
  if (cells.empty()) return {};
  const std::size_t skipped = offsets.front();
  for (std::size_t i = 0; i < offsets.size(); ++i) cells[i] = cells[offsets[i] - skipped];
  return std::span(cells).first(offsets.size());
}

}  // namespace

CellReader::CellReader(const Relation& table, std::size_t column, const Kernels& kernels,
                       Floats floats)
    : table_(&table),
      column_(column),
      kernels_(&kernels),
      has_dictionary_(table.dictionaries[column] != nullptr),
      orders_floats_(floats == Floats::ordered &&
                     table.definition.columns[column].column.type == Type::float64) {
  if (has_dictionary_ && !holds_bytes(table.definition.columns[column].column.type)) {
    cache_.emplace(table, column);
  } else if (has_dictionary_) {
    templates_.emplace(table, column);
  }
}

Result<const btree::PageColumn*> CellReader::column_of(const btree::RowPage& page) const {
  const btree::PageColumn& column = page.column(column_);
  // Suspicious bounds do not prove corruption, because they may be left over from a column that was
  // added and rolled back. Only the cells themselves can tell.
  const bool doubtful = has_dictionary_ ? column.numbers.bounds().min < 0
                                        : column.tags.bounds().max >= btree::tag::string;
  if (doubtful || (!templates_ && column.may_be_templated())) TRY(check_cells(column, page.rows()));
  return &column;
}

Status CellReader::check_cells(const btree::PageColumn& column, std::size_t rows) const {
  btree::CellBuffer buffer;
  const btree::Cells cells = column.decode(0, rows, buffer);
  for (std::size_t row = 0; row < rows; ++row) {
    const CellKind kind = kind_of_cell(cells, row, has_dictionary_);
    if (kind == CellKind::id && cells.numbers[row] < 0) {
      return damaged_column(*table_, column_, "holds a dictionary id below zero");
    }
    if ((kind == CellKind::bytes && !has_dictionary_) ||
        (kind == CellKind::templated && !templates_))
      return bytes_for_number(*table_, column_);
  }
  return {};
}

Result<ColumnCells> CellReader::read(const btree::RowPage& page, std::size_t first,
                                     std::size_t count) {
  const btree::PageColumn& column = *TRY(column_of(page));
  numbers_.resize(count);
  kernels_->decode(&column.numbers, first, numbers_);
  nulls_.clear();
  strings_.clear();
  if (!column.all_numbers()) mark_other_cells(column, first);
  const bool templated = templates_ && column.may_be_templated();
  if (templated) templates_->open(page);
  first_ = first;
  offsets_ = {};
  if (cache_) TRY(turn_ids_into_numbers(*cache_));
  if (orders_floats_) kernels_->order_floats(numbers_);
  return ColumnCells{numbers_, nulls_, templated || !strings_.empty()};
}

Status CellReader::turn_ids_into_numbers(NumberCache& cache) {
  nulls_.resize(numbers_.size());
  std::ranges::transform(numbers_, nulls_.begin(),
                         [](std::int64_t id) { return id == ColumnCells::null_id ? 1 : 0; });
  TRY(cache.look_up(numbers_));
  const Type type = table_->definition.columns[column_].column.type;
  for (std::size_t i = 0; i < strings_.size(); ++i) {
    if (tags_[i] < btree::tag::string) continue;
    numbers_[i] = recode_number(type, TRY(number_of_bytes(*table_, column_, strings_[i])));
  }
  strings_.clear();
  return {};
}

/// Handles the cells that are not plain numbers: NULLs, and values stored in the row.
void CellReader::mark_other_cells(const btree::PageColumn& column, std::size_t first) {
  const std::size_t count = numbers_.size();
  tags_.resize(count);
  kernels_->decode(&column.tags, first, tags_);
  const std::int64_t* __restrict tags = tags_.data();
  std::int64_t* __restrict numbers = numbers_.data();
  for (std::size_t i = 0; i < count; ++i) {
    const std::int64_t other = tags[i] == btree::tag::templated ? ColumnCells::in_row : 0;
    numbers[i] = tags[i] == btree::tag::number ? numbers[i] : other;
  }
  if (!has_dictionary_) {
    nulls_.assign(tags_.begin(), tags_.end());  // The tag of NULL is 1.
  } else if (column.tags.bounds().max >= btree::tag::string) {
    strings_.resize(count);
    const char* next = column.strings.data() + column.strings_of(0, first).size();
    for (std::size_t i = 0; i < count; ++i) {
      if (tags[i] < btree::tag::string) continue;
      numbers[i] = ColumnCells::in_row;
      strings_[i] = {next, static_cast<std::size_t>(tags[i] - btree::tag::string)};
      next += strings_[i].size();
    }
  }
}

Result<std::string_view> CellReader::text(std::size_t row) {
  const std::size_t at = place_of(row);
  if (!is_templated(row)) return strings_[at];
  text_.clear();
  TRY(templates_->append_text(first_ + at, text_));
  return text_.view();
}

Result<ColumnCells> CellReader::pick(const encoding::PackedColumn& numbers, const Selection& rows) {
  numbers_.resize(rows.size());
  for (std::size_t i = 0; i < rows.size(); ++i)
    numbers_[i] = numbers.at(rows.first + rows.offsets[i]);
  nulls_.clear();
  strings_.clear();
  if (cache_) TRY(turn_ids_into_numbers(*cache_));
  if (orders_floats_) kernels_->order_floats(numbers_);
  return ColumnCells{numbers_, nulls_};
}

Result<ColumnCells> CellReader::read(const Selection& rows) {
  constexpr std::size_t rows_decoded_for_one_picked = 8;
  if (rows.size() * rows_decoded_for_one_picked <= rows.extent()) {
    const btree::PageColumn& column = *TRY(column_of(*rows.page));
    if (column.all_numbers()) return pick(column.numbers, rows);
  }
  const ColumnCells all = TRY(read(*rows.page, rows.start(), rows.extent()));
  if (rows.size() == rows.extent()) return all;
  offsets_ = rows.offsets;
  return ColumnCells{close_up(numbers_, rows.offsets), close_up(nulls_, rows.offsets),
                     all.any_in_row};
}

}  // namespace espalier::engine
