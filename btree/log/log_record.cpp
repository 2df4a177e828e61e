#include "btree/log/log_record.h"

#include "base/result.h"
#include "btree/log/key_batch.h"
#include "btree/log/ref_count_deltas.h"
#include "btree/page/row_page.h"

namespace espalier::btree {
namespace {

/// How many pages a kind names, not counting a neighbour that may be absent.
std::size_t required_pages(LogRecordKind kind) {
  switch (kind) {
    case LogRecordKind::attach_tree:
    case LogRecordKind::detach_tree:
    case LogRecordKind::add_column:
    case LogRecordKind::forget_column:
    case LogRecordKind::end: return 0;
    case LogRecordKind::deepen:
    case LogRecordKind::collapse: return 2;
    case LogRecordKind::split:
    case LogRecordKind::merge:
    case LogRecordKind::shift: return 3;
    default: return 1;
  }
}

std::size_t stored_pages(LogRecordKind kind) {
  const bool names_sibling = kind == LogRecordKind::split || kind == LogRecordKind::merge;
  return names_sibling ? max_changed_pages : required_pages(kind);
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

bool pages_make_sense(const LogRecord& record) {
  const auto pages = std::span(record.pages);
  for (std::size_t i = 0; i < pages.size(); ++i) {
    if (pages[i] == no_page && i < required_pages(record.kind)) return false;
    if (pages[i] != no_page && std::ranges::count(pages, pages[i]) > 1) return false;
  }
  return true;
}

bool holds_rows(Entry entry, std::size_t least, std::size_t most) {
  const std::optional<RowPage> page = RowPage::checked(entry.value);
  return page && page->rows() >= least && page->rows() <= most;
}

bool fields_make_sense(const LogRecord& record) {
  const bool undoable = record.transaction != 0;
  switch (record.kind) {
    case LogRecordKind::set_entry:
    case LogRecordKind::add_column:
    case LogRecordKind::attach_tree:
    case LogRecordKind::detach_tree: return true;
    case LogRecordKind::insert_key_batch: return !batch_entries(record).empty();
    case LogRecordKind::append_rows: return holds_rows(record.after, 1, max_page_rows);
    case LogRecordKind::replace_row:
      return holds_rows(record.after, 1, 1) && (!undoable || holds_rows(record.before, 1, 1));
    case LogRecordKind::mark_rows: return record.after.value.size() % sizeof(RowRange) == 0;
    case LogRecordKind::end: return undoable;
    case LogRecordKind::flush_count:
    case LogRecordKind::start_count:
      return !undoable && record.before.value.size() == sizeof(RefCountDelta);
    case LogRecordKind::forget_column:
    case LogRecordKind::purge:
    case LogRecordKind::split:
    case LogRecordKind::merge:
    case LogRecordKind::shift:
    case LogRecordKind::deepen:
    case LogRecordKind::collapse:
    case LogRecordKind::create_page:
    case LogRecordKind::free_page: return !undoable;
  }
  return false;
}

}  // namespace

std::optional<std::size_t> LogRecord::created() const {
  if (kind != LogRecordKind::split && kind != LogRecordKind::deepen &&
      kind != LogRecordKind::create_page) {
    return std::nullopt;
  }
  return required_pages(kind) - 1;
}

std::optional<std::size_t> LogRecord::freed() const {
  if (kind != LogRecordKind::merge && kind != LogRecordKind::collapse &&
      kind != LogRecordKind::free_page) {
    return std::nullopt;
  }
  return required_pages(kind) - 1;
}

std::string_view LogRecord::encode(char* to) const {
  const char* start = to;
  *to++ = static_cast<char>(kind);
  to = store_varint(to, transaction);
  if (transaction != 0) to = store_varint(to, previous);
  to = store_varint(to, tree);
  for (const PageId page : std::span(pages).first(stored_pages(kind))) to = store_varint(to, page);
  to = store_sized(to, key);
  return {start, store_entry(store_entry(to, after), before)};
}

Result<LogRecord> LogRecord::decode(std::string_view encoded) {
  ByteReader in(encoded);
  LogRecord record;
  record.kind = in.fixed<LogRecordKind>();
  record.transaction = in.varint();
  if (record.transaction != 0) record.previous = in.varint();
  record.tree = in.varint<PageId>();
  for (std::size_t i = 0; i < stored_pages(record.kind); ++i) record.pages[i] = in.varint<PageId>();
  record.key = in.sized();
  record.after = parse_entry(in);
  record.before = parse_entry(in);
  if (!in.done() || record.key.size() > max_key_bytes || !pages_make_sense(record) ||
      !fields_make_sense(record)) {
    return fail(ErrorCode::corrupt, "a record in the log makes no sense");
  }
  return record;
}

}  // namespace espalier::btree
