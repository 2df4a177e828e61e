#pragma once

#include <vector>

#include "engine/dictionary/dictionary_tree.h"

namespace espalier::engine {

/// Finds a dictionary's values by their bytes, and adds and forgets them.
///
/// Hashes do not compress, and in a small dictionary would take a quarter of the room. So those of
/// the newest values are kept only in memory, worked out again on first use, and stored a batch at
/// a time. Not thread-safe, and nothing else may add values or hashes meanwhile.
class ValueFinder {
 public:
  /// Past either of these, the hashes in memory are stored.
  static constexpr std::size_t max_recent_values = 4096;
  static constexpr std::size_t max_recent_bytes = std::size_t{1} << 20;

  explicit ValueFinder(DictionaryTree tree) : tree_(tree) {}

  /// Zero if the value is not there.
  [[nodiscard]] Result<std::int64_t> find(std::string_view value);
  /// Returns an id that this finder has never known. See DictionaryTree::add_value().
  [[nodiscard]] Result<std::int64_t> add(std::string_view value);
  /// Makes sure that the value is never found again, not even after a crash. The caller may then
  /// remove it from the tree while this finder is in use.
  [[nodiscard]] Status forget(const ValueHash& value, btree::RecentLeaf& recent);

 private:
  [[nodiscard]] Status load_once();
  void remember(std::int64_t id, std::string_view value);

  DictionaryTree tree_;
  bool loaded_ = false;
  std::int64_t highest_id_ = 0;
  std::vector<ValueHash> recent_;  // In order.
  std::size_t recent_bytes_ = 0;
};

}  // namespace espalier::engine
