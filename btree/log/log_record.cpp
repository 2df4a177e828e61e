#include "btree/log/log_record.h"

#include "base/result.h"
#include "btree/page/row_page.h"

namespace espalier::btree {
namespace {

/// In the order of the kinds, whose numbers start at one.
constexpr std::array<std::string_view, 20> kind_names{
    "set_entry",   "flush_count", "start_count",   "insert_key_batch",
    "append_rows", "replace_row", "mark_rows",     "purge",
    "split",       "merge",       "shift",         "deepen",
    "collapse",    "create_page", "free_page",     "attach_tree",
    "detach_tree", "add_column",  "forget_column", "end"};
static_assert(kind_names.size() == static_cast<std::size_t>(LogRecordKind::end));

bool is_known(LogRecordKind kind) {
  return kind >= LogRecordKind::set_entry && kind <= LogRecordKind::end;
}

/// How many pages a kind names, not counting a right sibling that may be absent.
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

template <class T>
std::vector<T> parse_array(std::string_view bytes) {
  std::vector<T> items(bytes.size() / sizeof(T));
  for (std::size_t i = 0; i < items.size(); ++i) items[i] = load<T>(&bytes[i * sizeof(T)]);
  return items;
}

std::string_view store_column_number(ColumnId column, std::string& buffer) {
  buffer.clear();
  append_big_endian(buffer, column.column, sizeof column.column);
  return buffer;
}

bool holds_rows(Entry entry, std::size_t least, std::size_t most) {
  const std::optional<RowPage> page = RowPage::checked(entry.value);
  return page && page->rows() >= least && page->rows() <= most;
}

bool may_be_in_transaction(LogRecordKind kind) {
  switch (kind) {
    case LogRecordKind::set_entry:
    case LogRecordKind::insert_key_batch:
    case LogRecordKind::append_rows:
    case LogRecordKind::replace_row:
    case LogRecordKind::mark_rows:
    case LogRecordKind::attach_tree:
    case LogRecordKind::detach_tree:
    case LogRecordKind::add_column:
    case LogRecordKind::end: return true;
    default: return false;
  }
}

/// Says what is wrong with the fields that all kinds share. It is empty if they are sound.
std::string frame_flaw(const LogRecord& record) {
  if (record.key.size() > max_key_bytes) {
    return fmt::format("has a key of {} bytes, and the limit is {}", record.key.size(),
                       max_key_bytes);
  }
  for (std::size_t i = 0; const PageId page : record.pages) {
    if (i++ < required_pages(record.kind) && page == no_page) return "lacks a page that it needs";
    // Redo would wait for ever for the second latch on the same page.
    if (page != no_page && std::ranges::count(record.pages, page) > 1) {
      return fmt::format("names page {} twice", page);
    }
  }
  if (record.transaction != 0 && !may_be_in_transaction(record.kind)) {
    return fmt::format("is never undone, but names transaction {}", record.transaction);
  }
  if (record.transaction == 0 && record.kind == LogRecordKind::end) return "names no transaction";
  return {};
}

}  // namespace

std::string_view name_of(LogRecordKind kind) {
  return is_known(kind) ? kind_names[static_cast<std::size_t>(kind) - 1] : "unknown";
}

std::unexpected<Error> bad_log_record(wal::Lsn position, std::string_view cause) {
  return fail(ErrorCode::corrupt, "log record at position {}: {}", position, cause);
}

// The first payload holds the values, and the second the count and the keys. The second has the
// state `deleted`, as the old entry of any key that was absent has.
LogRecord LogRecord::insert_key_batch(PageId tree, std::span<const KeyValue> batch,
                                      ScratchPage& buffer) {
  char* to = store_varint(buffer.data(), batch.size());
  for (const KeyValue& entry : batch) to = store_sized(to, entry.key);
  const std::string_view keys(buffer.data(), to);
  for (const KeyValue& entry : batch) to = store_sized(to, entry.value);
  const std::string_view values(keys.end(), to);
  return {LogRecordKind::insert_key_batch, tree, {}, live(values), {EntryState::deleted, keys}};
}

std::vector<KeyValue> LogRecord::batch_entries() const {
  ByteReader values(first_of(LogRecordKind::insert_key_batch).value);
  ByteReader keys(second_.value);
  std::vector<KeyValue> entries(keys.count());
  for (KeyValue& entry : entries) entry = {keys.sized(), values.sized()};
  if (!keys.done() || !values.done()) entries.clear();
  return entries;
}

LogRecord LogRecord::add_column(ColumnId column, std::string& buffer) {
  return {LogRecordKind::add_column, column.table, store_column_number(column, buffer)};
}

LogRecord LogRecord::forget_column(ColumnId column, std::string& buffer) {
  return {LogRecordKind::forget_column, column.table, store_column_number(column, buffer)};
}

std::vector<RowRange> LogRecord::marked_ranges() const {
  return parse_array<RowRange>(first_of(LogRecordKind::mark_rows).value);
}

std::vector<std::uint16_t> LogRecord::spared() const {
  return parse_array<std::uint16_t>(first_of(LogRecordKind::purge).value);
}

std::string_view LogRecord::payload_flaw() const {
  const auto unless = [](bool sound, std::string_view flaw) {
    return sound ? std::string_view() : flaw;
  };
  switch (kind) {
    case LogRecordKind::insert_key_batch:
      return unless(!batch_entries().empty(), "has an empty or damaged list of entries");
    case LogRecordKind::append_rows:
      return unless(holds_rows(first_, 1, max_page_rows), "has an empty or damaged page of rows");
    case LogRecordKind::replace_row:
      if (!holds_rows(first_, 1, 1)) return "has a damaged new row";
      return unless(transaction == 0 || holds_rows(second_, 1, 1), "has a damaged old row");
    case LogRecordKind::mark_rows:
      return unless(first_.value.size() % sizeof(RowRange) == 0, "has an incomplete range of rows");
    case LogRecordKind::flush_count:
    case LogRecordKind::start_count:
      return unless(second_.value.size() == sizeof(RefCountDelta),
                    "has a reference count delta of the wrong size");
    default: return {};
  }
}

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
  return {start, store_entry(store_entry(to, first_), second_)};
}

Result<LogRecord> LogRecord::decode(std::string_view encoded, wal::Lsn position) {
  if (encoded.empty()) return bad_log_record(position, "it is empty");
  ByteReader in(encoded);
  LogRecord record(in.fixed<LogRecordKind>());
  if (!is_known(record.kind)) {
    return bad_log_record(position, fmt::format("unknown kind {}", static_cast<int>(record.kind)));
  }
  record.transaction = in.varint();
  if (record.transaction != 0) record.previous = in.varint();
  record.tree = in.varint<PageId>();
  for (std::size_t i = 0; i < stored_pages(record.kind); ++i) record.pages[i] = in.varint<PageId>();
  record.key = in.sized();
  record.first_ = parse_entry(in);
  record.second_ = parse_entry(in);

  const auto refuse = [&](std::string_view flaw) {
    return bad_log_record(position, fmt::format("{} {}", name_of(record.kind), flaw));
  };
  if (!in.ok()) return refuse("is cut short or has a malformed field");
  if (!in.done()) return refuse("is followed by stray bytes");
  if (const std::string flaw = frame_flaw(record); !flaw.empty()) return refuse(flaw);
  if (const std::string_view flaw = record.payload_flaw(); !flaw.empty()) return refuse(flaw);
  return record;
}

}  // namespace espalier::btree
