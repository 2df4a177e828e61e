#include "btree/page/row_page.h"

#include <espalier/version.h>
#include <gtest/gtest.h>

#include <random>

#include "base/result.h"
#include "btree/log/row_splice.h"
#include "btree/page/page_codec.h"
#include "btree/page/page_ops.h"
#include "btree/page/row_page_builder.h"

namespace espalier::btree {
namespace {

using ModelRow = std::pair<RowId, std::vector<Cell>>;
using Rows = std::vector<ModelRow>;

/// A template's id says how many variables and words it has, and how each variable behaves.
Cell make_templated_cell(int64_t id, const Cell& last, std::mt19937_64& random) {
  Cell cell{tag::templated, id};
  cell.variables.resize(static_cast<size_t>(id % 6));
  cell.words = cell.variables.size() / 3;
  const uint64_t earlier = last.variables.empty() ? 5000 : last.variables.back();
  for (size_t i = 0; i < cell.variables.size(); ++i) {
    const std::array<uint64_t, 7> choices{77,
                                          random(),
                                          random() >> (random() % 64),
                                          earlier,
                                          earlier + 1,
                                          earlier + (random() % 9),
                                          (random() % 40) << 12};
    cell.variables[i] = i < cell.words ? 1 + (random() % 20)
                                       : choices.at((static_cast<size_t>(id) + i) % choices.size());
  }
  return cell;
}

/// Each style suits a different encoding or filter.
Cell make_cell(uint64_t style, const Cell& last, std::mt19937_64& random) {
  const auto any = static_cast<int64_t>(random());
  switch (style) {
    case 0: return {tag::number, -7};
    case 1: return {tag::number, any};
    case 2: return {tag::number, any % 2 == 0 ? INT64_MIN : INT64_MAX};
    case 3: return {tag::number, last.number + (any % 5 * 1'000'000)};
    case 4: return any % 6 == 0 ? Cell{tag::number, any % 70000} : Cell{tag::number, last.number};
    case 5: return {tag::number, last.number + (any % 3 == 0 ? 1 + (any & 3) : 0)};
    case 6: return any % 3 == 0 ? Cell{} : Cell{tag::number, any % 300};
    case 7: return {};
    case 10: return make_templated_cell(1 + (any & 7), last, random);
    case 11: return make_templated_cell(1 + ((any & 0x3ff) >> (random() % 10)), last, random);
    case 12:
      return any % 4 == 0 ? make_cell(8, last, random)
                          : make_templated_cell(1 + (any & 3), last, random);
    default: {
      if (any % 4 == 0) return any % 8 == 0 ? Cell{} : Cell{tag::number, any & 0xfff};
      const std::string bytes(random() % (any % 50 == 1 ? 400 : 9), static_cast<char>(any));
      return {tag::string + static_cast<int64_t>(bytes.size()), 0, bytes};
    }
  }
}

Rows make_rows(std::mt19937_64& random, size_t count) {
  std::vector<uint64_t> styles(1 + (random() % 7));
  for (uint64_t& style : styles) style = random() % 13;
  const bool gaps = random() % 2 == 0;
  Rows rows;
  for (ModelRow row{0, std::vector<Cell>(styles.size())}; rows.size() < count;
       rows.push_back(row)) {
    row.first += gaps && random() % 9 == 0 ? 1 + (random() % 100000) : 1;
    for (size_t i = 0; i < styles.size(); ++i)
      row.second[i] = make_cell(styles[i], row.second[i], random);
  }
  return rows;
}

/// Appends as many rows as fit, and returns how many.
size_t append(char* page, std::span<const ModelRow> rows) {
  std::vector<CellBuffer> buffers(rows[0].second.size());
  std::vector<std::vector<Variables>> variables(buffers.size());
  std::vector<RowId> ids;
  for (const auto& [id, cells] : rows) {
    ids.push_back(id);
    for (size_t i = 0; i < cells.size(); ++i) {
      buffers[i].numbers.push_back(tag::has_number(cells[i].tag) ? cells[i].number : 12345);
      variables[i].push_back({cells[i].variables, cells[i].words});
      buffers[i].tags.push_back(cells[i].tag);
      buffers[i].strings.emplace_back(cells[i].bytes);
    }
  }
  std::vector<Cells> columns;
  columns.reserve(buffers.size());
  for (const CellBuffer& buffer : buffers)
    columns.push_back(
        {buffer.numbers, buffer.tags, buffer.strings, false, variables[columns.size()]});

  ScratchPage added;
  ScratchPage joined;
  const RowPage old(page);
  const size_t count = encode_rows({columns, rows.size(), ids}, 0, old, added.data());
  if (count == 0) return 0;
  const RowPage block(added.data());
  const std::array slices{RowSlice{&old, 0, old.rows()}, RowSlice{&block, 0, count}};
  EXPECT_TRUE(join_rows(slices, Narrowing::no, old.header(), joined.data()));
  copy_bytes(page, row_page_bytes(joined.data()));
  return count;
}

void read_variables(const RowPage& page, size_t column, size_t row, Cell& cell) {
  if (cell.tag != tag::templated) return;
  const VariableIndex& index = page.variables(column);
  const encoding::VariableGroup& group = index.groups()[index.group_of()[row]];
  cell.variables.resize(group.variables);
  cell.words = group.words;
  group.read(index.rank_of()[row], cell.variables);
  if (row % 50 == 0) {
    EXPECT_EQ(page.column(column).rank_in_template(cell.number, row), index.rank_of()[row]);
  }
}

Rows read(const char* bytes) {
  const RowPage page = RowPage::checked(row_page_bytes(bytes)).value();
  Rows rows(page.rows());
  CellBuffer buffer;
  for (size_t row = 0; row < rows.size(); ++row) rows[row].first = page.id_at(row);
  for (size_t column = 0; column < page.columns().size(); ++column) {
    const Cells cells = page.column(column).decode(0, rows.size(), buffer);
    for (size_t row = 0; row < rows.size(); ++row) {
      Cell& cell =
          rows[row].second.emplace_back(Cell{cells.tags.empty() ? tag::number : cells.tags[row]});
      if (tag::has_number(cell.tag)) cell.number = cells.numbers[row];
      if (cell.tag >= tag::string) cell.bytes = cells.strings[row];
      read_variables(page, column, row, cell);
    }
  }
  return rows;
}

/// Fills the page in batches of random sizes, and cuts `rows` down to those that went in.
void fill(char* page, Rows& rows, std::mt19937_64& random) {
  format_leaf(page, PageKind::rows);
  size_t done = 0;
  for (size_t added = 1; added > 0 && done < rows.size(); done += added) {
    const size_t batch = random() % 2 == 0 ? 1 : 1 + (random() % 700);
    added = append(page, std::span(rows).subspan(done, std::min(batch, rows.size() - done)));
  }
  rows.resize(done);
}

TEST(RowPage, KeepsEveryCellThroughAppendsPackingSplitsAndMerges) {
  for (uint64_t seed = 0; seed < 60; ++seed) {
    SCOPED_TRACE(seed);
    std::mt19937_64 random(seed);
    Rows rows = make_rows(random, seed % 4 == 0 ? 2 + (random() % 40) : max_page_rows + 1);
    ScratchPage page;
    fill(page.data(), rows, random);
    ASSERT_TRUE(read(page.data()) == rows);

    buffer::PackedPage packed;
    pack_page(page.data(), packed);
    ScratchPage other;
    ASSERT_TRUE(unpack_page(packed.bytes, other.data()));
    ASSERT_EQ(row_page_bytes(other.data()), row_page_bytes(page.data()));

    const auto cut = rows.begin() + 1 + static_cast<ptrdiff_t>(random() % (rows.size() - 1));
    split_page(page.data(), other.data(), row_key(cut->first));
    ASSERT_TRUE(read(page.data()) == Rows(rows.begin(), cut));
    ASSERT_TRUE(read(other.data()) == Rows(cut, rows.end()));
    ScratchPage merged;
    ASSERT_TRUE(merge_pages(page.data(), other.data(), row_key(cut->first), merged.data()));
    ASSERT_TRUE(read(merged.data()) == rows);
  }
}

/// Odd columns are counted.
void encode(const ModelRow& row, char* out) {
  std::vector<CellView> cells;
  cells.reserve(row.second.size());
  for (const Cell& cell : row.second)
    cells.push_back(
        {cell.tag, cell.number, cell.bytes, cells.size() % 2 == 1, {cell.variables, cell.words}});
  encode_row(row.first, cells, out);
}

/// All that decides what else will fit the page.
std::string shape_of(const char* bytes) {
  std::string shape(bytes, sizeof(RowPageHeader));
  const RowPage page(bytes);
  for (const PageColumn& column : page.columns()) {
    shape += column.counted ? 'c' : '-';
    shape += column.variables;
    for (const Bounds& bounds : {column.numbers.bounds(), column.tags.bounds()}) {
      append_fixed(shape, std::array{bounds.min, bounds.max, static_cast<int64_t>(bounds.step)});
    }
  }
  return shape;
}

/// Two pages that take the same rows: one by join_rows() alone, and one by splices where it can.
class TwinPages {
 public:
  TwinPages() {
    format_leaf(joined_.data(), PageKind::rows);
    format_leaf(spliced_.data(), PageKind::rows);
  }

  /// Replaces the row with this id, or appends it. Returns whether it fitted.
  bool put(const ModelRow& model) {
    ScratchPage row;
    encode(model, row.data());
    const bool replaces = find_place(row_page_bytes(spliced_.data()), model.first).found;
    RowSplice splice(table, spliced_.data(), row_page_bytes(row.data()));
    const bool planned = replaces ? splice.plan_replacement() : splice.plan_append();
    const bool fits = join(joined_.data(), RowPage(row.data()), joined_counts_);
    if (planned) {
      spliced_counts_.add(splice.counts());
      splice.apply(spliced_.data());
      ++splices;
    } else {
      join(spliced_.data(), RowPage(row.data()), spliced_counts_);
    }
    EXPECT_EQ(shape_of(spliced_.data()), shape_of(joined_.data()));
    return fits;
  }

  void expect_rows(const Rows& rows) const {
    EXPECT_TRUE(read(spliced_.data()) == rows);
    for (uint32_t column = 0; column < rows[0].second.size(); ++column) {
      EXPECT_TRUE(references(spliced_counts_, column) == references(joined_counts_, column));
    }
  }

  size_t splices = 0;

 private:
  static constexpr PageId table = 7;

  static std::map<int64_t, int64_t> references(const RefCountDeltas& counts, uint32_t column) {
    std::map<int64_t, int64_t> deltas;
    for (const RefCountDelta& count : counts.list({table, column})) {
      if (count.id > 0) deltas[count.id] = count.delta;  // No dictionary has other ids.
    }
    return deltas;
  }

  static bool join(char* bytes, const RowPage& row, RefCountDeltas& counts) {
    const RowPage page(bytes);
    const size_t at = page.rank(row.header().first_id);
    const size_t old = at < page.rows() ? 1 : 0;
    const std::array slices{RowSlice{&page, 0, at}, RowSlice{&row, 0, 1},
                            RowSlice{&page, at + old, page.rows() - at - old}};
    ScratchPage out;
    if (!join_rows(slices, Narrowing::no, page.header(), out.data())) return false;
    counts.add_rows(table, row, 0, 1, 1);
    if (old > 0) counts.add_rows(table, page, at, 1, -1);
    copy_bytes(bytes, row_page_bytes(out.data()));
    return true;
  }

  ScratchPage joined_;
  ScratchPage spliced_;
  RefCountDeltas joined_counts_;
  RefCountDeltas spliced_counts_;
};

TEST(RowPage, SplicingARowInGivesWhatJoiningDoes) {
  size_t puts = 0;
  size_t splices = 0;
  for (uint64_t seed = 0; seed < 40 && !HasFailure(); ++seed) {
    SCOPED_TRACE(seed);
    std::mt19937_64 random(seed);
    const Rows source = make_rows(random, max_page_rows + 1);
    const size_t most = seed % 8 == 0 ? source.size() : 1 + (random() % 300);
    TwinPages pages;
    Rows rows;
    while (rows.size() < most && pages.put(source[rows.size()]))
      rows.push_back(source[rows.size()]);
    pages.expect_rows(rows);
    for (int i = 0; i < 200; ++i) {
      ModelRow& row = rows[random() % rows.size()];
      const ModelRow changed{row.first, source[random() % source.size()].second};
      if (pages.put(changed)) row = changed;
    }
    pages.expect_rows(rows);
    puts += rows.size() + 200;
    splices += pages.splices;
  }
  EXPECT_GT(splices, puts * 2 / 3);
}

TEST(RowPage, ARunIsAsNarrowAsItsValuesAllow) {
  Rows rows;
  for (int64_t i = 0; i < 200; ++i) {
    const int64_t whole_seconds = 1'700'000'000'000'000 + (i * 1'000'000);
    rows.push_back(
        {rows.size() + 1, {{tag::number, 80}, {tag::number, whole_seconds}, {tag::number, i * i}}});
  }
  ScratchPage bytes;
  format_leaf(bytes.data(), PageKind::rows);
  ASSERT_EQ(append(bytes.data(), rows), rows.size());
  const RowPage page(bytes.data());
  EXPECT_EQ(page.column(0).numbers.width(), 0U);
  EXPECT_EQ(page.column(1).numbers.width(), 1U);
  EXPECT_EQ(page.column(2).numbers.width(), 2U);
  EXPECT_EQ(page.column(2).numbers.bounds().max, 199 * 199);
}

TEST(RowPage, TheWidestRowFitsAPage) {
  for (const size_t columns : {1, 8, 9, 125, 1024}) {
    const std::string longest(max_string_bytes(columns), 'x');
    for (const Cell& cell :
         {Cell{tag::number, INT64_MIN},
          Cell{tag::string + static_cast<int64_t>(longest.size()), 0, longest}}) {
      ScratchPage page;
      format_leaf(page.data(), PageKind::rows);
      EXPECT_EQ(append(page.data(), Rows{{row_id_limit - 1, std::vector(columns, cell)}}), 1U);
    }
  }
}

TEST(RowPage, TheWidestRowOfVariablesFitsAPage) {
  constexpr size_t group_header_bytes = 18;
  for (const size_t columns : {1, 9, 125, 300}) {
    Cell cell{tag::templated, (int64_t{1} << 48) - 1};
    cell.variables.assign((max_variable_bytes(columns) - group_header_bytes) / 9, UINT64_MAX);
    ScratchPage page;
    format_leaf(page.data(), PageKind::rows);
    EXPECT_EQ(append(page.data(), Rows{{row_id_limit - 1, std::vector(columns, cell)}}), 1U);
  }
}

TEST(RowPage, RowsThatDisagreeOnWhetherATemplateHasVariablesNeverShareAPage) {
  const Cell bare{tag::templated, 5};
  const Cell filled{tag::templated, 5, "", {42}};
  for (const Cell& other : {Cell{tag::templated, 6}, Cell{tag::templated, 6, "", {1}}}) {
    for (const auto& [old, added] : {std::pair(bare, filled), std::pair(filled, bare)}) {
      ScratchPage page;
      format_leaf(page.data(), PageKind::rows);
      ASSERT_EQ(append(page.data(), Rows{{1, {other}}, {2, {old}}}), 2U);
      ScratchPage row;
      encode({1, {added}}, row.data());
      EXPECT_FALSE(RowSplice(1, page.data(), row_page_bytes(row.data())).plan_replacement());
      encode({3, {added}}, row.data());
      EXPECT_FALSE(RowSplice(1, page.data(), row_page_bytes(row.data())).plan_append());
      EXPECT_FALSE(fit_together(RowPage(page.data()), RowPage(row.data())));
      EXPECT_EQ(append(page.data(), Rows{{3, {added}}}), 0U);
    }
  }
}

TEST(RowPage, AValueThatComesBackInAnotherTemplateIsStoredOnce) {
  std::mt19937_64 random(1);
  Rows rows;
  std::array<uint64_t, 4> requests{random(), random(), random(), random()};
  size_t started = 0;
  while (rows.size() < 1500) {
    uint64_t& request = requests.at(random() % requests.size());
    const auto id = static_cast<int64_t>(1 + (random() % 5));
    if (id == 1) {
      request = random();
      ++started;
    }
    rows.push_back({rows.size() + 1, {Cell{tag::templated, id, "", {request}}}});
  }
  ScratchPage page;
  format_leaf(page.data(), PageKind::rows);
  ASSERT_EQ(append(page.data(), rows), rows.size());
  buffer::PackedPage packed;
  pack_page(page.data(), packed);
  EXPECT_LT(packed.bytes.size(), (8 * started) + (2 * rows.size()));
}

TEST(RowPage, DamagedVariablesAreRefusedOrSafeToUse) {
  std::mt19937_64 random(4);
  size_t refused = 0;
  for (uint64_t round = 0; round < 12; ++round) {
    Rows rows{{1, {make_cell(10, {}, random)}}};
    while (rows.size() < 10 + (round * 12)) {
      rows.push_back(
          {rows.size() + 1, {make_cell(10 + (round % 3), rows.back().second[0], random)}});
    }
    ScratchPage page;
    format_leaf(page.data(), PageKind::rows);
    append(page.data(), rows);
    buffer::PackedPage packed;
    pack_page(page.data(), packed);
    for (int damage = 0; damage < 200; ++damage) {
      const bool in_log = damage % 2 == 0;  // Log records hold pages in their cached form.
      std::string bytes(in_log ? row_page_bytes(page.data()) : packed.bytes);
      char& byte = bytes[2 + (random() % (bytes.size() - 2))];
      byte = static_cast<char>(byte ^ (1 << (random() % 8)));
      ScratchPage left;
      ScratchPage right;
      if (in_log) copy_bytes(left.data(), bytes);
      if (in_log ? !RowPage::checked(bytes) : !unpack_page(bytes, left.data())) {
        ++refused;
        continue;
      }
      const Rows found = read(left.data());
      split_page(left.data(), right.data(), row_key(found[found.size() / 2].first));
      ASSERT_EQ(read(left.data()).size() + read(right.data()).size(), found.size());
    }
  }
  EXPECT_GT(refused, 300U);
}

/// Two columns of keys, and others that mostly follow one of them: floats, NULLs and plain numbers.
Rows related_rows(std::mt19937_64& random) {
  const std::array kinds{1 + (random() % 200), 1 + (random() % 20)};
  const uint64_t stray_one_in = 3 + (random() % 100);
  Rows rows(128 + (random() % 800));
  for (RowId id = 0; ModelRow & row : rows) {
    const auto a = static_cast<int64_t>(random() % kinds[0]);
    const auto b = static_cast<int64_t>(random() % kinds[1]);
    const int64_t near_a = a + (random() % stray_one_in == 0 ? 1 : 0);
    const auto price = std::bit_cast<int64_t>(static_cast<double>(1 + (near_a * 37)) / 100);
    row = {++id,
           {{tag::number, near_a % 13},
            {tag::number, a * a},
            {tag::number, price},
            b % 3 == 0 ? Cell{} : Cell{tag::number, b * b * 999},
            {tag::number, b}}};
  }
  return rows;
}

/// An image whose segments start at some of the page's sections, whether or not that pays.
std::string image_with_segments(const buffer::PackedPage& packed, std::mt19937_64& random) {
  std::string image;
  append_varint(image, packed.bytes.size());
  image += '\6';
  size_t start = 0;
  for (size_t section = 1; section <= packed.sections.size(); ++section) {
    if (random() % 3 != 0) continue;
    const size_t end = packed.sections[section - 1];
    append_sized(image, '\0' + packed.bytes.substr(start, end - start));
    append_varint(image, section);
    start = end;
  }
  append_sized(image, '\0' + packed.bytes.substr(start));
  return image;
}

Result<RowPage> unpack_image(std::string_view image, std::span<const size_t> wanted,
                             ScratchPage& room) {
  buffer::ImageContents contents;
  TRY(contents.open(image, buffer::PackedPage::max_bytes));
  return unpack_columns(contents, wanted, room);
}

/// Decodes some slots of a column by themselves, and then all of its variables. They must agree
/// unless either fails.
Status compare_slots_with_variables(const RowPage& page, size_t column, std::mt19937_64& random) {
  std::vector<encoding::SlotName> names;
  for (size_t group = 0; group < page.groups(column).size(); ++group) {
    for (size_t position = 0; position < page.groups(column)[group].variables; ++position) {
      if (random() % 4 == 0) names.push_back({group, position});
    }
  }
  std::vector<uint64_t> room;
  const std::vector<encoding::Slot> alone = TRY(page.slots(column, names, room));
  TRY(page.unpack_variables(column));
  std::vector<uint64_t> unused;
  const std::vector<encoding::Slot> in_block = TRY(page.slots(column, names, unused));
  size_t differences = 0;
  for (size_t i = 0; i < names.size(); ++i) {
    for (size_t rank = 0; rank < page.groups(column)[names[i].group].rows; ++rank) {
      differences += alone[i].at(rank) == in_block[i].at(rank) ? 0 : 1;
    }
  }
  EXPECT_EQ(differences, 0U);
  return {};
}

Status unpack_with_variables(std::string_view image, std::span<const size_t> wanted,
                             std::mt19937_64& random) {
  ScratchPage room;
  const RowPage page = TRY(unpack_image(image, wanted, room));
  for (const size_t column : wanted) TRY(compare_slots_with_variables(page, column, random));
  EXPECT_TRUE(page.consistent());
  return {};
}

TEST(RowPage, AnyChoiceOfColumnsUnpacksWithoutTheOthers) {
  std::mt19937_64 random(3);
  for (int round = 0; round < 40; ++round) {
    Rows rows = round % 2 == 0 ? related_rows(random) : make_rows(random, 600);
    ScratchPage page;
    format_leaf(page.data(), PageKind::rows);
    rows.resize(append(page.data(), rows));
    buffer::PackedPage packed;
    packed.format = round % 8 == 0 ? buffer::first_format : format_version;
    pack_page(page.data(), packed);
    const size_t columns = rows.front().second.size();
    for (int choice = 0; choice < 8; ++choice) {
      std::vector<size_t> wanted;
      for (size_t column = 0; column <= columns; ++column) {
        if (random() % 3 == 0) wanted.push_back(column);
      }
      ScratchPage room;
      std::fill_n(room.data(), page_size, '?');
      const std::string image =
          choice == 0 ? '\0' + packed.bytes : image_with_segments(packed, random);
      const RowPage part = unpack_image(image, wanted, room).value();
      for (const size_t column : wanted) {
        ASSERT_TRUE(compare_slots_with_variables(part, column, random));
      }
      for (size_t row = 0; row < rows.size(); row += 1 + (random() % 20)) {
        ASSERT_EQ(part.id_at(row), rows[row].first);
        for (size_t column = 0; column < columns; ++column) {
          const CellView cell = part.column(column).cell(row);
          const bool shown = std::ranges::binary_search(wanted, column);
          Cell found{cell.tag, cell.number, std::string(cell.bytes)};
          read_variables(part, column, row, found);
          ASSERT_TRUE(found == (shown ? rows[row].second[column] : Cell{}));
        }
      }
      for (int damage = 0; damage < 20; ++damage) {
        std::string damaged = image;
        damaged[random() % std::min<size_t>(damaged.size(), damage < 15 ? 200 : SIZE_MAX)] ^= 4;
        const Status found = unpack_with_variables(damaged, wanted, random);
        ASSERT_TRUE(found || found.error().code() == ErrorCode::corrupt);
      }
    }
  }
}

TEST(RowPage, ColumnsThatFollowOthersComeBackAndDamageStaysWithinThePage) {
  std::mt19937_64 random(2);
  size_t page_bytes = 0;
  size_t packed_bytes = 0;
  for (int round = 0; round < 60; ++round) {
    ScratchPage page;
    format_leaf(page.data(), PageKind::rows);
    append(page.data(), related_rows(random));
    buffer::PackedPage packed;
    pack_page(page.data(), packed);
    ScratchPage back;
    ASSERT_TRUE(unpack_page(packed.bytes, back.data()));
    ASSERT_EQ(row_page_bytes(back.data()), row_page_bytes(page.data()));
    page_bytes += row_page_bytes(page.data()).size();
    packed_bytes += packed.bytes.size();

    for (size_t at = 2; at < std::min<size_t>(packed.bytes.size(), 250); ++at) {
      std::string damaged = packed.bytes;
      damaged[at] = static_cast<char>(damaged[at] ^ (1 << (random() % 8)));
      if (!unpack_page(damaged, back.data())) continue;
      ASSERT_TRUE(RowPage::checked(row_page_bytes(back.data())));
    }
  }
  EXPECT_LT(packed_bytes, page_bytes / 3);
}

TEST(RowPage, AnErrorInUnpackingNamesThePlaceAndTheCause) {
  // Each case is what follows the header's four varints, in a page of ten rows.
  const auto error = [](std::vector<char> bytes) {
    bytes.insert(bytes.begin(), {0, 1, 1, 10});
    ByteReader in({bytes.data(), bytes.size()});
    ScratchPage page;
    const Status status = unpack_rows({.kind = PageKind::rows, .count = 10}, in, page.data());
    return status ? "" : status.error().message();
  };
  EXPECT_EQ(error({0, 9}), "row page: outline: packed column 0 has 10 rows of 9 bytes");
  EXPECT_EQ(error({0, 0x21, 1, 0, 0}),
            "row page: outline: packed column 0 refers to column 1, which does not exist");
  EXPECT_EQ(error({0, 0x21, 0, 0, 0}),
            "row page: outline: packed column 0 refers to column 0, which has a reference itself");
  EXPECT_EQ(error({0, 1, 0, 1, 0, 0, 0, 0, 4, 0, 0, 0}),
            "row page: packed column 1: delta codec: the lag is zero");
  EXPECT_EQ(error({0, 0x14, 0, 0, 10, 0, 1, 0, 0, 0, 0, 0, 0, 1}),
            "row page: packed column 0: decimals: the power 10 is above 9");
  EXPECT_EQ(error({0, 1, 0, 0, 0, 0, 7, 7}), "row page: 2 bytes follow the last column");
}

TEST(PageCodec, AnErrorNamesThePartOfThePageAndTheCause) {
  const auto error = [](const std::vector<char>& bytes) {
    ScratchPage page;
    const Status status = unpack_page({bytes.data(), bytes.size()}, page.data());
    return status ? "" : status.error().message();
  };
  EXPECT_EQ(error({37, 0, 0, 0, 0, 0}), "page header: unknown kind 37");
  EXPECT_EQ(error({4, 2, 0, 0, 0, 0}), "page header: a page of kind 4 cannot be at level 2");
  EXPECT_EQ(error({5, 0, 3, 0, 0, 0, 'a'}), "overflow page: it should hold 3 bytes, but holds 1");
  EXPECT_EQ(error({4, 0, 10, 0, 0, 0, 0, 1, 1, 10, 0, 1, 0, 1, 0, 0, 0, 0, 4, 0, 0, 0}),
            "row page: packed column 1: delta codec: the lag is zero");
}

TEST(RowPage, APackedPageThatIsCutShortIsRefused) {
  std::mt19937_64 random(3);
  Rows rows = make_rows(random, 100);
  ScratchPage page;
  fill(page.data(), rows, random);
  buffer::PackedPage packed;
  pack_page(page.data(), packed);
  for (size_t size = 0; size < packed.bytes.size(); ++size) {
    ASSERT_FALSE(unpack_page(std::string_view(packed.bytes).substr(0, size), page.data())) << size;
  }
}

}  // namespace
}  // namespace espalier::btree
