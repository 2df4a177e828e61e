#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace espalier::engine {

/// A hash set that numbers distinct strings from zero, in order of first appearance. It holds fewer
/// than 2^31 strings, and the caller must enforce that.
class Interner {
 public:
  [[nodiscard]] std::uint32_t intern(std::string_view bytes);
  /// Interns `numbers.size()` strings of equal length that lie end to end in `strings`. In a large
  /// table this is faster than separate calls, because it prefetches and so overlaps the cache
  /// misses.
  void intern_all(std::string_view strings, std::span<std::uint32_t> numbers);

  [[nodiscard]] std::optional<std::uint32_t> find(std::string_view bytes) const;
  [[nodiscard]] std::size_t size() const { return ends_.size() - 1; }
  /// The result is valid until the next string is interned.
  [[nodiscard]] std::string_view operator[](std::size_t number) const {
    return {bytes_.data() + ends_[number], ends_[number + 1] - ends_[number]};
  }
  [[nodiscard]] std::size_t memory_bytes() const;

 private:
  struct Slot {
    std::uint32_t hash = 0;
    std::uint32_t number_after = 0;  // The string's number plus one, or zero in a free slot.
  };

  [[nodiscard]] std::uint32_t intern(std::string_view bytes, std::uint32_t hash);
  /// Returns the slot that holds the string, or the free one where it would go.
  [[nodiscard]] std::size_t slot_of(std::string_view bytes, std::uint32_t hash) const;
  void grow();

  std::vector<Slot> slots_;  // Open addressing, at most half full.
  std::string bytes_;
  std::vector<std::size_t> ends_{0};  // String i is bytes_ from ends_[i] up to ends_[i + 1].
};

}  // namespace espalier::engine
