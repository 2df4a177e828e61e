#include "btree/page/row_page.h"

#include <array>
#include <ranges>
#include <utility>

#include "base/invariant.h"
#include "base/prefetch.h"

namespace espalier::btree {
namespace {

std::size_t string_length(std::int64_t cell_tag) {
  return static_cast<std::size_t>(std::max(cell_tag, tag::string) - tag::string);
}

/// Calls `take` with the tags of `count` rows from `first`, some at a time.
void for_each_chunk(const PackedColumn& tags, std::size_t first, std::size_t count,
                    const auto& take) {
  std::array<std::int64_t, 256> buffer;  // NOLINT(*-member-init): filled before each use.
  for (std::size_t done = 0; done < count; done += buffer.size()) {
    const std::span chunk = std::span(buffer).first(std::min(buffer.size(), count - done));
    tags.decode(first + done, chunk);
    take(chunk);
  }
}

/// Sums the lengths of the strings of some rows. Strings have no stored offsets, so this is also
/// how a row's string is found.
std::size_t total_length(const PackedColumn& tags, std::size_t first, std::size_t count) {
  const Bounds& bounds = tags.bounds();
  if (tags.width() == 0) return count * string_length(bounds.min);
  if (tags.width() == 1 && (bounds.min >= tag::string || bounds.step == 1)) {
    // This usual case needs no decoding, because a string's length grows with its one-byte offset.
    const auto empty = static_cast<std::uint8_t>(std::max(tag::string - bounds.min, tag::number));
    std::uint32_t steps = 0;
    for (const char byte : tags.plane(0).substr(first, count)) {
      steps += static_cast<std::uint8_t>(std::max(static_cast<std::uint8_t>(byte), empty) - empty);
    }
    return (count * string_length(bounds.min)) + (steps * bounds.step);
  }
  std::size_t total = 0;
  for_each_chunk(tags, first, count, [&](std::span<const std::int64_t> chunk) {
    for (const std::int64_t cell_tag : chunk) total += string_length(cell_tag);
  });
  return total;
}

/// Calls `take` with each range of ids, and the bytes that give its length.
void parse_ids(ByteReader& in, const RowPageHeader& header, const auto& take) {
  RowId next = header.first_id;
  for (std::size_t left = header.page.count; left > 0 && in.ok();) {
    const std::uint64_t skipped = left == header.page.count ? 0 : in.varint();
    const std::string_view from = in.rest();
    const std::uint64_t count = in.varint();
    in.require(count > 0 && count <= left && next < row_id_limit && skipped < row_id_limit);
    take(RowRange{next + skipped, next + skipped + count - 1},
         from.substr(0, from.size() - in.rest().size()));
    next += skipped + count;
    left -= count;
  }
}

/// Parses the next column into `column`. Parts that the stored column lacks are left as they were,
/// apart from the tags.
void parse_column(ByteReader& in, std::size_t rows, PageColumn& column) {
  const auto flags = in.fixed<std::uint8_t>();
  column.counted = (flags & column_flag::counted) != 0;
  if ((flags & column_flag::numbers) != 0) column.numbers.parse(in, rows);
  if ((flags & column_flag::tags) == 0) {
    column.tags = PackedColumn::constant(tag::number);
  } else {
    column.tags.parse(in, rows);
    column.strings = in.sized();
  }
  if ((flags & column_flag::variables) == 0) return;
  column.variables = in.sized();
  in.require(!column.variables.empty());
}

bool tags_match_strings(const PageColumn& column, std::size_t rows) {
  const Bounds& bounds = column.tags.bounds();
  if (bounds.min < tag::templated || bounds.max > static_cast<std::int64_t>(page_size))
    return false;
  bool within = true;
  for_each_chunk(column.tags, 0, column.tags.width() == 0 ? 0 : rows,
                 [&](std::span<const std::int64_t> chunk) {
                   const auto [least, greatest] = std::ranges::minmax(chunk);
                   within = within && least >= bounds.min && greatest <= bounds.max;
                 });
  return within && total_length(column.tags, 0, rows) == column.strings.size();
}

std::uint64_t distance_from_min(const Bounds& bounds, std::int64_t number) {
  return static_cast<std::uint64_t>(number) - static_cast<std::uint64_t>(bounds.min);
}

bool covers(const Bounds& bounds, std::int64_t number) {
  return number >= bounds.min && number <= bounds.max &&
         (bounds.step <= 1 || distance_from_min(bounds, number) % bounds.step == 0);
}

/// Counts the rows before `position` that hold `number`, in a column of one or two planes whose
/// bounds cover it.
std::size_t count_equal(const PackedColumn& numbers, std::int64_t number, std::size_t position) {
  const Bounds& bounds = numbers.bounds();
  const std::uint64_t offset = distance_from_min(bounds, number) / bounds.step;
  const std::size_t top = numbers.width() - 1;
  const char* const low = numbers.plane(0).data();
  const char* const high = numbers.plane(top).data();
  const auto low_byte = static_cast<char>(offset);
  const auto high_byte = static_cast<char>(offset >> (8 * top));
  std::uint16_t count = 0;
  for (std::size_t row = 0; row < position; ++row) {
    count += static_cast<std::uint16_t>(static_cast<int>(low[row] == low_byte) &
                                        static_cast<int>(high[row] == high_byte));
  }
  return count;
}

Variables read_variables(const PageColumn& column, std::int64_t id, std::size_t position,
                         RowCells& owner) {
  const encoding::VariableGroup group = encoding::find_group(column.variables, id);
  if (group.variables == 0) return {};
  std::vector<std::uint64_t>& values = owner.variables.emplace_front(group.variables);
  group.read(column.rank_in_template(id, position), values);
  return {values, group.words};
}

}  // namespace

std::vector<std::int64_t> PageColumn::template_ids(std::size_t rows) const {
  std::vector<std::int64_t> ids(rows);
  if (!may_be_templated()) return ids;
  numbers.decode(0, ids);
  // No template has the id zero, and only damage gives it to a cell. It must not pass for none.
  if (numbers.bounds().min <= 0) std::ranges::replace(ids, 0, -1);
  auto id = ids.begin();
  for_each_chunk(tags, 0, tags.width() == 0 ? 0 : rows, [&](std::span<const std::int64_t> chunk) {
    for (const std::int64_t cell_tag : chunk) *id++ *= cell_tag == tag::templated ? 1 : 0;
  });
  return ids;
}

std::size_t PageColumn::rank_in_template(std::int64_t id, std::size_t position) const {
  if (!may_be_templated() || !covers(numbers.bounds(), id)) return 0;
  if (tags.width() > 0 || numbers.width() > 2) {
    return static_cast<std::size_t>(std::ranges::count(template_ids(position), id));
  }
  return numbers.width() == 0 ? position : count_equal(numbers, id, position);
}

std::string_view PageColumn::strings_of(std::size_t first, std::size_t count) const {
  if (strings.empty()) return strings;
  return strings.substr(total_length(tags, 0, first), total_length(tags, first, count));
}

Cells PageColumn::decode(std::size_t first, std::size_t count, CellBuffer& buffer) const {
  buffer.numbers.resize(count);
  numbers.decode(first, buffer.numbers);
  if (all_numbers()) return {.numbers = buffer.numbers, .counted = counted};

  buffer.tags.resize(count);
  tags.decode(first, buffer.tags);
  buffer.strings.clear();
  if (tags.bounds().max >= tag::string) {
    const char* next = strings.data() + total_length(tags, 0, first);
    for (const std::int64_t cell_tag : buffer.tags) {
      next += buffer.strings.emplace_back(next, string_length(cell_tag)).size();
    }
  }
  return {buffer.numbers, buffer.tags, buffer.strings, counted};
}

CellView PageColumn::cell(std::size_t position) const {
  const std::int64_t cell_tag = tags.at(position);
  if (tag::has_number(cell_tag)) return {cell_tag, numbers.at(position), {}, counted};
  return {cell_tag, 0, strings_of(position, 1)};
}

RowPlace find_place(std::string_view page, RowId id) {
  ByteReader in(page);
  const auto header = in.fixed<RowPageHeader>();
  RowPlace place;
  parse_ids(in, header, [&](RowRange range, std::string_view count) {
    if (!place.found) {
      place.found = range.first <= id && id <= range.last;
      place.position += (place.found ? id : range.last + 1) - range.first;
    }
    place.last_range = range;
    place.last_count = count;
  });
  place.marks = in.bytes(divide_up(header.page.count, 8));
  place.columns = in.rest();
  INVARIANT(in.ok());
  return place;
}

RowCells cells_at(const char* page, const RowPlace& place) {
  const RowPageHeader header = row_header(page);
  std::vector<PageColumn> columns(header.columns);
  ByteReader in(place.columns);
  for (PageColumn& column : columns) {
    parse_column(in, header.page.count, column);
    // Each byte of a number lies in a different plane, and so in a different cache line. All are
    // prefetched before any is read.
    for (std::size_t byte = 0; byte < column.numbers.width(); ++byte) {
      prefetch(&column.numbers.plane(byte)[place.position]);
    }
  }
  INVARIANT(in.done());
  RowCells row;
  row.cells.reserve(columns.size());
  for (const PageColumn& column : columns) {
    CellView& cell = row.cells.emplace_back(column.cell(place.position));
    if (cell.tag == tag::templated)
      cell.variables = read_variables(column, cell.number, place.position, row);
  }
  return row;
}

RowPage::RowPage(std::string_view bytes) {
  const bool parsed = parse(bytes);
  INVARIANT(parsed);
}

std::optional<RowPage> RowPage::checked(std::string_view bytes) {
  RowPage page;
  if (bytes.size() > page_size || !page.parse(bytes) || !page.consistent()) return std::nullopt;
  return page;
}

std::optional<RowPage> RowPage::outlined(std::string_view bytes,
                                         std::span<const std::size_t> wanted) {
  if (bytes.size() > page_size) return std::nullopt;
  RowPage page;
  ByteReader in(bytes);
  page.parse_rows(in);
  const std::size_t columns = page.header_.columns;
  in.require(columns <= in.rest().size());
  if (!in.ok()) return std::nullopt;
  wanted = {wanted.begin(), std::ranges::lower_bound(wanted, columns)};
  page.columns_.assign(wanted.empty() ? 0 : wanted.back() + 1, all_null);
  PageColumn skipped;
  for (std::size_t number = 0; number < columns; ++number) {
    const bool is_wanted = std::ranges::binary_search(wanted, number);
    parse_column(in, page.rows(), is_wanted ? page.columns_[number] : skipped);
  }
  if (!in.done()) return std::nullopt;
  return page;
}

std::optional<RowPage> RowPage::outlined(std::string_view bytes) {
  RowPage page;
  if (bytes.size() > page_size || !page.parse(bytes)) return std::nullopt;
  return page;
}

RowPage RowPage::copy_columns(const char* page, std::span<const std::size_t> wanted,
                              ScratchPage& to, const char* next) {
  const auto warm_up = [&](std::string_view bytes) {
    for (std::size_t at = 0; next != nullptr && at < bytes.size(); at += cache_line) {
      prefetch(next + (&bytes[at] - page));
    }
  };
  char* end = to.data();
  const auto copy = [&](std::string_view bytes) {
    warm_up(bytes);
    char* start = std::exchange(end, copy_bytes(end, bytes));
    return std::string_view(start, end);
  };
  RowPage copied;
  ByteReader in(row_page_bytes(page));
  warm_up({page, 1});
  copied.parse_rows(in);
  copied.marks_ = copy(copied.marks_);
  wanted = {wanted.begin(), std::ranges::lower_bound(wanted, copied.header_.columns)};
  copied.columns_.assign(wanted.empty() ? 0 : wanted.back() + 1, PageColumn());
  PageColumn skipped;
  for (std::size_t passed = 0; const std::size_t number : wanted) {
    std::string_view from;
    for (; passed <= number; ++passed) {
      from = in.rest();
      warm_up(from.substr(0, 1));
      parse_column(in, copied.rows(), skipped);
    }
    INVARIANT(in.ok());
    ByteReader column(copy(from.substr(0, from.size() - in.rest().size())));
    parse_column(column, copied.rows(), copied.columns_[number]);
  }
  return copied;
}

void RowPage::parse_rows(ByteReader& in) {
  const std::size_t size = in.rest().size();
  header_ = in.fixed<RowPageHeader>();
  in.require(header_.size == size && rows() <= max_page_rows);
  parse_ids(in, header_, [&](RowRange range, std::string_view) { ids_.push_back(range); });
  marks_ = in.bytes(divide_up(rows(), 8));
}

bool RowPage::parse(std::string_view bytes) {
  ByteReader in(bytes);
  parse_rows(in);
  in.require(header_.columns <= in.rest().size());
  if (!in.ok()) return false;
  columns_.resize(header_.columns);
  for (PageColumn& column : columns_) parse_column(in, rows(), column);
  return in.done();
}

bool RowPage::consistent() const {
  std::size_t marked = 0;
  if (std::ranges::count(marks_, '\0') != std::ssize(marks_)) {
    for (std::size_t row = 0; row < rows(); ++row) marked += deleted(row) ? 1 : 0;
  }
  const auto sound = [&](std::size_t number) {
    return tags_match_strings(columns_[number], rows()) && has_sound_variables(number);
  };
  return header_.page.kind == PageKind::rows && header_.page.level == 0 &&
         marked == header_.page.deleted && header_.next_id > 0 && header_.next_id <= row_id_limit &&
         (ids_.empty() || (ids_.front().first > 0 && ids_.back().last < header_.next_id)) &&
         std::ranges::all_of(std::views::iota(std::size_t{0}, columns_.size()), sound);
}

bool RowPage::has_sound_variables(std::size_t number) const {
  const PageColumn& column = columns_[number];
  if (!column.may_be_templated()) return column.variables.empty();
  const auto has_sound_id = [&](const encoding::VariableGroup& group) {
    return group.id > 0 && covers(column.numbers.bounds(), group.id);
  };
  return std::ranges::all_of(index_of(number).groups(), has_sound_id) &&
         (still_stored(number) != nullptr || attach_checked(number));
}

void RowPage::append_ids(std::size_t first, std::size_t count, std::vector<RowRange>& out) const {
  for (const RowRange& range : ids_) {
    if (count == 0) return;
    const std::size_t size = range.last - range.first + 1;
    if (first < size) {
      const std::size_t taken = std::min(count, size - first);
      append_range(out, {range.first + first, range.first + first + taken - 1});
      count -= taken;
    }
    first -= std::min(first, size);
  }
}

RowId RowPage::id_at(std::size_t position) const {
  INVARIANT(position < rows());
  auto range = ids_.begin();
  for (; position > range->last - range->first; ++range) position -= range->last - range->first + 1;
  return range->first + position;
}

std::size_t RowPage::rank(RowId id) const {
  std::size_t before = 0;
  for (const RowRange& range : ids_) {
    if (id <= range.first) break;
    before += std::min(id, range.last + 1) - range.first;
  }
  return before;
}

std::optional<std::size_t> RowPage::find(RowId id) const {
  const std::size_t position = rank(id);
  if (position == rows() || id_at(position) != id) return std::nullopt;
  return position;
}

void RowPage::mark(char* page, RowRange range, bool deleted) const {
  char* marks = page + (marks_.data() - page);
  std::uint16_t& total = header_of(page).deleted;
  const std::size_t end = rank(std::min(range.last, row_id_limit) + 1);
  for (std::size_t position = rank(range.first); position < end; ++position) {
    if (this->deleted(position) == deleted) continue;
    marks[position / 8] = static_cast<char>(marks[position / 8] ^ (1 << (position % 8)));
    total = static_cast<std::uint16_t>(deleted ? total + 1 : total - 1);
  }
}

}  // namespace espalier::btree
