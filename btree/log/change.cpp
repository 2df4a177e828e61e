#include "btree/log/change.h"

#include "base/result.h"
#include "btree/log/neighbours.h"
#include "btree/log/pending_counts.h"
#include "btree/page/row_page.h"

namespace espalier::btree {
namespace {

/// How many pages a kind names, not counting a neighbour that may be absent.
std::size_t required_pages(ChangeKind kind) {
  switch (kind) {
    case ChangeKind::attach_tree:
    case ChangeKind::detach_tree:
    case ChangeKind::add_column:
    case ChangeKind::forget_column:
    case ChangeKind::end: return 0;
    case ChangeKind::deepen:
    case ChangeKind::collapse: return 2;
    case ChangeKind::split:
    case ChangeKind::merge:
    case ChangeKind::shift: return 3;
    default: return 1;
  }
}

std::size_t stored_pages(ChangeKind kind) {
  const bool names_neighbour = kind == ChangeKind::split || kind == ChangeKind::merge;
  return names_neighbour ? max_changed_pages : required_pages(kind);
}

char* store_entry(char* to, Entry entry) {
  to = store_varint(to, (entry.value.size() << 2) | static_cast<std::size_t>(entry.state));
  return copy_bytes(to, entry.value);
}

Entry parse_entry(ByteReader& in) {
  const std::uint64_t size = in.varint();
  const auto state = static_cast<EntryState>(size & 3U);
  in.require(state <= EntryState::deleted);
  return {state, in.bytes(size >> 2)};
}

bool pages_make_sense(const Change& change) {
  const auto pages = std::span(change.pages);
  for (std::size_t i = 0; i < pages.size(); ++i) {
    if (pages[i] == no_page && i < required_pages(change.kind)) return false;
    if (pages[i] != no_page && std::ranges::count(pages, pages[i]) > 1) return false;
  }
  return true;
}

bool holds_rows(Entry entry, std::size_t least, std::size_t most) {
  const std::optional<RowPage> page = RowPage::checked(entry.value);
  return page && page->rows() >= least && page->rows() <= most;
}

bool fields_make_sense(const Change& change) {
  const bool undoable = change.transaction != 0;
  switch (change.kind) {
    case ChangeKind::set_entry:
    case ChangeKind::add_column:
    case ChangeKind::attach_tree:
    case ChangeKind::detach_tree: return true;
    case ChangeKind::add_neighbours: return !neighbours_of(change).empty();
    case ChangeKind::append_rows: return holds_rows(change.after, 1, max_page_rows);
    case ChangeKind::replace_row:
      return holds_rows(change.after, 1, 1) && (!undoable || holds_rows(change.before, 1, 1));
    case ChangeKind::mark_rows: return change.after.value.size() % sizeof(RowRange) == 0;
    case ChangeKind::end: return undoable;
    case ChangeKind::settle_count:
    case ChangeKind::open_count:
      return !undoable && change.before.value.size() == sizeof(PendingCount);
    case ChangeKind::forget_column:
    case ChangeKind::purge:
    case ChangeKind::split:
    case ChangeKind::merge:
    case ChangeKind::shift:
    case ChangeKind::deepen:
    case ChangeKind::collapse:
    case ChangeKind::create_page:
    case ChangeKind::free_page: return !undoable;
  }
  return false;
}

}  // namespace

std::optional<std::size_t> Change::created() const {
  if (kind != ChangeKind::split && kind != ChangeKind::deepen && kind != ChangeKind::create_page) {
    return std::nullopt;
  }
  return required_pages(kind) - 1;
}

std::optional<std::size_t> Change::freed() const {
  if (kind != ChangeKind::merge && kind != ChangeKind::collapse && kind != ChangeKind::free_page) {
    return std::nullopt;
  }
  return required_pages(kind) - 1;
}

std::string_view Change::encode(char* to) const {
  const char* start = to;
  *to++ = static_cast<char>(kind);
  to = store_varint(to, transaction);
  if (transaction != 0) to = store_varint(to, previous);
  to = store_varint(to, tree);
  for (const PageId page : std::span(pages).first(stored_pages(kind))) to = store_varint(to, page);
  to = store_sized(to, key);
  return {start, store_entry(store_entry(to, after), before)};
}

Result<Change> Change::decode(std::string_view record) {
  ByteReader in(record);
  Change change;
  change.kind = in.fixed<ChangeKind>();
  change.transaction = in.varint();
  if (change.transaction != 0) change.previous = in.varint();
  change.tree = in.varint<PageId>();
  for (std::size_t i = 0; i < stored_pages(change.kind); ++i) change.pages[i] = in.varint<PageId>();
  change.key = in.sized();
  change.after = parse_entry(in);
  change.before = parse_entry(in);
  if (!in.done() || change.key.size() > max_key_bytes || !pages_make_sense(change) ||
      !fields_make_sense(change)) {
    return fail(ErrorCode::corrupt, "a record in the log makes no sense");
  }
  return change;
}

}  // namespace espalier::btree
