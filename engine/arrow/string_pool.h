#pragma once

#include <cstdint>
#include <span>
#include <string_view>
#include <vector>

#include "engine/row/template_reader.h"

namespace espalier::engine::arrow {

/// The strings that a column's staged rows refer to. Those that will recur can be found again by a
/// *key*, such as their dictionary id, so that each is looked up and checked only once.
class StringPool {
 public:
  /// A string of the pool. Entries are numbered from 1, and entry 0 is an empty one for NULL.
  using Entry = std::uint32_t;
  static constexpr Entry null_entry = 0;
  /// This many bytes may be read from the start of any string, however short it is.
  static constexpr std::size_t readable_bytes = 32;

  StringPool() { clear(); }

  [[nodiscard]] Entry add(std::string_view bytes);
  /// The key must not be known yet. Zero always is, and stands for null_entry.
  void remember(std::int64_t key, Entry entry);
  /// Writes the entries of the keys to `out`, up to the first that is not known, and returns their
  /// number. It adds their lengths to `bytes`.
  [[nodiscard]] std::size_t find(std::span<const std::int64_t> keys, Entry* out,
                                 std::size_t& bytes) const;
  void clear();

  /// The result is valid until the next add().
  [[nodiscard]] std::string_view operator[](Entry entry) const {
    return {bytes_.view().data() + bounds_[entry], bounds_[entry + 1] - bounds_[entry]};
  }
  [[nodiscard]] std::size_t entries() const { return bounds_.size() - 1; }
  [[nodiscard]] bool knows_keys() const { return known_keys_ > 0; }
  [[nodiscard]] std::size_t used_bytes() const {
    return bounds_.back() + (bounds_.size() * sizeof(std::size_t)) + (slots_.size() * sizeof(Slot));
  }

 private:
  struct Slot {
    std::int64_t key = 0;  // Zero in a free slot.
    Entry entry = null_entry;
    std::uint32_t length = 0;
  };

  /// Returns the slot that holds the key, or the free one where it would go.
  [[nodiscard]] std::size_t slot_of(std::int64_t key) const;
  void resize_slots(std::size_t count);

  TextBuffer bytes_;
  std::vector<std::size_t> bounds_;  // Entry i is bytes_ from bounds_[i] up to bounds_[i + 1].
  std::vector<Slot> slots_;          // Open addressing, at most half full.
  std::size_t known_keys_ = 0;
};

}  // namespace espalier::engine::arrow
