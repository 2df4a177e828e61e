// Searches the templated cells of a column for a text, without writing out their values.
//
// Each template is aligned with the text once (template_match.h). Only the gaps that an alignment
// covers are then looked at, a slot at a time, and the verdicts on their variables are cached.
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
      : column_(column), search_(&search), reader_(table, column) {}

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

  /// The reader must have the page open.
  [[nodiscard]] Result<const Plan*> plan_for(const btree::VariableIndex& index, std::size_t group);
  [[nodiscard]] CachedTest& cached(const GapTest& test, const Spelling& spelling);
  void limit_memory();
  /// Sets the flags of the group's rows that satisfy the alignment, by rank.
  [[nodiscard]] Status find_rows(const encoding::VariableGroup& group,
                                 std::span<const SlotTest> alignment,
                                 std::span<std::uint8_t> found);
  /// Removes from ranks_ the rows whose variable fails.
  [[nodiscard]] Status keep_passing(CachedTest& test, const encoding::Slot& slot);
  /// Answers from the cache if it can.
  [[nodiscard]] Result<bool> passes(CachedTest& test, std::uint64_t variable);
  [[nodiscard]] Result<bool> evaluate(const CachedTest& test, std::uint64_t variable);

  std::size_t column_;
  const TextSearch* search_;
  TemplateReader reader_;
  std::unordered_map<std::int64_t, Plan> plans_;
  std::map<std::string, CachedTest> tests_;  // By everything in them but the gap.
  std::size_t cached_bytes_ = 0;
  std::vector<std::uint16_t> ranks_;
  std::vector<std::uint8_t> found_;
  std::string text_;
  TextBuffer value_;
};

}  // namespace espalier::engine
