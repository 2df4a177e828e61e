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

/// Extends the last piece if the leaf follows it. No piece gets more than `piece_pages` leaves.
void add_leaf_to(LeafPieces& to, RowRange rows, std::size_t piece_pages) {
  if (to.leaves++ % piece_pages != 0 && to.pieces.back().rows.last + 1 == rows.first) {
    to.pieces.back().rows.last = rows.last;
  } else {
    to.pieces.push_back({rows});
  }
}

}  // namespace

Result<std::unique_ptr<ValueCounts>> ValueCounts::plan(TransactionImpl& txn,
                                                       const BoundQuery& query,
                                                       const GroupOptions& options,
                                                       std::size_t piece_pages) {
  const std::optional<std::size_t> column = sole_key(query.table->definition, options);
  if (!column || txn.engine().storage().log() != nullptr) return nullptr;
  const DictionaryTree& dictionary = query.table->dictionaries[*column]->tree();
  if (dictionary.members().size() > 1) return nullptr;
  auto counts = std::make_unique<ValueCounts>(dictionary, txn.tree_store().ref_count_deltas());
  if (!TRY(counts->survey(txn.tree(query.table->definition.root), piece_pages))) return nullptr;
  return counts;
}

Result<bool> ValueCounts::survey(btree::TreeRef table, std::size_t piece_pages) {
  constexpr std::size_t leaves_at_once = 256;
  constexpr std::size_t least_plain_for_each_odd = 4;  // Threads take turns to leave those out.
  const std::size_t column = dictionary_.column().column;
  btree::LeafSummaries summaries(table);
  for (RowRange left; left.first <= left.last;) {
    for (const btree::ListedLeaf& leaf : TRY(summaries.next(left, nullptr, leaves_at_once))) {
      const bool is_plain = leaf.summary && has_only_ids(leaf.summary->column(column));
      add_leaf_to(is_plain ? plain_ : odd_, leaf.rows, piece_pages);
      if (is_plain) plain_rows_ += leaf.summary->live_rows;
    }
    if (odd_.leaves >= leaves_at_once && odd_.leaves > plain_.leaves) return false;
  }
  return odd_.leaves * least_plain_for_each_odd <= plain_.leaves;
}

Status ValueCounts::leave_out(const Selection& rows) {
  const btree::ColumnId column = dictionary_.column();
  TRY(rows.page->unpack_variables(column.column));
  for (std::size_t start = 0, end = 1; start < rows.size(); start = end++) {
    while (end < rows.size() && rows.offsets[end] == rows.offsets[end - 1] + 1) ++end;
    left_out_.add_rows(column.table, *rows.page, rows.first + rows.offsets[start], end - start, -1);
  }
  return {};
}

Result<bool> ValueCounts::visit_plain(const DictionaryTree::CountVisitor& visit) const {
  std::vector<btree::RefCountDelta> deltas = left_out_.list(dictionary_.column());
  std::ranges::copy(unflushed_.list(dictionary_.column()), std::back_inserter(deltas));
  std::ranges::sort(deltas, {}, &btree::RefCountDelta::id);
  std::uint64_t left = plain_rows_;
  bool has_others = false;
  TRY(dictionary_.for_each_count(deltas, [&](std::int64_t, std::uint64_t count) {
    has_others = has_others || count > left;
    left -= count;
    return Status();
  }));
  if (has_others || left != 0) return false;
  TRY(dictionary_.for_each_count(deltas, visit));
  return true;
}

}  // namespace espalier::engine
