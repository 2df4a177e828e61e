// The log's records. Each is one atomic change to up to four pages.
//
// A checkpoint is an exact image at one log position, so redo meets every page just as the change
// first met it. A record therefore says what was done rather than which bytes resulted, and the
// same code does it both times.
#pragma once

#include <array>
#include <optional>
#include <string>

#include "btree/page/node.h"
#include "wal/log_format.h"

namespace espalier::btree {

using TransactionId = std::uint64_t;

/// What each kind makes of a LogRecord's fields. Those marked * can belong to a transaction, and
/// are undone by key or row id, wherever that has moved. The others are never undone. The numbers
/// are stored, and never change.
enum class LogRecordKind : std::uint8_t {
  /// * pages: leaf. `key` gets `after`; it had `before`.
  set_entry = 1,
  /// As set_entry, but `before` is the reference count delta that the entry now includes.
  flush_count = 2,
  /// As set_entry, but `before` is a reference count delta to start.
  start_count = 3,
  /// * pages: leaf. `before` lists new keys, and `after` their values.
  insert_key_batch = 4,
  /// * pages: leaf. `after` is a row page.
  append_rows = 5,
  /// * pages: leaf. `after` and `before` are row pages of one row.
  replace_row = 6,
  /// * pages: leaf. `after` is a list of id ranges, and its state is their new one.
  mark_rows = 7,
  /// pages: leaf. `key` is its first; `after` lists the deleted entries spared.
  purge = 8,
  /// pages: parent, left, new right, right's neighbour if any. `key` separates.
  split = 9,
  /// pages: parent, left, right (freed), right's neighbour if any. `key` separated.
  merge = 10,
  /// pages: parent, left, right. The right's entries before `key` go to the left.
  shift = 11,
  /// pages: root, new child that takes all that the root held.
  deepen = 12,
  /// pages: root, only child (freed).
  collapse = 13,
  /// pages: a new orphan. `after` is the packed page.
  create_page = 14,
  /// pages: an orphan (freed). What it owned become orphans.
  free_page = 15,
  /// * The tree stops being an orphan.
  attach_tree = 16,
  /// * The tree becomes an orphan.
  detach_tree = 17,
  /// * Does nothing until it is undone. `key` is the column's number, big-endian.
  add_column = 18,
  /// The undoing of that: the column's reference count deltas are dropped.
  forget_column = 19,
  /// The transaction has committed, or has finished rolling back.
  end = 20,
};

inline constexpr std::size_t max_changed_pages = 4;

struct LogRecord {
  LogRecordKind kind = LogRecordKind::end;
  PageId tree = no_page;  ///< A tree is named by its root, which never moves.
  std::string_view key{};
  Entry after{};
  Entry before{};
  std::array<PageId, max_changed_pages> pages{};
  TransactionId transaction = 0;  ///< Zero if the change is never undone.
  wal::Lsn previous = 0;          ///< The transaction's next record to undo, after this one.

  /// Which of `pages` the change makes, or frees.
  [[nodiscard]] std::optional<std::size_t> created() const;
  [[nodiscard]] std::optional<std::size_t> freed() const;

  [[nodiscard]] std::size_t most_bytes() const {
    constexpr std::size_t most_in_numbers = 64;
    return most_in_numbers + key.size() + after.value.size() + before.value.size();
  }
  /// Needs most_bytes() at `to`.
  [[nodiscard]] std::string_view encode(char* to) const;
  /// The result points into `record`.
  [[nodiscard]] static Result<LogRecord> decode(std::string_view record);
};

/// A list of plain values as the bytes of a record's field, and back.
template <class T>
[[nodiscard]] std::string_view as_field(const std::vector<T>& items) {
  return {reinterpret_cast<const char*>(items.data()), items.size() * sizeof(T)};
}
template <class T>
[[nodiscard]] std::vector<T> from_field(std::string_view bytes) {
  std::vector<T> items(bytes.size() / sizeof(T));
  for (std::size_t i = 0; i < items.size(); ++i) items[i] = load<T>(&bytes[i * sizeof(T)]);
  return items;
}

}  // namespace espalier::btree
