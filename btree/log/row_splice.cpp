#include "btree/log/row_splice.h"

#include <array>

#include "encoding/variables/variable_writer.h"

namespace espalier::btree {
namespace {

constexpr std::size_t most_varint_bytes = varint_size(std::numeric_limits<std::uint64_t>::max());

/// Returns the bytes that a reader has consumed since its rest() was `before`.
std::string_view read_since(std::string_view before, const ByteReader& in) {
  return {before.data(), before.size() - in.rest().size()};
}

/// Returns the offset that represents a number under these bounds, unless the number is below the
/// minimum or between two steps.
std::optional<std::uint64_t> steps_to(const Bounds& bounds, std::int64_t number) {
  const auto distance = static_cast<std::uint64_t>(number) - static_cast<std::uint64_t>(bounds.min);
  if (number < bounds.min) return std::nullopt;
  if (distance == 0 || bounds.step == 1) return distance;
  if (bounds.step == 0 || distance % bounds.step != 0) return std::nullopt;
  return distance / bounds.step;
}

}  // namespace

RowSplice::RowSplice(PageId table, const char* page, std::string_view row)
    : table_(table),
      page_(page),
      header_(row_header(page)),
      row_header_(load<RowPageHeader>(row)),
      place_(find_place(row_page_bytes(page), row_header_.first_id)),
      columns_(place_.columns),
      row_columns_(find_place(row, row_header_.first_id).columns) {
  columns_.require(row_header_.page.count == 1 && row_header_.page.deleted == 0 &&
                   row_header_.columns == header_.columns && !place_.deleted());
  if (!columns_.ok()) return;
  edits_.reserve(4 * (std::size_t{header_.columns} + 1));
  counts_.reserve(2 * std::size_t{header_.columns});
}

bool RowSplice::plan_append() {
  const RowId id = row_header_.first_id;
  const std::size_t rows = header_.page.count;
  if (!columns_.ok() || rows == 0 || rows == max_page_rows || id < header_.next_id) return false;

  const std::string_view marks = place_.marks;
  // The new id either lengthens the last range of ids or starts a new one. Every eighth row also
  // needs a new byte of delete marks.
  if (const RowRange last = place_.last_range; id == last.last + 1) {
    replace_with_varint(place_.last_count, id - last.first + 1);
  } else {
    replace_with_varint(marks.substr(0, 0), id - last.last - 1);
    replace_with_varint(marks.substr(0, 0), 1);
  }
  if (rows % 8 == 0) replace(marks.substr(marks.size()), {"\0", 1});
  return plan_columns();
}

bool RowSplice::plan_replacement() {
  replaced_ = 1;
  // Replacing a page's only row must also drop that row's bounds, which only join_rows() does.
  return place_.found && header_.page.count > 1 && plan_columns();
}

bool RowSplice::plan_columns() {
  for (std::uint32_t number = 0; number < header_.columns && columns_.ok(); ++number) {
    plan_column(number);
  }
  return columns_.done() && header_.size + added_ - removed_ <= page_size;
}

void RowSplice::plan_column(std::uint32_t number) {
  const auto flags = columns_.fixed<std::uint8_t>();
  const NewCell cell = read_new_cell();
  // A cell that is not a dictionary reference may be replacing the column's last reference. The
  // counted flag would then have to be cleared, which only join_rows() does.
  const bool may_uncount = replaced_ > 0 && (flags & ~cell.flags & column_flag::counted) != 0;
  columns_.require((cell.flags & ~flags) == 0 && !may_uncount);
  if (!columns_.ok()) return;

  const ColumnId column_id{table_, number};
  PageColumn column{PackedColumn(), PackedColumn::constant(tag::number), {}};
  if ((flags & column_flag::numbers) != 0) column.numbers = plan_packed_column(cell.number);
  if ((flags & column_flag::tags) != 0) {
    column.tags = plan_packed_column(cell.tag);
    plan_strings(column.tags, cell.bytes);
  }
  if ((flags & column_flag::variables) != 0) plan_variables(column_id, column, cell);

  if ((cell.flags & column_flag::counted) == 0) return;
  const std::int64_t id = tag::has_number(cell.tag) ? cell.number.value_or(0) : 0;
  if (id != 0) counts_.push_back({column_id, id, 1});
  if (replaced_ > 0 && tag::has_number(column.tags.at(place_.position))) {
    counts_.push_back({column_id, column.numbers.at(place_.position), -1});
  }
}

void RowSplice::plan_variables(ColumnId id, const PageColumn& column, const NewCell& cell) {
  const std::string_view before = columns_.rest();
  const std::string_view block = columns_.sized();
  if (!columns_.ok()) return;
  const auto row_of = [&](std::int64_t template_id) {
    return encoding::RowInGroup{template_id, column.rank_in_template(template_id, place_.position)};
  };
  const bool counted = (cell.flags & column_flag::counted) != 0;
  encoding::RowInGroup removed;
  std::vector<std::uint64_t> old_values;
  if (replaced_ > 0 && column.tags.at(place_.position) == tag::templated) {
    removed = row_of(column.numbers.at(place_.position));
    const encoding::VariableGroup group = encoding::find_group(block, removed.id);
    old_values.resize(group.variables);
    group.read(removed.rank, old_values);
    if (counted) count_words(id, group, removed.rank, -1);
  }
  const std::int64_t new_id = cell.tag == tag::templated ? cell.number.value_or(0) : 0;
  const encoding::VariableGroup added = encoding::find_group(cell.variables, new_id);
  std::vector<std::uint64_t> values(added.variables);
  added.read(0, values);
  if (counted) count_words(id, added, 0, 1);
  if (new_id == removed.id && values == old_values) return;
  // Rows of a template that have no variables are not in the block, so edit_block() cannot tell
  // that the new row disagrees with them. Only damage causes that.
  columns_.require(values.empty() || encoding::find_group(block, new_id).variables > 0 ||
                   column.rank_in_template(new_id, header_.page.count) == 0);

  std::string edited;
  edited.reserve(block.size() + cell.variables.size());
  const bool agrees =
      encoding::edit_block(block, removed, new_id == 0 ? encoding::RowInGroup() : row_of(new_id),
                           {values, added.words}, edited);
  // Only join_rows() can take the block away.
  columns_.require(agrees && !edited.empty());
  if (!columns_.ok()) return;
  const std::string_view stored = read_since(before, columns_);
  replace_with_varint(stored.substr(0, stored.size() - block.size()), edited.size());
  replace(block, edited);
}

void RowSplice::count_words(ColumnId column, const encoding::VariableGroup& group, std::size_t rank,
                            int sign) {
  group.for_each_slot(group.words, [&](std::size_t, const encoding::Slot& slot) {
    counts_.push_back({column, static_cast<std::int64_t>(slot.at(rank)), sign});
  });
}

RowSplice::NewCell RowSplice::read_new_cell() {
  NewCell cell{row_columns_.fixed<std::uint8_t>()};
  if ((cell.flags & column_flag::numbers) != 0) cell.number = read_constant();
  if ((cell.flags & column_flag::tags) != 0) {
    cell.tag = read_constant();
    cell.bytes = row_columns_.sized();
  }
  if ((cell.flags & column_flag::variables) != 0) cell.variables = row_columns_.sized();
  return cell;
}

std::int64_t RowSplice::read_constant() {
  const std::int64_t least = unzigzag(row_columns_.varint());
  columns_.require(row_columns_.varint() == 0);  // A column of one row is constant.
  return least;
}

PackedColumn RowSplice::plan_packed_column(std::optional<std::int64_t> number) {
  const std::string_view before = columns_.rest();
  PackedColumn packed;
  packed.parse(columns_, header_.page.count);
  // The number of a NULL or a string is never read, so it takes the minimum, which widens nothing.
  const std::int64_t value = number.value_or(packed.bounds().min);
  if (!columns_.ok() || (packed.width() == 0 && value == packed.bounds().min)) return packed;

  const std::string_view stored = read_since(before, columns_);
  const std::optional<std::uint64_t> steps = steps_to(packed.bounds(), value);
  if (!steps || value > packed.bounds().max) {
    Bounds bounds = packed.bounds();
    bounds.add(value);
    if (!steps || bounds.width() != packed.width()) {
      rescale(stored, packed, bounds, value);
      return packed;
    }
    // Only the maximum grows, so the existing offsets stay valid under a new header.
    std::array<char, 3 * most_varint_bytes> header{};
    replace(stored.substr(0, stored.size() - packed.planes().view().size()),
            {header.data(), bounds.store_header(header.data())});
  }
  if (!has_room(sizeof *steps)) return packed;
  store(new_bytes_.data() + added_, *steps);  // Each byte plane takes one byte of the offset.
  for (std::size_t byte = 0; byte < packed.width(); ++byte) {
    add_edit({packed.plane(byte).data() + place_.position, replaced_}, 1);
  }
  return packed;
}

void RowSplice::rescale(std::string_view stored, const PackedColumn& packed, const Bounds& bounds,
                        std::int64_t number) {
  const std::size_t later = header_.page.count - place_.position - replaced_;
  const std::size_t rows = place_.position + 1 + later;
  const std::size_t bytes = bounds.column_bytes(rows);
  if (!has_room(bytes)) return;
  PackedColumnWriter writer(new_bytes_.data() + added_, bounds, rows);
  writer.append(packed, 0, place_.position);
  writer.append({&number, 1});
  writer.append(packed, place_.position + replaced_, later);
  add_edit(stored, bytes);
}

void RowSplice::plan_strings(const PackedColumn& tags, std::string_view bytes) {
  const std::string_view before = columns_.rest();
  const std::string_view strings = columns_.sized();
  if (!columns_.ok()) return;
  const std::string_view old =
      replaced_ == 0 ? strings.substr(strings.size())
                     : PageColumn{PackedColumn(), tags, strings}.strings_of(place_.position, 1);
  if (old.size() != bytes.size()) {
    const std::string_view stored = read_since(before, columns_);
    replace_with_varint(stored.substr(0, stored.size() - strings.size()),
                        strings.size() - old.size() + bytes.size());
  }
  if (!old.empty() || !bytes.empty()) replace(old, bytes);
}

void RowSplice::replace(std::string_view old, std::string_view bytes) {
  if (!has_room(bytes.size())) return;
  copy_bytes(new_bytes_.data() + added_, bytes);
  add_edit(old, bytes.size());
}

void RowSplice::replace_with_varint(std::string_view old, std::uint64_t number) {
  if (!has_room(most_varint_bytes)) return;
  char* to = new_bytes_.data() + added_;
  add_edit(old, static_cast<std::size_t>(store_varint(to, number) - to));
}

bool RowSplice::has_room(std::size_t bytes) {
  columns_.require(added_ + bytes <= page_size);
  return columns_.ok();
}

void RowSplice::add_edit(std::string_view old, std::size_t added) {
  edits_.push_back({static_cast<std::uint16_t>(old.data() - page_),
                    static_cast<std::uint16_t>(old.size()), static_cast<std::uint16_t>(added)});
  removed_ += old.size();
  added_ += added;
}

void RowSplice::apply(char* page) const {
  // Each edit is followed by a span of bytes that are kept. Spans that move down are moved first,
  // from the front, and then those that move up, from the back, so that none is overwritten before
  // it has moved.
  const std::span edits(edits_);
  const auto move_kept_bytes = [page, edits, size = header_.size](std::size_t edit,
                                                                  std::ptrdiff_t by) {
    char* start = page + edits[edit].at + edits[edit].removed;
    const char* end = page + (edit + 1 < edits.size() ? edits[edit + 1].at : size);
    std::memmove(start + by, start, static_cast<std::size_t>(end - start));
  };
  std::ptrdiff_t shift = 0;
  for (std::size_t i = 0; i < edits.size(); ++i) {
    shift += edits[i].added - edits[i].removed;
    if (shift < 0) move_kept_bytes(i, shift);
  }
  const char* bytes = new_bytes_.data() + added_;
  for (std::size_t i = edits.size(); i-- > 0;) {
    const Edit edit = edits[i];
    if (shift > 0) move_kept_bytes(i, shift);
    shift -= edit.added - edit.removed;
    bytes -= edit.added;
    if (edit.added == 1) {
      page[edit.at + shift] = *bytes;
    } else {
      copy_bytes(page + edit.at + shift, {bytes, edit.added});
    }
  }

  RowPageHeader header = header_;
  header.page.count = static_cast<std::uint16_t>(header.page.count + 1 - replaced_);
  header.size = static_cast<std::uint16_t>(header.size + added_ - removed_);
  header.next_id = std::max(header.next_id, row_header_.first_id + 1);
  store(page, header);
}

}  // namespace espalier::btree
