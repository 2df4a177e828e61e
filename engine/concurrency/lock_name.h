#pragma once

#include <limits>
#include <string>
#include <string_view>

#include "base/checksum.h"
#include "engine/concurrency/interval_set.h"

namespace espalier::engine {

/// What one lock covers: a range of row ids, a key, or a range of keys. Ranges include both ends.
/// It does not own the bytes of its keys. The names in one lock space are all of rows or all of
/// keys, and only names of the same sort may be compared.
struct LockName {
  enum class Kind : std::uint8_t { rows, key, key_range };

  LockName() = default;
  // NOLINTNEXTLINE(*-explicit-*): an interval of row ids is a name.
  LockName(Interval rows) : numbers(rows) {}
  LockName(std::uint64_t first_row, std::uint64_t last_row) : numbers{first_row, last_row} {}
  LockName(Kind of_kind, Interval hashes, std::string_view first, std::string_view last)
      : kind(of_kind), numbers(hashes), first_key(first), last_key(last) {}

  [[nodiscard]] bool is_rows() const { return kind == Kind::rows; }
  /// Whether all of this name comes before all of the other.
  [[nodiscard]] bool is_before(const LockName& other) const {
    return is_rows() ? numbers.last < other.numbers.first : last_key < other.first_key;
  }
  [[nodiscard]] bool overlaps(const LockName& other) const {
    return numbers.overlaps(other.numbers) && !is_before(other) && !other.is_before(*this);
  }

  Kind kind = Kind::rows;
  /// The row ids, or the hash of a key, or every hash for a range of keys. Names can overlap only
  /// if their numbers do, so locks are indexed by these.
  Interval numbers;
  std::string_view first_key;
  std::string_view last_key;
};

[[nodiscard]] inline LockName name_of_key(std::string_view key) {
  const std::uint64_t hash = checksum(key);
  return {LockName::Kind::key, {hash, hash}, key, key};
}

[[nodiscard]] inline LockName name_of_keys(std::string_view first, std::string_view last) {
  return {LockName::Kind::key_range, {0, std::numeric_limits<std::uint64_t>::max()}, first, last};
}

/// Returns the range from the start of one name to the end of a later one.
[[nodiscard]] inline LockName name_spanning(const LockName& first, const LockName& last) {
  return first.is_rows() ? LockName(first.numbers.first, last.numbers.last)
                         : name_of_keys(first.first_key, last.last_key);
}

/// Keeps a copy of the keys of a name that must outlive them.
class LockNameBuffer {
 public:
  /// The result is valid until the next call.
  [[nodiscard]] LockName keep(LockName name) {
    const std::size_t split = name.first_key.size();
    bytes_.assign(name.first_key).append(name.last_key);
    name.first_key = std::string_view(bytes_).substr(0, split);
    name.last_key = std::string_view(bytes_).substr(split);
    return name;
  }

 private:
  std::string bytes_;
};

}  // namespace espalier::engine
