#include "engine/check/table_stats.h"

#include <bitset>
#include <cmath>
#include <map>

#include "base/checksum.h"
#include "base/result.h"
#include "btree/page/page_codec.h"
#include "buffer/store/compression.h"
#include "engine/catalog/labels.h"
#include "engine/check/table_check.h"
#include "engine/row/cell_coding.h"
#include "engine/row/table_scan.h"

namespace espalier::engine {
namespace {

using btree::PageKind;

/// A page is compressed as a whole, so a column's stored size is not known. It is estimated by
/// compressing each column separately in the first pages, and then in one page out of this many.
constexpr std::size_t pages_per_sample = 16;

/// Below this many values, either storage takes so little space that no conversion is advised.
constexpr std::uint64_t least_values_for_advice = 1000;

struct ColumnTally {
  std::uint64_t nulls = 0;
  std::uint64_t values = 0;
  /// A bit for each template id. Deleted rows count too, as they do in the dictionary.
  std::map<std::int64_t, std::bitset<512>> templates;
  std::uint64_t string_bytes = 0;
  std::uint64_t sampled_bytes = 0;
  DistinctCounter distinct;
};

void tally_cells(const btree::RowPage& page, const btree::Cells& cells, bool has_dictionary,
                 ColumnTally& tally) {
  for (std::size_t row = 0; row < page.rows(); ++row) {
    const CellKind kind = kind_of_cell(cells, row, has_dictionary);
    if (kind == CellKind::templated)
      tally.templates[cells.numbers[row] / 512].set(static_cast<std::uint64_t>(cells.numbers[row]) %
                                                    512);
    if (page.deleted(row)) continue;
    ++(kind == CellKind::null ? tally.nulls : tally.values);
    if (kind == CellKind::bytes) {
      tally.string_bytes += cells.strings[row].size();
      tally.distinct.add(checksum(cells.strings[row]));
    } else if (kind == CellKind::number) {
      tally.distinct.add(checksum(bytes_of_number(cells.numbers[row])));
    }
  }
}

/// Adds each column's compressed size in this page to its tally, and returns the total.
std::uint64_t sample_columns(const btree::RowPage& page, std::uint32_t format,
                             buffer::Compressor& compressor, std::span<ColumnTally> tallies) {
  const std::vector<buffer::PackedPage> columns = btree::pack_columns(page, format);
  std::uint64_t total = 0;
  for (std::size_t i = 0; i < std::min(columns.size(), tallies.size()); ++i) {
    const std::size_t size = compressor.make_image(columns[i].bytes).size();
    tallies[i].sampled_bytes += size;
    total += size;
  }
  return total;
}

std::uint64_t count_templates(const ColumnTally& tally) {
  std::uint64_t count = 0;
  for (const auto& [block, ids] : tally.templates) count += ids.count();
  return count;
}

struct ValueTotals {
  std::uint64_t bytes = 0;  // With eight for each number.
  DistinctCounter distinct;
};

/// Reads every value of a column, for when its dictionary's counts do not tell them.
Result<ValueTotals> read_values(const Relation& table, std::size_t column) {
  ValueTotals totals;
  TableScan scan(table.dictionaries[column]->tree().tree_store(),
                 std::make_shared<const Relation>(table), {&column, 1});
  while (const std::optional<Batch> batch = TRY(scan.next())) {
    const ColumnView& values = batch->columns.front();
    for (std::size_t row = 0; row < batch->size(); ++row) {
      if (values.is_null(row)) continue;
      const std::string_view bytes =
          holds_bytes(values.type) ? values.strings[row] : bytes_of_number(values.numbers[row]);
      totals.bytes += bytes.size();
      totals.distinct.add(checksum(bytes));
    }
  }
  return totals;
}

Status measure_dictionary(const DictionaryTree& dictionary, ColumnTally& tally,
                          ColumnStats& stats) {
  std::uint64_t stored_values = 0;
  stats.plain_bytes = tally.string_bytes;
  TRY(dictionary.for_each_value([&](std::int64_t id, std::string_view value) -> Status {
    ++stored_values;
    stats.plain_bytes +=
        value.size() * static_cast<std::uint64_t>(TRY(reference_count(dictionary, id)));
    tally.distinct.add(checksum(value));
    return {};
  }));
  const bool in_dictionary = stats.storage == Storage::dictionary;
  if (in_dictionary) stats.distinct = stored_values;
  const bool pays = dictionary_pays(tally.distinct.estimate(), tally.values, stats.plain_bytes);
  stats.converting_pays = tally.values >= least_values_for_advice && pays != in_dictionary;
  return {};
}

Result<ColumnStats> measure_column(btree::TreeVerifier& verifier, const Relation& table,
                                   std::size_t number, ColumnTally& tally) {
  const auto& [column, dictionary] = table.definition.columns[number];
  ColumnStats stats{column.name, column.type, Storage::in_row, tally.nulls};
  if (dictionary == btree::no_page) {
    stats.plain_bytes = tally.values * (column.type == Type::boolean ? 1 : sizeof(std::int64_t));
  } else if (table.definition.is_first_member(number)) {
    stats.storage = TRY(current_storage(table, number));
    stats.dictionary =
        TRY(verifier.walk(dictionary, PageKind::entries, dictionary_label(table, number)));
    stats.stored_bytes = stats.dictionary->disk_bytes;
    if (tally.templates.empty() && stats.storage != Storage::templates) {
      TRY(measure_dictionary(table.dictionaries[number]->tree(), tally, stats));
    } else {
      const ValueTotals totals = TRY(read_values(table, number));
      stats.plain_bytes = totals.bytes;
      tally.distinct = totals.distinct;
    }
  }
  if (stats.storage == Storage::templates) {
    stats.distinct = count_templates(tally);
  } else if (stats.storage == Storage::in_row || !tally.templates.empty()) {
    const auto estimate = static_cast<std::uint64_t>(std::llround(tally.distinct.estimate()));
    stats.distinct = std::min(estimate, tally.values);
  }
  return stats;
}

/// Corrects the figures of a shared dictionary's members, of which only the first has measured it.
/// Its reference counts do not say which column holds a value, so the rows are read for that.
Status divide_shared_dictionary(const Relation& table, const SharedDefinition& shared,
                                std::span<const ColumnTally> tallies,
                                std::span<ColumnStats> columns) {
  if (shared.columns.size() == 1) return {};
  const ColumnStats& first = columns[shared.columns.front()];
  const std::optional<std::uint64_t> values =
      first.storage == Storage::dictionary ? std::optional(first.distinct) : std::nullopt;
  const std::uint64_t dictionary_bytes = first.dictionary.value_or(TreeShape()).disk_bytes;
  columns[shared.columns.front()].stored_bytes -= dictionary_bytes;
  for (const std::size_t member : shared.columns) {
    ColumnStats& column = columns[member];
    const ValueTotals totals = TRY(read_values(table, member));
    column.storage = TRY(current_storage(table, member));
    if (column.storage == Storage::templates) {
      column.distinct = count_templates(tallies[member]);
    } else {
      column.distinct = column.storage == Storage::dictionary && values
                            ? *values
                            : static_cast<std::uint64_t>(std::llround(totals.distinct.estimate()));
    }
    column.stored_bytes += dictionary_bytes / shared.columns.size();
    column.plain_bytes = totals.bytes;
    column.converting_pays = false;  // The estimate is for a column on its own.
  }
  return {};
}

}  // namespace

Result<TableStats> measure_table(btree::TreeVerifier& verifier, const Relation& table) {
  const Definition& definition = table.definition;
  std::vector<ColumnTally> tallies(definition.columns.size());
  btree::CellBuffer buffer;
  buffer::Compressor compressor(1);
  std::uint64_t pages = 0;
  std::uint64_t sampled_bytes = 0;
  const auto tally_page = [&](PageId /*id*/, const char* leaf) {
    const btree::RowPage page(leaf);
    for (std::size_t i = 0; i < tallies.size(); ++i) {
      tally_cells(page, page.column(i).decode(0, page.rows(), buffer),
                  table.dictionaries[i] != nullptr, tallies[i]);
    }
    if (pages < pages_per_sample || pages % pages_per_sample == 0) {
      sampled_bytes += sample_columns(page, verifier.format(), compressor, tallies);
    }
    ++pages;
    return Status();
  };

  TableStats stats{
      table.name,
      0,
      TRY(verifier.walk(definition.root, PageKind::rows, table_label(table), tally_page)),
      {},
      {}};
  stats.rows = stats.shape.entries;
  for (std::size_t i = 0; i < tallies.size(); ++i) {
    ColumnStats& column =
        stats.columns.emplace_back(TRY(measure_column(verifier, table, i, tallies[i])));
    const double share = static_cast<double>(tallies[i].sampled_bytes) /
                         static_cast<double>(std::max<std::uint64_t>(sampled_bytes, 1));
    column.stored_bytes +=
        static_cast<std::uint64_t>(share * static_cast<double>(stats.shape.disk_bytes));
    if (!column.dictionary && tallies[i].values >= least_values_for_advice) {
      column.converting_pays =
          dictionary_pays_for_numbers(column.distinct, stats.rows, column.stored_bytes);
    }
  }
  for (const SharedDefinition& shared : definition.shared) {
    TRY(divide_shared_dictionary(table, shared, tallies, stats.columns));
  }
  const Schema schema = definition.schema();
  for (std::size_t i = 0; i < schema.indexes.size(); ++i) {
    const IndexDefinition& index = definition.indexes[i];
    stats.indexes.push_back({schema.indexes[i], TRY(verifier.walk(index.root, PageKind::postings,
                                                                  index_label(table, index)))});
  }
  return stats;
}

}  // namespace espalier::engine
