// The records of the write-ahead log. Each describes one atomic change to at most four pages.
//
// Redo is logical. A checkpoint is an exact image of all pages at one log position, and recovery
// repeats every record from that position on, so redo finds each page with the contents that it had
// when the record was first applied. A record can therefore name an operation, such as "split at
// this key", instead of the bytes that resulted, and apply() carries it out both times. The price
// is that the behaviour of apply() is part of the file format.
//
// Every kind of record is stored in the same frame:
//
//   kind          1 byte
//   transaction   varint, zero for a record that is never undone
//   previous      varint, present only if the transaction is not zero
//   tree          varint
//   pages         a varint for each page that the kind names
//   key           varint length, then the bytes
//   two payloads  each a varint (length << 2 | EntryState), then the bytes
//
// What the payloads hold depends on the kind. Only this class knows that: other code makes a record
// with the constructor for its kind and reads it with the accessors for that kind.
#pragma once

#include <espalier/tree.h>

#include <array>
#include <cassert>
#include <optional>
#include <string>
#include <vector>

#include "btree/log/ref_count_deltas.h"
#include "btree/page/node.h"
#include "wal/log_format.h"

namespace espalier::btree {

using TransactionId = std::uint64_t;

/// The constructor of the same name in LogRecord describes each kind. The numbers are stored, and
/// never change.
enum class LogRecordKind : std::uint8_t {
  set_entry = 1,
  flush_count = 2,
  start_count = 3,
  insert_key_batch = 4,
  append_rows = 5,
  replace_row = 6,
  mark_rows = 7,
  purge = 8,
  split = 9,
  merge = 10,
  shift = 11,
  deepen = 12,
  collapse = 13,
  create_page = 14,
  free_page = 15,
  attach_tree = 16,
  detach_tree = 17,
  add_column = 18,
  forget_column = 19,
  end = 20,
};

/// The name of a kind, for error messages.
[[nodiscard]] std::string_view name_of(LogRecordKind kind);

/// Makes the error for a damaged record, which says where in the log the record lies.
[[nodiscard]] std::unexpected<Error> bad_log_record(wal::Lsn position, std::string_view cause);

inline constexpr std::size_t max_changed_pages = 4;

/// One log record. It owns no bytes: whatever its constructor or decode() was given must outlive
/// it. TreeStore fills in `pages`, `transaction` and `previous` when it performs the record.
class LogRecord {
 public:
  // These records change one leaf. They may belong to a transaction, and are then undone by key or
  // row id, on whichever leaf holds the key or row by that time.

  /// Inserts, replaces or delete-marks a key. See set_old_entry() for what undo needs.
  [[nodiscard]] static LogRecord set_entry(PageId tree, std::string_view key, Entry entry) {
    return {LogRecordKind::set_entry, tree, key, entry};
  }
  /// Inserts a key batch (see key_batch.h), which it encodes into `buffer`.
  [[nodiscard]] static LogRecord insert_key_batch(PageId tree, std::span<const KeyValue> batch,
                                                  ScratchPage& buffer);
  /// Appends rows, which are given as a row page of their own.
  [[nodiscard]] static LogRecord append_rows(PageId tree, std::string_view rows) {
    return {LogRecordKind::append_rows, tree, {}, live(rows)};
  }
  /// Replaces a row. Both versions are given as row pages of one row.
  [[nodiscard]] static LogRecord replace_row(PageId tree, std::string_view new_row,
                                             std::string_view old_row) {
    return {LogRecordKind::replace_row, tree, {}, live(new_row), live(old_row)};
  }
  /// Sets or clears the delete marks of some ranges of rows.
  [[nodiscard]] static LogRecord mark_rows(PageId tree, std::span<const RowRange> ranges,
                                           bool deleted) {
    const EntryState state = deleted ? EntryState::deleted : EntryState::live;
    return {LogRecordKind::mark_rows, tree, {}, {state, bytes_of(ranges)}};
  }

  // These records change one leaf, and are never undone.

  /// Sets the entry that stores a reference count, and in the same step subtracts `flushed`, which
  /// the entry now includes, from the deltas in memory.
  [[nodiscard]] static LogRecord flush_count(PageId tree, std::string_view key, Entry entry,
                                             const RefCountDelta& flushed) {
    return {LogRecordKind::flush_count, tree, key, entry, live(bytes_of(std::span(&flushed, 1)))};
  }
  /// Sets the entry of a new dictionary value, and in the same step adds `first` to the deltas in
  /// memory, so that the value is looked at again even if no row ever refers to it.
  [[nodiscard]] static LogRecord start_count(PageId tree, std::string_view key, Entry entry,
                                             const RefCountDelta& first) {
    return {LogRecordKind::start_count, tree, key, entry, live(bytes_of(std::span(&first, 1)))};
  }
  /// Removes a leaf's delete-marked entries. `spared` lists those that stay, by their ascending
  /// numbers among the marked ones. `first_key` finds the leaf again if the purge empties it.
  [[nodiscard]] static LogRecord purge(PageId tree, std::string_view first_key,
                                       std::span<const std::uint16_t> spared) {
    return {LogRecordKind::purge, tree, first_key, live(bytes_of(spared))};
  }

  // These records change the shape of a tree, and are never undone.

  /// Moves the entries from `separator` on to a new page. The pages are the parent, the page that
  /// splits, the new page, and the old right sibling if there is one.
  [[nodiscard]] static LogRecord split(PageId tree, std::string_view separator) {
    return {LogRecordKind::split, tree, separator};
  }
  /// Joins the two siblings that `separator` parts. The pages are the parent, the left page, the
  /// right page (which is freed), and the right page's right sibling if there is one.
  [[nodiscard]] static LogRecord merge(PageId tree, std::string_view separator) {
    return {LogRecordKind::merge, tree, separator};
  }
  /// Moves the entries before the new `separator` from a leaf to its left sibling. The pages are
  /// the parent, the left leaf and the right leaf.
  [[nodiscard]] static LogRecord shift(PageId tree, std::string_view separator) {
    return {LogRecordKind::shift, tree, separator};
  }
  /// Adds a level. The pages are the root and a new child, which takes all that the root held.
  [[nodiscard]] static LogRecord deepen(PageId tree) { return {LogRecordKind::deepen, tree}; }
  /// Removes a level. The pages are the root and its only child, which is freed.
  [[nodiscard]] static LogRecord collapse(PageId tree) { return {LogRecordKind::collapse, tree}; }
  /// Creates an orphan (see garbage_list.h) from the output of pack_page().
  [[nodiscard]] static LogRecord create_page(std::string_view packed) {
    return {LogRecordKind::create_page, no_page, {}, live(packed)};
  }
  /// Frees an orphan. The pages that it owned become orphans in its place.
  [[nodiscard]] static LogRecord free_page() { return {LogRecordKind::free_page}; }

  // These records name no page. All but forget_column may belong to a transaction.

  /// The tree stops being an orphan. It is undone by detach_tree.
  [[nodiscard]] static LogRecord attach_tree(PageId tree) {
    return {LogRecordKind::attach_tree, tree};
  }
  /// The tree becomes an orphan. It is undone by attach_tree.
  [[nodiscard]] static LogRecord detach_tree(PageId tree) {
    return {LogRecordKind::detach_tree, tree};
  }
  /// Changes nothing. It is logged so that a rollback knows to perform forget_column.
  [[nodiscard]] static LogRecord add_column(ColumnId column, std::string& buffer);
  /// Drops the reference count deltas of the column, and of the table's later columns.
  [[nodiscard]] static LogRecord forget_column(ColumnId column, std::string& buffer);
  /// The transaction has committed, or has finished rolling back.
  [[nodiscard]] static LogRecord end() { return {LogRecordKind::end}; }

  // Each of these accessors is for the kinds that it asserts.

  [[nodiscard]] Entry new_entry() const {
    assert(kind == LogRecordKind::set_entry || has_delta());
    return first_;
  }
  /// What the key held before. A key that was absent counts as deleted.
  [[nodiscard]] Entry old_entry() const { return second_of(LogRecordKind::set_entry); }
  /// The old entry is known only once the leaf is latched, so the constructor cannot take it.
  void set_old_entry(Entry entry) {
    assert(kind == LogRecordKind::set_entry);
    second_ = entry;
  }
  [[nodiscard]] RefCountDelta ref_count_delta() const {
    assert(has_delta());
    return load<RefCountDelta>(second_.value);
  }
  /// Returns no entries if the batch is damaged.
  [[nodiscard]] std::vector<KeyValue> batch_entries() const;
  [[nodiscard]] std::string_view appended_rows() const {
    return first_of(LogRecordKind::append_rows).value;
  }
  [[nodiscard]] std::string_view new_row() const {
    return first_of(LogRecordKind::replace_row).value;
  }
  [[nodiscard]] std::string_view old_row() const {
    return second_of(LogRecordKind::replace_row).value;
  }
  [[nodiscard]] std::vector<RowRange> marked_ranges() const;
  /// Whether the delete marks are set rather than cleared.
  [[nodiscard]] bool sets_marks() const { return first_of(LogRecordKind::mark_rows).deleted(); }
  [[nodiscard]] std::vector<std::uint16_t> spared() const;
  [[nodiscard]] std::string_view packed_page() const {
    return first_of(LogRecordKind::create_page).value;
  }
  [[nodiscard]] ColumnId column() const {
    assert(kind == LogRecordKind::add_column || kind == LogRecordKind::forget_column);
    return {tree, static_cast<std::uint32_t>(load_big_endian(key))};
  }

  /// The index in `pages` of the page that the record creates, if it creates one.
  [[nodiscard]] std::optional<std::size_t> created() const;
  /// The index in `pages` of the page that the record frees, if it frees one.
  [[nodiscard]] std::optional<std::size_t> freed() const;

  /// An upper bound on the log bytes that undoing this record writes, not counting splits.
  [[nodiscard]] std::size_t undo_bytes() const {
    const std::size_t ranges = kind == LogRecordKind::mark_rows ? first_.value.size() : 0;
    const std::size_t records =
        kind == LogRecordKind::insert_key_batch ? ByteReader(second_.value).count() : 1;
    return (records * most_frame_bytes) + key.size() + second_.value.size() + ranges;
  }
  /// The size of the old value that undoing this record would put back into a page.
  [[nodiscard]] std::size_t restored_bytes() const {
    return has_old_value() ? second_.value.size() : 0;
  }
  /// Leaves out the old value, which a record that will never be undone does not need.
  void drop_old_value() {
    if (has_old_value()) second_ = {};
  }

  /// An upper bound on the size of the encoded record.
  [[nodiscard]] std::size_t most_bytes() const {
    return most_frame_bytes + key.size() + first_.value.size() + second_.value.size();
  }
  /// Writes the record at `to`, which has room for most_bytes(), and returns the bytes written.
  [[nodiscard]] std::string_view encode(char* to) const;
  /// Parses and checks a stored record. Its `position` in the log is used only in the error.
  [[nodiscard]] static Result<LogRecord> decode(std::string_view encoded, wal::Lsn position);

  LogRecordKind kind;
  PageId tree;           ///< A tree is named by its root page, which never moves.
  std::string_view key;  ///< The key at which the record acts, for the kinds that take one.
  std::array<PageId, max_changed_pages> pages{};
  TransactionId transaction = 0;  ///< Zero if the record is never undone.
  wal::Lsn previous = 0;          ///< The transaction's next record to undo after this one.

 private:
  /// Covers the kind and all the varints of one record.
  static constexpr std::size_t most_frame_bytes = 64;

  // NOLINTNEXTLINE(*-explicit-*): private, and used through braces by the constructors above.
  LogRecord(LogRecordKind of_kind, PageId in_tree = no_page, std::string_view at_key = {},
            Entry first = {}, Entry second = {})
      : kind(of_kind), tree(in_tree), key(at_key), first_(first), second_(second) {}

  [[nodiscard]] static Entry live(std::string_view bytes) { return {EntryState::live, bytes}; }
  template <class T>
  [[nodiscard]] static std::string_view bytes_of(std::span<const T> items) {
    return {reinterpret_cast<const char*>(items.data()), items.size_bytes()};
  }
  [[nodiscard]] Entry first_of([[maybe_unused]] LogRecordKind expected) const {
    assert(kind == expected);
    return first_;
  }
  [[nodiscard]] Entry second_of([[maybe_unused]] LogRecordKind expected) const {
    assert(kind == expected);
    return second_;
  }
  [[nodiscard]] bool has_delta() const {
    return kind == LogRecordKind::flush_count || kind == LogRecordKind::start_count;
  }
  [[nodiscard]] bool has_old_value() const {
    return kind == LogRecordKind::set_entry || kind == LogRecordKind::replace_row;
  }
  /// Says what is wrong with the payloads of a decoded record. It is empty if they are sound.
  [[nodiscard]] std::string_view payload_flaw() const;

  Entry first_;
  Entry second_;
};

}  // namespace espalier::btree
