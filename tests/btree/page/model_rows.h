// Makes random rows as plain cells, puts them in row pages, and reads them back.
#pragma once

#include <gtest/gtest.h>

#include <random>

#include "btree/page/page_ops.h"
#include "btree/page/row_page_builder.h"

namespace espalier::btree {

using ModelRow = std::pair<RowId, std::vector<Cell>>;
using Rows = std::vector<ModelRow>;

/// A template's id says how many variables and words it has, and how each variable behaves.
inline Cell make_templated_cell(int64_t id, const Cell& last, std::mt19937_64& random) {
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
inline Cell make_cell(uint64_t style, const Cell& last, std::mt19937_64& random) {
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

inline Rows make_rows(std::mt19937_64& random, size_t count) {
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
inline size_t append(char* page, std::span<const ModelRow> rows) {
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
  if (old.rows() == 0) {
    adopt_rows(row_page_bytes(added.data()), page);
    EXPECT_TRUE(row_page_bytes(page) == row_page_bytes(joined.data()));
  }
  copy_bytes(page, row_page_bytes(joined.data()));
  return count;
}

inline void read_variables(const RowPage& page, size_t column, size_t row, Cell& cell) {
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

inline Rows read(const char* bytes) {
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
inline void fill(char* page, Rows& rows, std::mt19937_64& random) {
  format_leaf(page, PageKind::rows);
  size_t done = 0;
  for (size_t added = 1; added > 0 && done < rows.size(); done += added) {
    const size_t batch = random() % 2 == 0 ? 1 : 1 + (random() % 700);
    added = append(page, std::span(rows).subspan(done, std::min(batch, rows.size() - done)));
  }
  rows.resize(done);
}

}  // namespace espalier::btree
