#include "btree/row_tree.h"

#include "base/invariant.h"
#include "base/result.h"
#include "btree/layout.h"
#include "btree/reshape.h"

namespace espalier::btree {
namespace {

Result<LatchedPage> find_row_leaf(TreeRef tree, std::string_view key, Descent how) {
  LatchedPage leaf = TRY(descend(tree, key, how));
  if (header_of(leaf.bytes()).kind != PageKind::rows) return misplaced_page(leaf.id());
  return leaf;
}

bool has_row_from(const char* leaf, RowId id) {
  const RowPageHeader header = row_header(leaf);
  if (header.page.count == 0) return false;
  return header.first_id + header.page.count > id || RowPage(leaf).ids().back().last >= id;
}

/// Latches the first leaf that has a row at or after the start of the range. May give nothing if
/// the range has no rows.
Result<LatchedPage> find_rows(TreeRef tree, RowRange range, Descent how) {
  // By separators rather than sibling links: a rollback can leave more empty leaves in a row than
  // the cache holds, and a walk that starts again after each miss would never get past them.
  std::string fence;
  how.fence = &fence;
  while (range.first <= range.last) {
    LatchedPage leaf = TRY(find_row_leaf(tree, row_key(range.first), how));
    if (has_row_from(leaf.bytes(), range.first)) return leaf;
    if (fence.empty()) break;
    if (fence.size() != sizeof(RowId)) return misplaced_page(leaf.id());
    range.first = load_big_endian(fence);
  }
  return LatchedPage();
}

/// The rows of a page within a range whose marks are not yet as wanted.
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

void copy_one_row(const RowPage& page, std::size_t position, char* out) {
  const RowSlice row{&page, position, 1};
  const bool fits = join_rows({&row, 1}, Narrowing::yes, {}, out);
  INVARIANT(fits);
}

}  // namespace

const RowPage& RowCopy::copy(const LatchedPage& leaf, const char* next) {
  leaf_ = leaf.id();
  if (columns_) return page_.emplace(RowPage::copy_columns(leaf.bytes(), *columns_, *bytes_, next));
  copy_bytes(bytes_->data(), row_page_bytes(leaf.bytes()));
  return page_.emplace(bytes_->data());
}

Result<bool> RowCopy::read_next(TreeRef tree, RowRange& range, Locker* locker) {
  RowId limit = range.last;
  while (range.first <= range.last) {
    const auto scan = range.first == range.last ? std::nullopt : std::optional(Direction::forward);
    LatchedPage leaf = TRY(find_rows(tree, range, {.scan = scan}));
    if (!leaf) return false;
    const RowPage& page =
        copy(leaf, tree.forest.pool().address_hint(header_of(leaf.bytes()).right));
    // After a wait, keep to the rows that were waited for: appenders never stop bringing more.
    limit = std::min(limit, page.ids().back().last);
    if (locker != nullptr && !locker->try_read(RowRange{range.first, limit}, leaf.stamp())) {
      leaf.release();
      TRY(locker->wait());
      continue;
    }
    first_ = page.rank(range.first);
    count_ = page.rank(limit + 1) - first_;
    range.first = limit + 1;
    if (count_ > 0) return true;
    limit = range.last;
  }
  return false;
}

Result<std::size_t> RowCopy::read_listed(TreeRef tree, std::span<const RowId> ids, Locker* locker) {
  while (true) {
    LatchedPage leaf = TRY(find_row_leaf(tree, row_key(ids.front()), {}));
    const RowPage& page = copy(leaf);
    count_ = 0;
    const std::optional<std::size_t> position = page.find(ids.front());
    if (!position) return 1;
    const auto past = std::ranges::find_if_not(ids, [&](RowId id) {
      return id <= page.ids().back().last &&
             (locker == nullptr || locker->try_read(RowRange{id, id}, leaf.stamp()));
    });
    if (past != ids.begin()) {
      first_ = *position;
      count_ = page.rank(past[-1] + 1) - first_;
      return static_cast<std::size_t>(past - ids.begin());
    }
    leaf.release();
    TRY(locker->wait());
  }
}

Result<std::optional<std::vector<Cell>>> read_row(TreeRef tree, RowId id, Locker* locker) {
  while (true) {
    LatchedPage leaf = TRY(find_row_leaf(tree, row_key(id), {}));
    const RowPage page(leaf.bytes());
    const std::optional<std::size_t> position = page.find(id);
    if (!position) return std::nullopt;
    if (locker != nullptr && !locker->try_read(RowRange{id, id}, leaf.stamp())) {
      leaf.release();
      TRY(locker->wait());
      continue;
    }
    if (page.deleted(*position)) return std::nullopt;
    std::vector<Cell> cells;
    cells.reserve(page.columns().size());
    for (const PageColumn& column : page.columns()) cells.push_back(column.cell(*position));
    return cells;
  }
}

Status append_rows(TreeRef tree, const Actor& actor, const NewRows& rows,
                   std::vector<RowRange>& ids) {
  ScratchPage encoded;
  for (std::size_t done = 0; done < rows.count;) {
    TRY(tree.forest.make_room(actor));
    ChangedPages pages{TRY(find_row_leaf(tree, highest_key(), {LatchMode::exclusive}))};
    const RowPage page(pages[0].bytes());
    if (page.header().next_id + rows.count >= row_id_limit) {
      return fail(ErrorCode::limit_exceeded, "the table has used up its row ids");
    }
    const std::size_t count = encode_rows(rows, done, page, encoded.data());
    if (count == 0) {
      TRY(make_room_in_leaf(tree, std::move(pages[0]), row_key(row_id_limit)));
      continue;
    }
    const RowPageHeader added = row_header(encoded.data());
    const RowRange range{added.first_id, added.next_id - 1};
    if (actor.locker != nullptr && !actor.locker->try_append(range)) {
      pages = {};
      TRY(actor.locker->wait());
      continue;
    }
    const Entry block{EntryState::live, row_page_bytes(encoded.data())};
    const bool fitted =
        tree.forest.perform({ChangeKind::append_rows, tree.root, {}, block}, actor, pages);
    INVARIANT(fitted);
    append_range(ids, range);
    done += count;
  }
  return {};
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
  if (fence.size() != sizeof(RowId) || fence <= key) return misplaced_page(parent.id());
  return load_big_endian(fence) - 1;
}

Result<bool> replace_row(TreeRef tree, const Actor& actor, RowId id, std::span<const Cells> cells) {
  if (id == 0 || id >= row_id_limit) return false;
  ScratchPage empty;
  format_leaf(empty.data(), PageKind::rows);
  ScratchPage row;
  const std::size_t count = encode_rows({cells, 1, {&id, 1}}, 0, RowPage(empty.data()), row.data());
  INVARIANT(count == 1);
  return restore_row(tree, actor, row_page_bytes(row.data()));
}

Result<bool> restore_row(TreeRef tree, const Actor& actor, std::string_view row) {
  const RowId id = load<RowPageHeader>(row).first_id;
  ScratchPage old;
  while (true) {
    TRY(tree.forest.make_room(actor));
    ChangedPages pages{TRY(find_row_leaf(tree, row_key(id), {LatchMode::exclusive}))};
    const RowPage page(pages[0].bytes());
    const std::optional<std::size_t> position = page.find(id);
    // An undo that recovery repeats may find the row marked by a later step of that same undo.
    if (!position || (page.deleted(*position) && !actor.undoing)) return false;
    copy_one_row(page, *position, old.data());
    const Change change{ChangeKind::replace_row,
                        tree.root,
                        {},
                        {EntryState::live, row},
                        {EntryState::live, row_page_bytes(old.data())}};
    if (tree.forest.perform(change, actor, pages)) return true;
    TRY(make_room_in_leaf(tree, std::move(pages[0]), row_key(id)));
  }
}

Result<std::uint64_t> mark_rows(TreeRef tree, const Actor& actor, RowRange range, bool deleted) {
  std::uint64_t changed = 0;
  while (range.first <= range.last) {
    TRY(tree.forest.make_room(actor));
    const auto scan = range.first == range.last ? std::nullopt : std::optional(Direction::forward);
    ChangedPages pages{TRY(find_rows(tree, range, {LatchMode::exclusive, 0, scan}))};
    if (!pages[0]) break;
    const RowPage page(pages[0].bytes());
    const std::vector<RowRange> ranges = rows_to_mark(page, range, deleted);
    range.first = page.ids().back().last + 1;
    if (ranges.empty()) continue;

    const Entry marks{deleted ? EntryState::deleted : EntryState::live, as_field(ranges)};
    const bool done =
        tree.forest.perform({ChangeKind::mark_rows, tree.root, {}, marks}, actor, pages);
    INVARIANT(done);
    for (const RowRange& marked : ranges) changed += marked.last - marked.first + 1;
  }
  return changed;
}

Status remove_rows(TreeRef tree, const Actor& actor, RowRange range) {
  TRY(mark_rows(tree, actor, range, true));
  const auto outside = [&](std::string_view key) {
    return load_big_endian(key) < range.first || load_big_endian(key) > range.last;
  };
  while (true) {
    TRY(tree.forest.make_room(actor));
    LatchedPage leaf = TRY(find_rows(tree, range, {LatchMode::exclusive}));
    if (!leaf || !TRY(purge_leaf(tree, std::move(leaf), outside))) return {};
  }
}

}  // namespace espalier::btree
