// Writing and reading values that are too large for a leaf. See overflow_page.h for the layout.
#pragma once

#include <string>

#include "base/result.h"
#include "btree/page/overflow_page.h"
#include "btree/tree/tree_store.h"

namespace espalier::btree {

/// A value in the form that a leaf holds: the bytes themselves, or a reference to overflow pages.
class StoredValue {
 public:
  /// Writes the overflow pages, if any are needed. They are an orphan until a leaf takes entry(),
  /// so the caller must be in a transaction, which keeps them from being freed. No latch may be
  /// held.
  [[nodiscard]] static Result<StoredValue> make(TreeStore& tree_store, std::string_view key,
                                                std::string_view value,
                                                WriteIntent intent = WriteIntent::add) {
    if (key.size() + value.size() <= max_entry_bytes) return StoredValue(value, {});
    return StoredValue(value, TRY(write_overflow(tree_store, value, intent)));
  }

  /// The result is valid while this object and the value live.
  [[nodiscard]] Entry entry() const {
    if (overflow_.first == no_page) return {EntryState::live, value_};
    return {EntryState::overflow, {reinterpret_cast<const char*>(&overflow_), sizeof overflow_}};
  }

 private:
  StoredValue(std::string_view value, OverflowRef overflow) : value_(value), overflow_(overflow) {}
  [[nodiscard]] static Result<OverflowRef> write_overflow(TreeStore& tree_store,
                                                          std::string_view value,
                                                          WriteIntent intent);

  std::string_view value_;
  OverflowRef overflow_;
};

/// `value` holds the OverflowRef of an entry, and is replaced with the bytes that it refers to. The
/// caller must still be in the transaction that read the entry, which keeps the pages from being
/// freed. No latch may be held.
[[nodiscard]] Status read_large_value(TreeStore& tree_store, std::string& value);

}  // namespace espalier::btree
