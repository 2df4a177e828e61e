#include "btree/page/row_page.h"

#include "btree/log/row_splice.h"
#include "btree/page/page_codec.h"
#include "tests/btree/page/model_rows.h"

namespace espalier::btree {
namespace {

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

}  // namespace
}  // namespace espalier::btree
