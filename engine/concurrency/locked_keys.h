#pragma once

#include <cstdint>
#include <memory>
#include <vector>

#include "base/bytes.h"
#include "engine/concurrency/lock_name.h"

namespace espalier::engine {

/// A set of single keys, to which every put and serializable get adds one, so that must be fast.
///
/// A key that is greater than all before it goes at the end of an ascending list. A transaction
/// that has few keys, or that takes them in order, thus needs nothing more. Any other key goes in a
/// hash table with linear probing. Not thread-safe, but contains() may run at the same time as any
/// other const function.
class LockedKeys {
 public:
  [[nodiscard]] std::size_t size() const { return ascending_.size() + in_table_; }
  [[nodiscard]] std::size_t key_bytes() const { return used_ - (size() * length_bytes); }

  /// The name must be a single key, as it must for add().
  [[nodiscard]] bool contains(const LockName& name) const;
  [[nodiscard]] bool has_key_within(std::string_view first, std::string_view last) const;
  void add(const LockName& name);

  /// Visits the keys in the order in which they were added. They are valid until the next add().
  template <class Visit>
  void for_each(const Visit& visit) const {
    for (std::size_t end = 0; end < used_;) {
      const std::string_view key = key_at(end + length_bytes);
      visit(key);
      end += length_bytes + key.size();
    }
  }

 private:
  static constexpr std::size_t length_bytes = sizeof(std::uint32_t);
  struct Slot {
    std::uint32_t hash = 0;
    std::uint32_t start = 0;  // Where the key starts in bytes_. Zero marks an empty slot.
  };

  [[nodiscard]] std::string_view key_at(std::size_t start) const {
    return {bytes_.get() + start, load<std::uint32_t>(bytes_.get() + start - length_bytes)};
  }
  [[nodiscard]] bool is_past_all(std::string_view key) const {
    return ascending_.empty() || key > key_at(ascending_.back().start);
  }
  /// Returns the first key of the ascending list that is not before this one, which must exist.
  [[nodiscard]] std::string_view first_from(std::string_view key) const;
  [[nodiscard]] bool is_in_list(std::uint32_t hash, std::string_view key) const;
  /// Returns the slot that holds the key, or the empty one where it would go. The table must have
  /// been allocated.
  [[nodiscard]] std::size_t place_of(std::uint32_t hash, std::string_view key) const;
  void grow_table();
  /// Copies a key to the end of bytes_, and returns where it starts. It joins the set only once
  /// used_ has been moved past it.
  [[nodiscard]] std::uint32_t stage(std::string_view key);

  // NOLINTNEXTLINE(*-avoid-c-arrays): a vector would zero the bytes that are about to be written.
  std::unique_ptr<char[]> bytes_;  // Each key, after its length.
  std::uint32_t used_ = 0;
  std::uint32_t capacity_ = 0;
  std::vector<Slot> ascending_;
  std::vector<Slot> table_;  // At most half of its slots are in use.
  std::uint32_t in_table_ = 0;
  // Where the least key starts, among those in the first `searched_` bytes. It is brought up to
  // date only when a range is compared with the set.
  mutable std::uint32_t least_ = length_bytes;
  mutable std::uint32_t searched_ = 0;
};

}  // namespace espalier::engine
