#pragma once

#include <espalier/error.h>
#include <espalier/key.h>
#include <espalier/transaction.h>

#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace espalier {

namespace engine {
class TreeScan;
}

/// A position within a range of a tree's keys. Each move returns whether it found an entry.
///
/// A new cursor is on no entry: next() then goes to the first and prev() to the last. A cursor that
/// has run off one end stays there until it moves the other way. A move that fails leaves it where
/// it was.
///
/// The tree may change while a cursor is open, and the cursor continues from the key that it was
/// on. After a truncate or a bulk load, however, its moves fail. A cursor is part of its
/// transaction, so the two must not be used by different threads at once.
class Cursor {
 public:
  Cursor(Cursor&& other) noexcept;
  Cursor& operator=(Cursor&& other) noexcept;
  Cursor(const Cursor&) = delete;
  Cursor& operator=(const Cursor&) = delete;
  ~Cursor();

  [[nodiscard]] Result<bool> next();
  [[nodiscard]] Result<bool> prev();
  [[nodiscard]] Result<bool> first();
  [[nodiscard]] Result<bool> last();
  /// Goes to the first entry at or after the key.
  [[nodiscard]] Result<bool> seek(std::string_view key);
  /// Goes to the next entry whose key differs in its first `components` components. The keys must
  /// have been made with Key; others give ErrorCode::invalid_argument.
  [[nodiscard]] Result<bool> next_distinct(std::size_t components);

  /// These views are valid until the cursor moves or is destroyed, even if its transaction ends.
  /// They are empty when it is on no entry.
  [[nodiscard]] std::string_view key() const;
  [[nodiscard]] std::string_view value() const;

 private:
  friend class Tree;
  [[gnu::visibility("hidden")]] explicit Cursor(std::unique_ptr<engine::TreeScan> scan);
  std::unique_ptr<engine::TreeScan> scan_;
};

struct KeyValue {
  std::string_view key;
  std::string_view value;
};
/// A callback that returns the next entry, or nothing at the end. The entry must stay valid until
/// the next call.
using EntrySource = std::function<Result<std::optional<KeyValue>>()>;

/// An ordered map from bytes to bytes.
///
/// The handle holds only a name, so it may be copied and shared between threads freely. Each call
/// looks the name up in the database of its transaction, and gives ErrorCode::not_found if there is
/// no such tree. One handle therefore works for a database, its readers and its backups.
class Tree {
 public:
  [[nodiscard]] const std::string& name() const { return name_; }

  /// Returns the value, or nothing if the key is not there.
  [[nodiscard]] Result<std::optional<std::string>> get(Transaction& txn,
                                                       std::string_view key) const;
  /// Reads the value into `value`, reusing its memory. Returns whether the key is there.
  [[nodiscard]] Result<bool> get(Transaction& txn, std::string_view key, std::string& value) const;
  /// Like get() for each key in turn, but pages that are not in the cache are read together.
  [[nodiscard]] Result<std::vector<std::optional<std::string>>> get_many(
      Transaction& txn, std::span<const std::string_view> keys) const;
  /// Adds the key or replaces its value.
  [[nodiscard]] Status put(Transaction& txn, std::string_view key, std::string_view value) const;
  /// Like put() for each entry in turn, but if one fails, none has any effect. It is faster when
  /// new keys ascend, and pages that are not in the cache are read together.
  [[nodiscard]] Status put_many(Transaction& txn, std::span<const KeyValue> entries) const;
  /// Returns whether the key was there.
  [[nodiscard]] Result<bool> erase(Transaction& txn, std::string_view key) const;
  [[nodiscard]] Result<Cursor> cursor(Transaction& txn, KeyRange range = {}) const;

  /// Fills an empty tree from entries in strictly ascending order, much faster than put().
  /// `fill`, from 0.1 to 1, is the share of each page to use. Returns the number of entries, or the
  /// source's error.
  [[nodiscard]] Result<std::uint64_t> bulk_load(Transaction& txn, const EntrySource& source,
                                                double fill = 1.0) const;

 private:
  friend class Transaction;
  explicit Tree(std::string_view name) : name_(name) {}
  std::string name_;
};

}  // namespace espalier
