#include "btree/page/row_page_builder.h"

#include <array>
#include <optional>

#include "encoding/variables/variable_writer.h"

namespace espalier::btree {
namespace {

using encoding::VariableLayout;
using encoding::VariableWriter;

/// Summarises the cells of a column, well enough to compute its size and write its header.
struct Shape {
  Bounds numbers;
  Bounds tags;
  std::size_t string_bytes = 0;
  bool counted = false;
  VariableLayout variables{};

  [[nodiscard]] bool has_tags() const { return tags.min != tag::number || tags.max != tag::number; }

  [[nodiscard]] std::size_t bytes(std::size_t rows) const {
    const std::size_t block = variables.empty() ? 0 : variables.bytes();
    return 1 + (numbers.any ? numbers.column_bytes(rows) : 0) +
           (has_tags() ? tags.column_bytes(rows) + varint_size(string_bytes) + string_bytes : 0) +
           (block > 0 ? varint_size(block) + block : 0);
  }

  void add(const Cells& cells, std::size_t first, std::size_t count) {
    counted = counted || cells.counted;
    if (cells.tags.empty()) {
      numbers.add(cells.numbers.subspan(first, count));
      tags.add(tag::number);
      return;
    }
    Bounds new_tags;
    new_tags.add(cells.tags.subspan(first, count));
    tags.add(new_tags);
    if (tag::has_number(new_tags.max)) {
      numbers.add(cells.numbers.subspan(first, count));
    } else {
      add_present_numbers(cells, first, count);
    }
    for (std::size_t row = first; new_tags.max > tag::string && row < first + count; ++row) {
      if (cells.tags[row] > tag::string) string_bytes += cells.strings[row].size();
    }
    if (!cells.variables.empty()) add_variables(cells, first, count);
  }

  /// NULLs come in no order, so the numbers are gathered without a branch.
  void add_present_numbers(const Cells& cells, std::size_t first, std::size_t count) {
    std::array<std::int64_t, 128> present;  // NOLINT(*-member-init): filled before each use.
    for (std::size_t row = first; row < first + count;) {
      std::size_t gathered = 0;
      for (const std::size_t end = std::min(first + count, row + present.size()); row < end;
           ++row) {
        present[gathered] = cells.numbers[row];
        gathered += tag::has_number(cells.tags[row]) ? 1 : 0;
      }
      numbers.add(std::span(present).first(gathered));
    }
  }

  void add_variables(const Cells& cells, std::size_t first, std::size_t count) {
    // A template with no variables takes no room in the block, so its further rows change nothing.
    std::optional<std::int64_t> plain;
    for (std::size_t row = first; row < first + count; ++row) {
      const bool has_none = cells.variables[row].values.empty();
      if (cells.tags[row] != tag::templated || (has_none && cells.numbers[row] == plain)) continue;
      variables.add(cells.numbers[row], cells.variables[row]);
      if (has_none) plain = cells.numbers[row];
    }
  }

  void add(const PageColumn& column, std::size_t bytes_of_strings) {
    counted = counted || column.counted;
    numbers.add(column.numbers.bounds());
    tags.add(column.tags.bounds());
    string_bytes += bytes_of_strings;
  }

  void add(const Shape& other) {
    counted = counted || other.counted;
    numbers.add(other.numbers);
    tags.add(other.tags);
    string_bytes += other.string_bytes;
    variables.add(other.variables);
  }
};

std::size_t id_bytes(std::span<const RowRange> ids) {
  std::size_t bytes = 0;
  for (std::size_t i = 0; i < ids.size(); ++i) {
    if (i > 0) bytes += varint_size(ids[i].first - ids[i - 1].last - 1);
    bytes += varint_size(ids[i].last - ids[i].first + 1);
  }
  return bytes;
}

/// The size of two lists of ids once they are joined. `later` must not be empty.
std::size_t joined_id_bytes(std::span<const RowRange> ids, std::span<const RowRange> later) {
  const std::size_t apart = id_bytes(ids) + id_bytes(later);
  if (ids.empty()) return apart;
  const std::uint64_t gap = later.front().first - ids.back().last - 1;
  if (gap > 0) return apart + varint_size(gap);
  const RowRange seam{ids.back().first, later.front().last};
  return apart + id_bytes({&seam, 1}) - id_bytes(ids.last(1)) - id_bytes(later.first(1));
}

bool fit_in_page(std::size_t rows, std::size_t bytes, double fill) {
  const double share = rows == 1 ? 1 : fill;
  return static_cast<double>(rows) <= share * max_page_rows &&
         static_cast<double>(bytes) <= share * page_size;
}

/// Describes a page that has not been written yet.
struct Plan {
  std::size_t rows = 0;
  std::vector<RowRange> ids;
  std::vector<Shape> columns;

  [[nodiscard]] std::size_t bytes() const {
    std::size_t total = sizeof(RowPageHeader) + id_bytes(ids) + divide_up(rows, 8);
    for (const Shape& shape : columns) total += shape.bytes(rows);
    return total;
  }
  [[nodiscard]] bool fits() const { return fit_in_page(rows, bytes(), 1); }
  /// The size of these rows with those of a plan that comes after, and has no more columns.
  [[nodiscard]] std::size_t bytes_with(const Plan& later) const {
    const std::size_t all = rows + later.rows;
    std::size_t total = sizeof(RowPageHeader) + joined_id_bytes(ids, later.ids) + divide_up(all, 8);
    for (std::size_t i = 0; i < columns.size(); ++i) {
      Shape shape = columns[i];
      if (i < later.columns.size()) {
        shape.add(later.columns[i]);
      } else {
        shape.tags.add(tag::null);
      }
      total += shape.bytes(all);
    }
    return total;
  }
};

/// Writes the header, the row ids and cleared delete marks. Returns where the marks start.
char* write_front(const Plan& plan, RowPageHeader header, char* out) {
  header.page.count = static_cast<std::uint16_t>(plan.rows);
  header.page.deleted = 0;
  header.columns = static_cast<std::uint16_t>(plan.columns.size());
  header.size = static_cast<std::uint16_t>(plan.bytes());
  header.first_id = plan.ids.empty() ? 0 : plan.ids.front().first;
  if (!plan.ids.empty()) header.next_id = std::max(header.next_id, plan.ids.back().last + 1);
  store(out, header);

  char* to = out + sizeof header;
  for (std::size_t i = 0; i < plan.ids.size(); ++i) {
    if (i > 0) to = store_varint(to, plan.ids[i].first - plan.ids[i - 1].last - 1);
    to = store_varint(to, plan.ids[i].last - plan.ids[i].first + 1);
  }
  std::memset(to, 0, divide_up(plan.rows, 8));
  return to;
}

/// Writes one column, whose contents the four callbacks supply. Returns the end of the column.
char* write_column(char* to, const Shape& shape, std::size_t rows, const auto& write_numbers,
                   const auto& write_tags, const auto& write_strings, const auto& write_variables) {
  *to++ = static_cast<char>((shape.numbers.any ? column_flag::numbers : 0) |
                            (shape.has_tags() ? column_flag::tags : 0) |
                            (shape.counted && shape.numbers.any ? column_flag::counted : 0) |
                            (shape.variables.empty() ? 0 : column_flag::variables));
  if (shape.numbers.any) {
    PackedColumnWriter numbers(to, shape.numbers, rows);
    write_numbers(numbers);
    to = numbers.end();
  }
  if (!shape.has_tags()) return to;
  PackedColumnWriter tags(to, shape.tags, rows);
  write_tags(tags);
  to = store_varint(tags.end(), shape.string_bytes);
  if (shape.string_bytes > 0) write_strings(to);
  to += shape.string_bytes;
  if (shape.variables.empty()) return to;
  const std::size_t block = shape.variables.bytes();
  to = store_varint(to, block);
  VariableWriter variables(shape.variables, to);
  write_variables(variables);
  return to + block;
}

char* write_cells(char* to, const Shape& shape, const Cells& cells, std::size_t first,
                  std::size_t rows) {
  return write_column(
      to, shape, rows,
      [&](PackedColumnWriter& writer) { writer.append(cells.numbers.subspan(first, rows)); },
      [&](PackedColumnWriter& writer) { writer.append(cells.tags.subspan(first, rows)); },
      [&](char* at) {
        for (std::size_t row = first; row < first + rows; ++row) {
          if (cells.tags[row] > tag::string) at = copy_bytes(at, cells.strings[row]);
        }
      },
      [&](VariableWriter& writer) {
        for (std::size_t row = first; row < first + rows; ++row) {
          if (cells.variables[row].values.empty()) continue;
          writer.append(cells.numbers[row], cells.variables[row]);
        }
      });
}

std::string_view strings_of(const RowSlice& slice, std::size_t column) {
  const PageColumn& from = slice.page->column(column);
  return slice.count == slice.page->rows() ? from.strings
                                           : from.strings_of(slice.first, slice.count);
}

/// Calls `visit` for runs that cover the variables of the slices, in the order that a writer needs.
void for_each_run(std::span<const RowSlice> slices, std::size_t column, const auto& visit) {
  for (const auto& [page, first, count] : slices) {
    if (!page->column(column).may_be_templated()) continue;
    for (const VariableIndex::Run& run : page->variables(column).runs(first, count)) visit(run);
  }
}

char* write_slices(char* to, const Shape& shape, std::span<const RowSlice> slices,
                   std::size_t column, std::size_t rows) {
  const auto copy_packed = [&](const PackedColumn PageColumn::* member) {
    return [=](PackedColumnWriter& writer) {
      for (const auto& [page, first, count] : slices) {
        writer.append(page->column(column).*member, first, count);
      }
    };
  };
  const auto copy_strings = [&](char* at) {
    for (const RowSlice& slice : slices) at = copy_bytes(at, strings_of(slice, column));
  };
  const auto copy_variables = [&](VariableWriter& writer) {
    for_each_run(slices, column, [&](const VariableIndex::Run& run) { writer.append(run); });
  };
  return write_column(to, shape, rows, copy_packed(&PageColumn::numbers),
                      copy_packed(&PageColumn::tags), copy_strings, copy_variables);
}

Shape shape_of(std::span<const RowSlice> slices, std::size_t column, std::size_t rows,
               Narrowing narrowing, CellBuffer& buffer) {
  // If these slices may drop a column's last dictionary references, the rows are examined, so that
  // the counted flag is not left behind. An undone add_column relies on that.
  const auto counted = [&](const RowSlice& slice) { return slice.page->column(column).counted; };
  const auto loses_references = [&](const RowSlice& slice) {
    return counted(slice) && slice.count < slice.page->rows();
  };
  if (std::ranges::any_of(slices, loses_references) && !std::ranges::all_of(slices, counted)) {
    narrowing = Narrowing::yes;
  }
  Shape wide;
  Shape narrow;
  for (const RowSlice& slice : slices) {
    if (slice.count == 0) continue;
    const PageColumn& from = slice.page->column(column);
    wide.add(from, strings_of(slice, column).size());
    if (narrowing == Narrowing::no) continue;
    narrow.add(from.decode(slice.first, slice.count, buffer), 0, slice.count);
  }
  // Narrower bounds can have a longer header, so they are used only if the column does not grow.
  Shape shape =
      narrowing == Narrowing::yes && narrow.bytes(rows) <= wide.bytes(rows) ? narrow : wide;
  // Variables always get the tightest bounds.
  for_each_run(slices, column, [&](const VariableIndex::Run& run) { shape.variables.add(run); });
  return shape;
}

Plan plan_slices(std::span<const RowSlice> slices, Narrowing narrowing, std::size_t columns = 0) {
  Plan plan;
  for (const auto& [page, first, count] : slices) {
    plan.rows += count;
    page->append_ids(first, count, plan.ids);
    if (count > 0) columns = std::max(columns, page->columns().size());
  }
  CellBuffer buffer;
  plan.columns.reserve(columns);
  for (std::size_t column = 0; column < columns; ++column) {
    plan.columns.push_back(shape_of(slices, column, plan.rows, narrowing, buffer));
  }
  return plan;
}

/// Adds `count` new rows from `first` to the plan. Unless the rows bring their own ids, they are
/// numbered from `next_id`.
void add_rows(Plan& plan, const NewRows& rows, std::size_t first, std::size_t count,
              RowId next_id) {
  plan.rows += count;
  if (rows.ids.empty()) {
    append_range(plan.ids, {next_id, next_id + count - 1});
  } else {
    for (const RowId id : rows.ids.subspan(first, count)) append_range(plan.ids, {id, id});
  }
  for (std::size_t column = 0; column < plan.columns.size(); ++column) {
    plan.columns[column].add(rows.columns[column], first, count);
  }
}

/// Guesses how many more rows are likely to fit a page that has these rows in these bytes. It errs
/// on the low side, because the work on a stride that does not fit is wasted.
std::size_t likely_to_fit(std::size_t rows, std::size_t bytes, double fill) {
  const double by_bytes =
      0.875 * static_cast<double>(rows) * ((fill * page_size / static_cast<double>(bytes)) - 1);
  const double by_rows = (fill * max_page_rows) - static_cast<double>(rows);
  return static_cast<std::size_t>(std::max(1.0, std::min(by_bytes, by_rows)));
}

/// Plans as many new rows as can be appended to the page. It takes rows in strides, whose lengths
/// follow from the room that is left, and are at most half of any that did not fit.
Plan plan_longest_fit(const NewRows& rows, std::size_t first, const RowPage& page) {
  constexpr std::size_t first_stride = 128;
  const RowSlice whole{&page, 0, page.rows()};
  const Plan existing = plan_slices({&whole, 1}, Narrowing::no, rows.columns.size());
  Plan taken{0, {}, std::vector<Shape>(rows.columns.size())};
  Plan attempt;
  std::size_t longest_stride = max_page_rows;
  for (std::size_t stride = first_stride; stride > 0 && first + taken.rows < rows.count;) {
    const std::size_t count = std::min(stride, rows.count - first - taken.rows);
    attempt = taken;
    add_rows(attempt, rows, first + taken.rows, count, page.header().next_id + taken.rows);
    const std::size_t all_rows = existing.rows + attempt.rows;
    const std::size_t all_bytes = existing.bytes_with(attempt);
    if (fit_in_page(all_rows, all_bytes, rows.fill) && attempt.fits()) {
      std::swap(taken, attempt);
      stride = std::min(longest_stride, likely_to_fit(all_rows, all_bytes, rows.fill));
    } else {
      stride = longest_stride = count / 2;
    }
  }
  return taken;
}

/// Writes a column of one row, whose cell is templated.
char* write_templated_cell(char* to, const CellView& cell) {
  const Cells cells{{&cell.number, 1}, {&cell.tag, 1}, {}, cell.counted, {&cell.variables, 1}};
  Shape shape;
  shape.add(cells, 0, 1);
  return write_cells(to, shape, cells, 0, 1);
}

}  // namespace

std::size_t max_string_bytes(std::size_t columns) {
  constexpr std::size_t most = 2000;
  constexpr std::size_t front_bytes = sizeof(RowPageHeader) + 2;
  constexpr std::size_t string_column_overhead = 6;
  return std::min(most, ((page_size - front_bytes) / columns) - string_column_overhead);
}

std::size_t max_variable_bytes(std::size_t columns) {
  constexpr std::size_t id_and_length_bytes = 10;
  return std::max(max_string_bytes(columns), id_and_length_bytes) - id_and_length_bytes;
}

std::size_t encode_rows(const NewRows& rows, std::size_t first, const RowPage& page, char* out) {
  const Plan plan = plan_longest_fit(rows, first, page);
  if (plan.rows == 0) return 0;
  char* to = write_front(plan, {}, out) + divide_up(plan.rows, 8);
  for (std::size_t column = 0; column < plan.columns.size(); ++column) {
    to = write_cells(to, plan.columns[column], rows.columns[column], first, plan.rows);
  }
  return plan.rows;
}

void encode_row(RowId id, std::span<const CellView> cells, char* out) {
  char* to = store_varint(out + sizeof(RowPageHeader), 1);
  *to++ = 0;  // Its mark.
  for (const CellView& cell : cells) {
    if (cell.tag == tag::number) {
      *to++ = static_cast<char>(column_flag::numbers | (cell.counted ? column_flag::counted : 0));
      to = PackedColumn::constant(cell.number).bounds().store_header(to);
    } else if (cell.tag == tag::templated) {
      to = write_templated_cell(to, cell);
    } else {
      *to++ = column_flag::tags;
      to = PackedColumn::constant(cell.tag).bounds().store_header(to);
      to = copy_bytes(store_varint(to, cell.bytes.size()), cell.bytes);
    }
  }
  store(out, RowPageHeader{.page = {.kind = PageKind::rows, .count = 1},
                           .columns = static_cast<std::uint16_t>(cells.size()),
                           .size = static_cast<std::uint16_t>(to - out),
                           .first_id = id,
                           .next_id = id + 1});
}

void adopt_rows(std::string_view rows, char* empty_page) {
  const auto added = load<RowPageHeader>(rows);
  RowPageHeader header = row_header(empty_page);
  header.page.count = added.page.count;
  header.page.deleted = added.page.deleted;
  header.columns = added.columns;
  header.size = added.size;
  header.first_id = added.first_id;
  header.next_id = std::max(header.next_id, added.next_id);
  copy_bytes(empty_page, rows);
  store(empty_page, header);
}

bool fit_together(const RowPage& page, const RowPage& later) {
  const std::array slices{RowSlice{&page, 0, page.rows()}, RowSlice{&later, 0, later.rows()}};
  return plan_slices(slices, Narrowing::no).fits();
}

std::size_t joined_bytes(std::span<const RowSlice> slices) {
  return plan_slices(slices, Narrowing::no).bytes();
}

bool join_rows(std::span<const RowSlice> slices, Narrowing narrowing, const RowPageHeader& like,
               char* out) {
  const Plan plan = plan_slices(slices, narrowing);
  if (!plan.fits()) return false;
  char* marks = write_front(plan, like, out);
  for (std::size_t position = 0; const auto& [page, first, count] : slices) {
    for (std::size_t i = 0; i < count && page->header().page.deleted > 0; ++i) {
      if (!page->deleted(first + i)) continue;
      char& byte = marks[(position + i) / 8];
      byte = static_cast<char>(byte | (1 << ((position + i) % 8)));
      ++header_of(out).deleted;
    }
    position += count;
  }
  char* to = marks + divide_up(plan.rows, 8);
  for (std::size_t column = 0; column < plan.columns.size(); ++column) {
    to = write_slices(to, plan.columns[column], slices, column, plan.rows);
  }
  return true;
}

}  // namespace espalier::btree
