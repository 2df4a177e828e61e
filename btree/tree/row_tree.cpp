#include "btree/tree/row_tree.h"

#include <utility>

#include "base/invariant.h"
#include "base/result.h"
#include "btree/log/row_splice.h"
#include "btree/page/page_ops.h"
#include "btree/tree/row_rewind.h"
#include "btree/tree/split_merge.h"

namespace espalier::btree {
namespace {

/// A leaf with fewer delete marks than this costs a reader too little to be worth purging.
constexpr std::size_t many_deleted_rows = 256;

Result<LatchedPage> find_row_leaf(TreeRef tree, std::string_view key, Descent how) {
  LatchedPage leaf = TRY(descend(tree, key, how));
  if (header_of(leaf.bytes()).kind != PageKind::rows) {
    return misplaced_page(leaf.id(), header_of(leaf.bytes()), "a leaf of rows", tree.root);
  }
  return leaf;
}

std::unexpected<Error> bad_row_separator(TreeRef tree, PageId page) {
  return fail(ErrorCode::corrupt,
              "page {} of tree {} is bounded by a separator that is not a valid row id", page,
              tree.root);
}

bool has_row_from(const char* leaf, RowId id) {
  const RowPageHeader header = row_header(leaf);
  if (header.page.count == 0) return false;
  return header.first_id + header.page.count > id || RowPage(leaf).ids().back().last >= id;
}

/// Latches the first leaf that has a row at or after the start of the range. It may return no leaf
/// if the range has no rows.
Result<LatchedPage> find_rows(TreeRef tree, RowRange range, Descent how) {
  // This advances by separators and not by sibling links. A rollback can leave more consecutive
  // empty leaves than the cache holds, and a walk that restarted after each cache miss would never
  // get past them.
  std::string fence;
  how.fence = &fence;
  while (range.first <= range.last) {
    LatchedPage leaf = TRY(find_row_leaf(tree, row_key(range.first), how));
    if (has_row_from(leaf.bytes(), range.first)) return leaf;
    if (fence.empty()) break;
    if (fence.size() != sizeof(RowId)) return bad_row_separator(tree, leaf.id());
    range.first = load_big_endian(fence);
  }
  return LatchedPage();
}

/// Lists the rows of the page, within a range, whose marks must change. Only those are logged, so
/// that undo does not revive a row that was deleted earlier.
std::vector<RowRange> rows_to_mark(const RowPage& page, RowRange range, bool deleted) {
  std::vector<RowRange> ranges;
  for (std::size_t position = 0; const RowRange& ids : page.ids()) {
    const RowId last = std::min(ids.last, range.last);
    for (RowId id = std::max(ids.first, range.first); id <= last; ++id) {
      if (page.deleted(position + id - ids.first) != deleted) append_range(ranges, {id, id});
    }
    position += ids.last - ids.first + 1;
  }
  return ranges;
}

struct FoundRow {
  LatchedPage leaf;
  RowPlace place;
};

/// Latches the leaf that covers an id and, if the row is there, locks it for reading.
Result<FoundRow> find_row_to_read(TreeRef tree, RowId id, Locker* locker) {
  while (true) {
    LatchedPage leaf = TRY(find_row_leaf(tree, row_key(id), {}));
    const RowPlace place = find_place(row_page_bytes(leaf.bytes()), id);
    if (!place.found || locker == nullptr || locker->try_read(RowRange{id, id}, leaf.page_lsn())) {
      return FoundRow{std::move(leaf), place};
    }
    leaf.release();
    TRY(locker->wait());
  }
}

RowId last_id_in(const LatchedPage& leaf) {
  return find_place(row_page_bytes(leaf.bytes()), 0).last_range.last;
}

/// Returns the locker's snapshot if it may see a latched leaf otherwise than the leaf is now.
const Snapshot* snapshot_behind(const LatchedPage& leaf, const Locker* locker) {
  const Snapshot* snapshot = locker == nullptr ? nullptr : locker->snapshot();
  return snapshot == nullptr || snapshot->sees_all_of(leaf.page_lsn()) ? nullptr : snapshot;
}

std::vector<Cell> copy_cells(const char* page, const RowPlace& place) {
  std::vector<Cell> cells(row_header(page).columns);
  const RowCells found = cells_at(page, place);
  for (auto to = cells.begin(); const CellView& cell : found.cells) {
    to->tag = cell.tag;
    to->number = cell.number;
    if (!cell.bytes.empty()) to->bytes = cell.bytes;
    to->variables.assign(cell.variables.values.begin(), cell.variables.values.end());
    to->words = cell.variables.words;
    ++to;
  }
  return cells;
}

/// Makes room for a change and latches the last leaf. Fails if too few row ids are left.
Result<LatchedPage> begin_append(TreeRef tree, const WriteContext& context, std::size_t rows) {
  TRY(tree.tree_store.make_room(context.intent));
  LatchedPage leaf;
  if (const RecentLeaf* recent = context.recent_append;
      recent != nullptr && recent->tree == tree.root) {
    leaf = buffer::BufferPool::revisit(recent->bookmark, LatchMode::exclusive);
  }
  if (!leaf) leaf = TRY(find_row_leaf(tree, highest_key(), {LatchMode::exclusive}));
  if (row_header(leaf.bytes()).next_id + rows < row_id_limit) return leaf;
  return fail(ErrorCode::limit_exceeded, "the table has used up its row ids");
}

Status extend_table(TreeRef tree, LatchedPage last_leaf) {
  return make_room_in_leaf(tree, std::move(last_leaf), row_key(row_id_limit));
}

/// Locks the ids of rows that are known to fit the last leaf, and appends them. Returns false if it
/// had to wait for the lock, in which case the caller must restart.
Result<bool> finish_append(TreeRef tree, const WriteContext& context, LatchedPage leaf,
                           const char* rows, const RowSplice* splice = nullptr) {
  const RowPageHeader added = row_header(rows);
  if (context.locker != nullptr &&
      !context.locker->try_append({added.first_id, added.next_id - 1})) {
    leaf.release();
    TRY(context.locker->wait());
    return false;
  }
  ChangedPages pages{std::move(leaf)};
  LogRecord record = LogRecord::append_rows(tree.root, row_page_bytes(rows));
  const bool fitted = tree.tree_store.perform_with({.splice = splice}, record, context, pages);
  INVARIANT(fitted);
  if (context.recent_append != nullptr) *context.recent_append = {tree.root, pages[0].bookmark()};
  return true;
}

}  // namespace

const RowPage& RowCopy::copy(const LatchedPage& leaf, const char* next) {
  leaf_ = leaf.id();
  if (columns_) return page_.emplace(RowPage::copy_columns(leaf.bytes(), *columns_, *bytes_, next));
  copy_bytes(bytes_->data(), row_page_bytes(leaf.bytes()));
  return page_.emplace(bytes_->data());
}

Result<RowId> RowCopy::copy_rewound(TreeRef tree, LatchedPage leaf, RowRange rows,
                                    const Snapshot& snapshot) {
  leaf_ = leaf.id();
  page_.reset();
  copy_bytes(bytes_->data(), row_page_bytes(leaf.bytes()));
  leaf.release();
  const RowId last = rewind_rows(*bytes_, rows, TRY(snapshot.row_changes(tree.root, rows)));
  const RowPage& page = page_.emplace(bytes_->data());
  first_ = page.rank(rows.first);
  count_ = page.rank(last + 1) - first_;
  return last;
}

void skip_dead_rows(RowRange& range, Locker& locker) {
  const DeadRanges* dead = locker.dead_ranges(false);
  if (dead == nullptr) return;
  if (const auto end = dead->far_end(row_key(range.first), Direction::forward)) {
    range.first = load_big_endian(*end);
  }
}

bool RowCopy::leave(TreeRef tree, LatchedPage leaf, RowRange rows, Locker* locker) const {
  const PageHeader header = header_of(leaf.bytes());
  if (header.deleted == 0 || locker == nullptr || locker->deletes() == nullptr) return false;
  locker->deletes()->add_marks_met(header.deleted);
  const bool dead = header.deleted == header.count;
  if (!dead && (header.deleted < many_deleted_rows || !page_->deleted(0))) return false;
  if (dead) locker->dead_ranges(true)->add(row_key(rows.first), row_key(rows.last + 1));
  leaf.release();
  locker->deletes()->purger().purge(tree.root, leaf_, std::nullopt);
  return dead;
}

Result<bool> RowCopy::read_next(TreeRef tree, RowRange& range, Locker* locker) {
  RowId limit = range.last;
  if (locker != nullptr) skip_dead_rows(range, *locker);
  while (range.first <= range.last) {
    const auto scan = range.first == range.last ? std::nullopt : std::optional(Direction::forward);
    LatchedPage leaf = TRY(find_rows(tree, range, {.scan = scan}));
    if (!leaf) return false;
    if (const Snapshot* snapshot = snapshot_behind(leaf, locker)) {
      const RowRange rows{range.first, std::min(range.last, last_id_in(leaf))};
      if (snapshot->has_versions(tree.root, rows)) {
        range.first = TRY(copy_rewound(tree, std::move(leaf), rows, *snapshot)) + 1;
        if (count_ > 0) return true;
        continue;
      }
    }
    const RowPage& page =
        copy(leaf, tree.tree_store.pool().address_hint(header_of(leaf.bytes()).right));
    // After a wait for a lock, only the rows that were waited for are read. Otherwise steady
    // appends could keep the reader waiting for ever.
    limit = std::min(limit, page.ids().back().last);
    if (locker != nullptr && !locker->try_read(RowRange{range.first, limit}, leaf.page_lsn())) {
      leaf.release();
      TRY(locker->wait());
      continue;
    }
    first_ = page.rank(range.first);
    count_ = page.rank(limit + 1) - first_;
    const bool dead = leave(tree, std::move(leaf), {range.first, limit}, locker);
    range.first = limit + 1;
    if (count_ > 0 && !dead) return true;
    if (dead) skip_dead_rows(range, *locker);
    limit = range.last;
  }
  return false;
}

Result<std::size_t> RowCopy::read_listed(TreeRef tree, std::span<const RowId> ids, Locker* locker) {
  FoundRow row = TRY(find_row_to_read(tree, ids.front(), locker));
  if (const Snapshot* snapshot = row.place.found ? snapshot_behind(row.leaf, locker) : nullptr) {
    const RowRange rows{ids.front(), std::ranges::upper_bound(ids, row.place.last_range.last)[-1]};
    if (snapshot->has_versions(tree.root, rows)) {
      const RowId last = TRY(copy_rewound(tree, std::move(row.leaf), rows, *snapshot));
      return static_cast<std::size_t>(std::ranges::upper_bound(ids, last) - ids.begin());
    }
  }
  const RowPage& page = copy(row.leaf);
  count_ = 0;
  if (!row.place.found) return 1;
  const auto past = std::ranges::find_if_not(ids.subspan(1), [&](RowId id) {
    return id <= page.ids().back().last &&
           (locker == nullptr || locker->try_read(RowRange{id, id}, row.leaf.page_lsn()));
  });
  first_ = row.place.position;
  count_ = page.rank(past[-1] + 1) - first_;
  return static_cast<std::size_t>(past - ids.begin());
}

Result<std::optional<std::vector<Cell>>> read_row(TreeRef tree, RowId id, Locker* locker) {
  const FoundRow row = TRY(find_row_to_read(tree, id, locker));
  if (!row.place.found) return std::nullopt;
  if (const Snapshot* snapshot = snapshot_behind(row.leaf, locker)) {
    const RowChanges changes = TRY(snapshot->row_changes(tree.root, {id, id}));
    if (!changes.shows(id, row.place.deleted())) return std::nullopt;
    if (!changes.replaced.empty()) {
      const std::string& old_row = changes.replaced.front().old_row;
      return copy_cells(old_row.data(), find_place(old_row, id));
    }
  } else if (row.place.deleted()) {
    return std::nullopt;
  }
  return copy_cells(row.leaf.bytes(), row.place);
}

Status append_rows(TreeRef tree, const WriteContext& context, const NewRows& rows,
                   std::vector<RowRange>& ids) {
  ScratchPage encoded;
  // A leaf that took only some of the rows is full, and planning again would merely show that.
  PageId filled = no_page;
  for (std::size_t done = 0; done < rows.count;) {
    LatchedPage leaf = TRY(begin_append(tree, context, rows.count));
    const PageId id = leaf.id();
    const bool is_full = std::exchange(filled, no_page) == id && header_of(leaf.bytes()).count > 0;
    const std::size_t count =
        is_full ? 0 : encode_rows(rows, done, RowPage(leaf.bytes()), encoded.data());
    if (count == 0) {
      TRY(extend_table(tree, std::move(leaf)));
    } else if (TRY(finish_append(tree, context, std::move(leaf), encoded.data()))) {
      const RowPageHeader added = row_header(encoded.data());
      append_range(ids, {added.first_id, added.next_id - 1});
      done += count;
      filled = id;
    }
  }
  return {};
}

Result<RowId> append_row(TreeRef tree, const WriteContext& context,
                         std::span<const CellView> cells) {
  ScratchPage row;
  while (true) {
    LatchedPage leaf = TRY(begin_append(tree, context, 1));
    const RowId id = row_header(leaf.bytes()).next_id;
    encode_row(id, cells, row.data());
    RowSplice splice(tree.root, leaf.bytes(), row_page_bytes(row.data()));
    const RowSplice* plan = splice.plan_append() ? &splice : nullptr;
    if (plan == nullptr && !fit_together(RowPage(leaf.bytes()), RowPage(row.data()))) {
      TRY(extend_table(tree, std::move(leaf)));
    } else if (TRY(finish_append(tree, context, std::move(leaf), row.data(), plan))) {
      return id;
    }
  }
}

Result<RowId> next_row_id(TreeRef tree) {
  return row_header(TRY(find_row_leaf(tree, highest_key(), {})).bytes()).next_id;
}

Result<std::optional<RowId>> first_row_id(TreeRef tree) {
  const LatchedPage leaf = TRY(find_rows(tree, {}, {}));
  if (!leaf) return std::nullopt;
  return row_header(leaf.bytes()).first_id;
}

Result<RowId> last_id_of_leaves(TreeRef tree, RowId first, std::size_t leaves) {
  const std::string key = row_key(first);
  std::string fence;
  const LatchedPage parent = TRY(descend(tree, key, {.level = 1, .fence = &fence}));
  if (header_of(parent.bytes()).level == 1) {
    const NodeView node(parent.bytes());
    const std::size_t last = node.child_number(key) + leaves - 1;
    if (last < node.count()) node.copy_key(last, fence);
  }
  if (fence.empty()) return row_id_limit;
  if (fence.size() != sizeof(RowId) || fence <= key) return bad_row_separator(tree, parent.id());
  return load_big_endian(fence) - 1;
}

Result<bool> replace_row(TreeRef tree, const WriteContext& context, RowId id,
                         std::span<const CellView> cells) {
  if (id == 0 || id >= row_id_limit) return false;
  ScratchPage row;
  encode_row(id, cells, row.data());
  return restore_row(tree, context, row_page_bytes(row.data()));
}

Result<bool> restore_row(TreeRef tree, const WriteContext& context, std::string_view row) {
  const RowId id = load<RowPageHeader>(row).first_id;
  ScratchPage old;
  while (true) {
    TRY(tree.tree_store.make_room(context.intent));
    ChangedPages pages{TRY(find_row_leaf(tree, row_key(id), {LatchMode::exclusive}))};
    const RowPlace place = find_place(row_page_bytes(pages[0].bytes()), id);
    // When recovery repeats a rollback, a later step of the first attempt may have marked the row.
    if (!place.found || (place.deleted() && !context.undoing())) return false;
    encode_row(id, cells_at(pages[0].bytes(), place).cells, old.data());
    const LogRecord record = LogRecord::replace_row(tree.root, row, row_page_bytes(old.data()));
    if (tree.tree_store.perform(record, context, pages)) return true;
    TRY(make_room_in_leaf(tree, std::move(pages[0]), row_key(id)));
  }
}

Result<std::uint64_t> mark_rows(TreeRef tree, const WriteContext& context, RowRange range,
                                bool deleted) {
  std::uint64_t changed = 0;
  while (range.first <= range.last) {
    TRY(tree.tree_store.make_room(context.erasing().intent));
    const auto scan = range.first == range.last ? std::nullopt : std::optional(Direction::forward);
    ChangedPages pages{TRY(find_rows(tree, range, {LatchMode::exclusive, 0, scan}))};
    if (!pages[0]) break;
    const RowPage page(pages[0].bytes());
    const std::vector<RowRange> ranges = rows_to_mark(page, range, deleted);
    range.first = page.ids().back().last + 1;
    if (ranges.empty()) continue;

    if (!deleted) tree.tree_store.garbage_list().dead_ranges().forget(tree.root);
    const bool done =
        tree.tree_store.perform(LogRecord::mark_rows(tree.root, ranges, deleted), context, pages);
    INVARIANT(done);
    std::uint64_t count = 0;
    for (const RowRange& marked : ranges) count += marked.last - marked.first + 1;
    changed += count;
    if (DeleteTracker* deletes = context.locker == nullptr ? nullptr : context.locker->deletes()) {
      deletes->add_garbage(count * used_bytes(pages[0].bytes()) / page.rows());
    }
  }
  return changed;
}

Status remove_rows(TreeRef tree, const WriteContext& context, RowRange range) {
  TRY(mark_rows(tree, context, range, true));
  const auto outside = [&](std::string_view key) {
    return load_big_endian(key) < range.first || load_big_endian(key) > range.last;
  };
  while (true) {
    TRY(tree.tree_store.make_room(context.intent));
    LatchedPage leaf = TRY(find_rows(tree, range, {LatchMode::exclusive}));
    if (!leaf || !TRY(purge_leaf(tree, std::move(leaf), outside))) return {};
  }
}

}  // namespace espalier::btree
