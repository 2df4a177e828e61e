#include "engine/query/access_path.h"

#include "engine/query/index_ranges.h"
#include "engine/table/row_source.h"

namespace espalier::engine {
namespace {

/// Reading a row through an index costs about as much as scanning this many.
constexpr std::uint64_t rows_per_index_entry = 256;
constexpr std::uint64_t max_index_entries = std::uint64_t{1} << 20;

/// Counts the index entries in `keys`, stopping once the total exceeds `most`. An empty range
/// counts as one entry, because it still costs a search.
Result<std::uint64_t> count_entries(TransactionImpl& txn, PageId index,
                                    std::span<const KeyRange> keys, std::uint64_t most) {
  // This locker takes no locks, but lets the cursor purge delete marks and jump over them.
  const LockClient locks = txn.locks();
  const TransactionOptions unlocked{.isolation = Isolation::read_uncommitted};
  TreeLocker locker({locks.manager, locks.transactions, locks.owner, unlocked, locks.snapshot},
                    index);
  std::uint64_t total = 0;
  for (const KeyRange& range : keys) {
    std::uint64_t entries = 0;
    for (btree::KeyCursor cursor(txn.tree(index), range, &locker);
         total + entries <= most && TRY(cursor.next());) {
      ++entries;
    }
    total += std::max<std::uint64_t>(entries, 1);
    if (total > most) break;
  }
  return total;
}

}  // namespace

Result<std::uint64_t> estimate_rows(btree::TreeRef tree, RowRange within) {
  const std::optional<RowId> least = TRY(btree::first_row_id(tree));
  if (!least) return 0;
  const RowId first = std::max(*least, within.first);
  const RowId last = std::min(TRY(btree::next_row_id(tree)) - 1, within.last);
  return first > last ? 0 : last - first + 1;
}

Result<ScanRange> AccessPath::open(RowRange rows) {
  const Definition& definition = query_.table->definition;
  const btree::TreeRef tree = txn_.tree(definition.root);
  if (query_.execution.use_indexes && !definition.indexes.empty() && !query_.conditions.empty()) {
    budget_ = std::min(max_index_entries, TRY(estimate_rows(tree, rows)) / rows_per_index_entry);
  }
  ScanRange range = TRY(choose(rows));
  // Fix the last row only now, because choose() may have waited for an appender's lock. Without a
  // fixed end, a scan might never catch up with concurrent appends.
  range.rows.last = last_ = std::min(rows.last, TRY(btree::next_row_id(tree)) - 1);
  return range;
}

Result<ScanRange> AccessPath::reopen(RowId first) {
  if (index_.empty() || first > last_) return ScanRange{{first, last_}};
  return choose({first, last_});
}

Result<ScanRange> AccessPath::choose(RowRange rows) {
  if (const std::optional<IndexChoice> choice = TRY(best_index())) {
    TRY(list_rows(*choice, rows));
    index_ = choice->index->name;
    return ScanRange{rows, listed_};
  }
  TRY(lock_if_serializable(txn_, *query_.table, rows));
  index_.clear();
  return ScanRange{rows};
}

Result<std::optional<AccessPath::IndexChoice>> AccessPath::best_index() {
  std::optional<IndexChoice> best;
  if (budget_ == 0) return best;
  std::uint64_t fewest = budget_ + 1;
  for (const IndexDefinition& index : query_.table->definition.indexes) {
    std::optional<std::vector<KeyRange>> keys = index_ranges(index, query_.conditions);
    if (!keys) continue;
    const std::uint64_t entries = TRY(count_entries(txn_, index.root, *keys, fewest));
    if (entries >= fewest) continue;
    fewest = entries;
    best = {&index, std::move(*keys)};
  }
  if (best) budget_ -= fewest;
  return best;
}

Status AccessPath::list_rows(const IndexChoice& choice, RowRange rows) {
  TreeLocker locker(txn_.locks(), choice.index->root, query_.table->definition.root);
  std::vector<RowId> ids;
  for (const KeyRange& range : choice.keys) {
    for (btree::KeyCursor cursor(txn_.tree(choice.index->root), range, &locker);
         TRY(cursor.next());) {
      const RowId id = btree::posting_row(cursor.key());
      if (id >= rows.first && id <= rows.last) ids.push_back(id);
    }
  }
  std::ranges::sort(ids);
  // A concurrent update can move a row's entry ahead of the cursor, which then sees it twice.
  ids.erase(std::ranges::unique(ids).begin(), ids.end());
  listed_ = std::move(ids);
  return {};
}

}  // namespace espalier::engine
