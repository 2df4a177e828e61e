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

/// A position among a range of a tree's keys. Each move returns whether it found an entry.
///
/// A new cursor is on no entry: next() then goes to the first and prev() to the last. One that
/// has run off an end stays there until it moves the other way. The tree may change under a
/// cursor, which goes on from the key it was on; but after a truncate or bulk load its moves fail.
/// A move that fails leaves it where it was. It belongs to its transaction, and to that thread.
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
  /// For composite keys: goes to the next entry that differs in its first `components`.
  /// Other keys give invalid_argument.
  [[nodiscard]] Result<bool> next_distinct(std::size_t components);

  /// Valid until the cursor next moves or dies, even if its transaction ends. Empty when on no
  /// entry.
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
/// Gives the next entry, valid until it is called again, or nothing at the end.
using EntrySource = std::function<Result<std::optional<KeyValue>>()>;

/// An ordered map from bytes to bytes.
///
/// The handle is only a name: copy it, and share it between threads, freely. Each call looks the
/// name up in the database of its transaction, so one handle serves a writer, its readers and its
/// backups alike, and gives ErrorCode::not_found where there is no such tree.
class Tree {
 public:
  [[nodiscard]] const std::string& name() const { return name_; }

  /// Nothing if the key is not there.
  [[nodiscard]] Result<std::optional<std::string>> get(Transaction& txn,
                                                       std::string_view key) const;
  /// As that, into a string whose memory is used again. Returns whether the key is there.
  [[nodiscard]] Result<bool> get(Transaction& txn, std::string_view key, std::string& value) const;
  /// As get() for each key in turn, but the pages that are not in the cache are read together.
  [[nodiscard]] Result<std::vector<std::optional<std::string>>> get_many(
      Transaction& txn, std::span<const std::string_view> keys) const;
  /// Adds the key or replaces its value.
  [[nodiscard]] Status put(Transaction& txn, std::string_view key, std::string_view value) const;
  /// As put() for each entry in turn, but if one fails, none has any effect. It is faster where new
  /// keys ascend, and the pages that are not in the cache are read together.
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
