#pragma once

#include <vector>

#include "engine/dictionary/dictionary_tree.h"

namespace espalier::engine {

/// Finds a dictionary's values by their bytes, and adds and forgets them. A hash gives candidate
/// ids, which are confirmed by comparing the bytes.
///
/// Hashes do not compress, and would take a quarter of a small dictionary's space. So the hashes of
/// the newest values, those above DictionaryTree::hashed_through(), are kept only in memory. They
/// are recomputed from the values on first use, and stored a batch at a time.
///
/// Not thread-safe. Nothing else may add values or hashes to the tree while a finder is in use.
class ValueFinder {
 public:
  /// Once either limit is reached, the hashes in memory are stored.
  static constexpr std::size_t max_recent_values = 4096;
  static constexpr std::size_t max_recent_bytes = std::size_t{1} << 20;

  explicit ValueFinder(DictionaryTree tree) : tree_(std::move(tree)) {}

  /// Returns the value's id, or zero if it is not there.
  [[nodiscard]] Result<std::int64_t> find(std::string_view value);
  /// Adds the value under a higher id than this finder has seen. See DictionaryTree::add_value().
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
  std::vector<ValueHash> recent_;  // The hashes that are not stored yet, sorted.
  std::size_t recent_bytes_ = 0;
};

}  // namespace espalier::engine
