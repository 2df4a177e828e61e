#include "engine/query/value_counts.h"

#include "btree/tree/leaf_summaries.h"

namespace espalier::engine {
namespace {

bool has_only_ids(const btree::ColumnSummary& column) {
  return !column.may_hold_null && !column.may_hold_strings && column.min > 0;
}

/// Returns the position of the one column by which the options group the whole table, if they do.
std::optional<std::size_t> sole_key(const Definition& table, const GroupOptions& options) {
  const RowRange all;
  if (options.keys.size() != 1 || options.keys.front().kind != GroupKey::Kind::value ||
      !options.filters.empty() || options.rows.first > all.first || options.rows.last < all.last) {
    return std::nullopt;
  }
  const Result<std::size_t> column = table.find_column(options.keys.front().column);
  if (!column || !holds_bytes(table.columns[*column].column.type)) return std::nullopt;
  return *column;
}

struct LeafSurvey {
  CountedLeaves leaves;
  std::uint64_t plain_rows = 0;
};

/// Sorts the leaves into plain and odd. Returns nothing if too many are odd.
Result<std::optional<LeafSurvey>> survey_leaves(btree::TreeRef table, std::size_t column) {
  constexpr std::size_t leaves_at_once = 256;
  constexpr std::size_t least_plain_for_each_odd = 4;  // The odd ones are read twice.
  btree::LeafSummaries summaries(table);
  LeafSurvey survey;
  auto& [plain, odd] = survey.leaves;
  for (RowRange left; left.first <= left.last;) {
    for (const btree::ListedLeaf& leaf : TRY(summaries.next(left, nullptr, leaves_at_once))) {
      if (leaf.summary && has_only_ids(leaf.summary->column(column))) {
        ++plain;
        survey.plain_rows += leaf.summary->live_rows;
      } else {
        odd.push_back({leaf.rows});
      }
    }
    if (odd.size() >= leaves_at_once && odd.size() > plain) return std::nullopt;
  }
  if (odd.size() * least_plain_for_each_odd > plain) return std::nullopt;
  return survey;
}

/// Returns the references that the live rows of some leaves hold, as deltas that take them away.
Result<std::vector<btree::RefCountDelta>> references_in(TransactionImpl& txn,
                                                        const BoundQuery& query,
                                                        btree::ColumnId column,
                                                        std::vector<ScanRange> leaves) {
  btree::RefCountDeltas references;
  const auto add = [&](std::size_t, std::size_t, FoundRows& found) -> Status {
    const Selection rows = found.selection();
    TRY(rows.page->unpack_variables(column.column));
    for (std::size_t start = 0, end = 1; start < rows.size(); start = end++) {
      while (end < rows.size() && rows.offsets[end] == rows.offsets[end - 1] + 1) ++end;
      references.add_rows(column.table, *rows.page, rows.first + rows.offsets[start], end - start,
                          -1);
    }
    return {};
  };
  TRY(ParallelScan(txn, query).read_all(leaves, add));
  return references.list(column);
}

}  // namespace

Result<std::optional<CountedLeaves>> count_by_references(
    TransactionImpl& txn, const BoundQuery& query, const GroupOptions& options,
    const DictionaryTree::CountVisitor& visit) {
  const std::optional<std::size_t> column = sole_key(query.table->definition, options);
  if (!column || txn.engine().storage().log() != nullptr) return std::nullopt;
  const DictionaryTree& dictionary = query.table->dictionaries[*column]->tree();
  if (dictionary.members().size() > 1) return std::nullopt;
  std::optional<LeafSurvey> survey =
      TRY(survey_leaves(txn.tree(query.table->definition.root), *column));
  if (!survey) return std::nullopt;

  std::vector<btree::RefCountDelta> deltas =
      TRY(references_in(txn, query, dictionary.column(), survey->leaves.odd));
  std::ranges::copy(txn.tree_store().ref_count_deltas().list(dictionary.column()),
                    std::back_inserter(deltas));
  std::ranges::sort(deltas, {}, &btree::RefCountDelta::id);
  std::uint64_t left = survey->plain_rows;
  bool has_others = false;
  TRY(dictionary.for_each_count(deltas, [&](std::int64_t, std::uint64_t count) {
    has_others = has_others || count > left;
    left -= count;
    return Status();
  }));
  if (has_others || left != 0) return std::nullopt;
  TRY(dictionary.for_each_count(deltas, visit));
  return std::move(survey->leaves);
}

}  // namespace espalier::engine
