// Walks whole trees to measure them and to verify their structure. No thread may be changing them.
// It checks that:
//
//   - every page has the kind and level that its parent expects, and keys within its separators;
//   - siblings link to each other;
//   - every large value has the length that its entry gives;
//   - every leaf with delete marks is in the garbage list;
//   - the stored summary of every row page is true;
//   - every allocated page is reached exactly once, from a tree or from an orphan.
#pragma once

#include <espalier/stats.h>

#include <functional>
#include <vector>

#include "btree/page/summary_list.h"
#include "btree/tree/tree_store.h"

namespace espalier::btree {

/// One object checks all the trees of a database, so that it can tell which pages none of them
/// uses.
class TreeVerifier {
 public:
  /// Receives a copy of each sound leaf, in key order, with no latch held.
  using LeafVisitor = std::function<Status(PageId id, const char* leaf)>;

  explicit TreeVerifier(TreeStore& tree_store);

  /// Walks one tree. Damage is added to problems() under `name`, and the walk goes on around it.
  [[nodiscard]] Result<TreeShape> walk(PageId root, PageKind leaves, std::string_view name,
                                       const LeafVisitor& visit = {});
  /// Call this after every tree has been walked. It reports allocated pages that belong to no tree
  /// and to no orphan.
  [[nodiscard]] Status account_for_pages();

  /// Records a corruption error as a problem and returns false. Returns true for success, and
  /// passes any other error on.
  [[nodiscard]] Result<bool> absorb(std::string_view name, const Status& status);
  void report(std::string_view name, std::string_view problem);
  [[nodiscard]] const std::vector<std::string>& problems() const { return problems_; }
  /// The number of problems found, including those for which the list had no room.
  [[nodiscard]] std::size_t problem_count() const { return problem_count_; }
  [[nodiscard]] std::uint64_t pages() const { return pages_; }
  [[nodiscard]] std::uint32_t format() const { return tree_store_.format(); }

 private:
  class Walk;
  /// Notes that a page has been reached, and copies it. Fails if it was reached before.
  [[nodiscard]] Status claim(PageId id, char* copy);
  /// Checks the stored summary of a row page, of which `leaf` is the cached version.
  [[nodiscard]] Status verify_summary(PageId id, const char* leaf);
  [[nodiscard]] Result<bool> stored_summary_covers(PageId id, const char* leaf);

  TreeStore& tree_store_;
  SummaryDecoder summaries_;
  std::vector<bool> met_;
  std::uint64_t pages_ = 0;
  std::size_t problem_count_ = 0;
  std::vector<std::string> problems_;
};

}  // namespace espalier::btree
