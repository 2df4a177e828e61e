// Searches the templated cells of a column for a text, without writing out their values.
//
// Each template is aligned with the text once (template_match.h). Only the gaps that an alignment
// covers are then decoded and looked at, a slot at a time, and the verdicts on their variables are
// cached.
#pragma once

#include <map>

#include "engine/query/template_match.h"
#include "engine/row/template_reader.h"

namespace espalier::engine {

/// Not thread-safe. Like a TemplateReader, it must not outlive its transaction.
class TemplateSearch {
 public:
  /// `search` must outlive it.
  TemplateSearch(const Relation& table, std::size_t column, const TextSearch& search)
      : table_(&table), column_(column), search_(&search), reader_(table, column) {}

  /// Returns false if the page's templates rule out all of its templated cells.
  [[nodiscard]] Result<bool> may_occur(const btree::RowPage& page);
  /// Clears the flags of the templated cells that do not hold the text. keep[0] belongs to the row
  /// at position `first`.
  [[nodiscard]] Status narrow(const btree::RowPage& page, std::size_t first,
                              std::span<std::uint8_t> keep);

 private:
  /// A GapTest for one spelling, with its verdicts on recent variables.
  struct CachedTest {
    struct Verdict {
      std::uint64_t variable = 0;
      bool known = false;
      bool passes = false;
    };
    GapTest test;
    Spelling spelling;
    std::vector<Verdict> verdicts{};  // By a hash of the variable.
    /// By the variable itself, once the hashed ones have often missed: 0 unknown, 1 fails, 2
    /// passes.
    std::vector<std::uint8_t> small_verdicts{};
    std::size_t misses = 0;
  };
  struct SlotTest {
    std::size_t slot;
    CachedTest* test;
  };
  /// What to do for the rows of one template.
  struct Plan {
    std::vector<std::vector<SlotTest>> alignments{};
    bool reads_values = false;  // There were too many alignments.
  };

  /// Opens the page in the reader, and fills page_plans_.
  [[nodiscard]] Status plan_page(const btree::RowPage& page);
  [[nodiscard]] Plan make_plan(const Template& parsed);
  /// Returns the slots under the tests of page_plans_, in the order of those.
  [[nodiscard]] Result<std::vector<encoding::Slot>> tested_slots(const btree::RowPage& page);
  [[nodiscard]] CachedTest& cached(const GapTest& test, const Spelling& spelling);
  void limit_memory();
  /// Sets the flags of a group's rows that satisfy the alignment, by rank. `slots` starts with one
  /// for each of its tests.
  [[nodiscard]] Status find_rows(std::span<const SlotTest> alignment,
                                 std::span<const encoding::Slot> slots,
                                 std::span<std::uint8_t> found);
  /// Removes from ranks_ the rows whose variable fails.
  [[nodiscard]] Status keep_passing(CachedTest& test, const encoding::Slot& slot);
  /// Answers from the cache if it can.
  [[nodiscard]] Result<bool> passes(CachedTest& test, std::uint64_t variable);
  [[nodiscard]] Result<bool> evaluate(const CachedTest& test, std::uint64_t variable);

  const Relation* table_;
  std::size_t column_;
  const TextSearch* search_;
  TemplateReader reader_;
  std::unordered_map<std::int64_t, Plan> plans_;
  std::map<std::string, CachedTest> tests_;  // By everything in them but the gap.
  std::size_t cached_bytes_ = 0;
  std::vector<const Plan*> page_plans_;  // By group.
  std::vector<std::uint64_t> slot_values_;
  std::vector<std::uint16_t> ranks_;
  std::vector<std::uint8_t> found_;
  std::string text_;
  TextBuffer value_;
};

}  // namespace espalier::engine
