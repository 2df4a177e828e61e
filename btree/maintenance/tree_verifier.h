#pragma once

#include <espalier/stats.h>

#include <functional>
#include <vector>

#include "btree/tree/tree_store.h"

namespace espalier::btree {

/// Walks whole trees, to measure them and to verify their structure. Nothing may be changing them.
class TreeVerifier {
 public:
  /// Is given a copy of each sound leaf, in order, with no latch held.
  using LeafVisitor = std::function<Status(PageId id, const char* leaf)>;

  explicit TreeVerifier(TreeStore& tree_store);

  /// Damage is added to problems(), under `name`, and the walk goes on around it.
  [[nodiscard]] Result<TreeShape> walk(PageId root, PageKind leaves, std::string_view name,
                                       const LeafVisitor& visit = {});
  /// After every tree has been walked: each page must have been met once, or belong to an orphan.
  [[nodiscard]] Status account_for_pages();

  /// Turns damage into a problem. Returns whether all was well; other errors are passed on.
  [[nodiscard]] Result<bool> absorb(std::string_view name, const Status& status);
  void report(std::string_view name, std::string_view problem);
  [[nodiscard]] const std::vector<std::string>& problems() const { return problems_; }
  /// Those past the length of the list too.
  [[nodiscard]] std::size_t problem_count() const { return problem_count_; }
  [[nodiscard]] std::uint64_t pages() const { return pages_; }

 private:
  class Walk;
  /// Copies a page that has not been met before.
  [[nodiscard]] Status claim(PageId id, char* copy);

  TreeStore& tree_store_;
  std::vector<bool> met_;
  std::uint64_t pages_ = 0;
  std::size_t problem_count_ = 0;
  std::vector<std::string> problems_;
};

}  // namespace espalier::btree
