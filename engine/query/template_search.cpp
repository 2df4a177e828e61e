#include "engine/query/template_search.h"

#include <charconv>
#include <numeric>

#include "base/result.h"

namespace espalier::engine {
namespace {

constexpr std::size_t cached_verdict_bits = 8;
constexpr std::size_t small_variables = std::size_t{1} << 16;
constexpr std::size_t most_search_bytes = std::size_t{4} << 20;

/// Rules out a whole slot if it can: a piece made of digits cannot be part of a smaller number.
bool may_pass(const GapTest& test, const Spelling& spelling, const encoding::Slot& slot) {
  constexpr std::size_t most_width = 4;
  if (spelling != Spelling() || slot.width > most_width || slot.base >> 63 != 0) return true;
  std::uint64_t least = 0;
  std::from_chars(test.piece.data(), test.piece.data() + test.piece.size(), least);
  return slot.base + (std::uint64_t{1} << (8 * slot.width)) > least;
}

}  // namespace

void TemplateSearch::limit_memory() {
  reader_.limit_memory();
  if (cached_bytes_ <= most_search_bytes) return;
  plans_.clear();
  tests_.clear();
  cached_bytes_ = 0;
}

TemplateSearch::CachedTest& TemplateSearch::cached(const GapTest& test, const Spelling& spelling) {
  std::string key{static_cast<char>(test.at_start), static_cast<char>(test.at_end)};
  append_gap(key, spelling);
  key += test.piece;
  const auto [known, is_new] = tests_.try_emplace(std::move(key), CachedTest{test, spelling});
  if (is_new) {
    known->second.verdicts.resize(std::size_t{1} << cached_verdict_bits);
    cached_bytes_ += test.piece.size() + (sizeof(CachedTest::Verdict) << cached_verdict_bits);
  }
  return known->second;
}

TemplateSearch::Plan TemplateSearch::make_plan(const Template& parsed) {
  const std::optional<std::vector<Alignment>> alignments = align(*search_, parsed);
  Plan plan{.reads_values = !alignments};
  for (const Alignment& alignment : alignments.value_or(std::vector<Alignment>())) {
    std::vector<SlotTest>& tests = plan.alignments.emplace_back();
    for (const GapTest& test : alignment) {
      const Template::Gap& gap = parsed.gaps()[test.gap];
      tests.push_back({gap.variable, &cached(test, gap.spelling)});
    }
    cached_bytes_ += 48 + (tests.size() * sizeof(SlotTest));
  }
  cached_bytes_ += 80;
  return plan;
}

Status TemplateSearch::plan_page(const btree::RowPage& page) {
  limit_memory();
  reader_.open(page);
  page_plans_.clear();
  for (const encoding::VariableGroup& group : page.groups(column_)) {
    reader_.limit_memory();
    // This checks the group against its template.
    const Template& parsed = *TRY(reader_.template_of(page_plans_.size()));
    auto known = plans_.find(group.id);
    if (known == plans_.end()) known = plans_.emplace(group.id, make_plan(parsed)).first;
    page_plans_.push_back(&known->second);
  }
  return {};
}

Result<bool> TemplateSearch::may_occur(const btree::RowPage& page) {
  TRY(plan_page(page));
  return std::ranges::any_of(page_plans_, [](const Plan* plan) {
    return plan->reads_values || !plan->alignments.empty();
  });
}

Result<std::vector<encoding::Slot>> TemplateSearch::tested_slots(const btree::RowPage& page) {
  std::vector<encoding::SlotName> names;
  for (std::size_t group = 0; group < page_plans_.size(); ++group) {
    for (const std::vector<SlotTest>& alignment : page_plans_[group]->alignments) {
      for (const SlotTest& test : alignment) names.push_back({group, test.slot});
    }
  }
  Result<std::vector<encoding::Slot>> slots = page.slots(column_, names, slot_values_);
  if (!slots) return damaged_variables(*table_, column_, slots.error());
  return slots;
}

Result<bool> TemplateSearch::evaluate(const CachedTest& test, std::uint64_t variable) {
  if (test.spelling.kind == Spelling::Kind::word) {
    reader_.limit_memory();
    text_ = TRY(reader_.word(variable));
    if (search_->ignores_case()) fold_case(text_);
    return test.test.accepts(text_);
  }
  std::array<char, Spelling::max_bytes>
      room;  // NOLINT(*-member-init): filled as far as it is used.
  const std::span<char> text(room.data(), test.spelling.write(room.data(), variable));
  if (search_->ignores_case()) fold_case(text);
  return test.test.accepts({text.data(), text.size()});
}

Result<bool> TemplateSearch::passes(CachedTest& test, std::uint64_t variable) {
  if (variable < test.small_verdicts.size()) {
    const bool passed = TRY(evaluate(test, variable));
    test.small_verdicts[variable] = passed ? 2 : 1;
    return passed;
  }
  CachedTest::Verdict& verdict =
      test.verdicts[(variable * 0x9e3779b97f4a7c15U) >> (64 - cached_verdict_bits)];
  if (verdict.known && verdict.variable == variable) return verdict.passes;
  verdict = {variable, true, TRY(evaluate(test, variable))};
  if (variable < small_variables && ++test.misses == test.verdicts.size()) {
    test.small_verdicts.resize(small_variables);
    cached_bytes_ += small_variables;
  }
  return verdict.passes;
}

Status TemplateSearch::keep_passing(CachedTest& test, const encoding::Slot& slot) {
  if (!may_pass(test.test, test.spelling, slot)) {
    ranks_.clear();
    return {};
  }
  const std::size_t tested = slot.width == 0 ? 1 : ranks_.size();
  std::size_t kept = 0;
  for (const std::uint16_t rank : std::span(ranks_).first(tested)) {
    const std::uint64_t variable = slot.at(rank);
    const std::uint8_t known =
        variable < test.small_verdicts.size() ? test.small_verdicts[variable] : 0;
    const bool passed = known != 0 ? known == 2 : TRY(passes(test, variable));
    ranks_[kept] = rank;
    kept += passed ? 1 : 0;
  }
  if (slot.width > 0 || kept == 0) ranks_.resize(kept);
  return {};
}

Status TemplateSearch::find_rows(std::span<const SlotTest> alignment,
                                 std::span<const encoding::Slot> slots,
                                 std::span<std::uint8_t> found) {
  if (alignment.empty()) {
    std::ranges::fill(found, 1);
    return {};
  }
  ranks_.resize(found.size());
  std::iota(ranks_.begin(), ranks_.end(), std::uint16_t{0});
  for (std::size_t i = 0; i < alignment.size() && !ranks_.empty(); ++i) {
    TRY(keep_passing(*alignment[i].test, slots[i]));
  }
  for (const std::uint16_t rank : ranks_) found[rank] = 1;
  return {};
}

Status TemplateSearch::narrow(const btree::RowPage& page, std::size_t first,
                              std::span<std::uint8_t> keep) {
  constexpr std::uint8_t undecided = 2;
  const btree::VariableIndex& index = page.rows_by_group(column_);
  TRY(plan_page(page));
  const std::vector<encoding::Slot> all_slots = TRY(tested_slots(page));
  std::span<const encoding::Slot> slots = all_slots;
  found_.clear();
  std::vector<std::size_t> starts;  // Where each group's flags are in found_.
  for (const encoding::VariableGroup& group : index.groups()) {
    const Plan& plan = *page_plans_[starts.size()];
    starts.push_back(found_.size());
    found_.resize(found_.size() + group.rows, plan.reads_values ? undecided : 0);
    for (const std::vector<SlotTest>& alignment : plan.alignments) {
      TRY(find_rows(alignment, slots, std::span(found_).last(group.rows)));
      slots = slots.subspan(alignment.size());
    }
  }
  const std::span<const std::uint16_t> groups = index.group_of().subspan(first);
  const std::span<const std::uint16_t> ranks = index.rank_of().subspan(first);
  for (std::size_t i = 0; i < keep.size(); ++i) {
    if (groups[i] == btree::VariableIndex::no_group) continue;
    std::uint8_t found = found_[starts[groups[i]] + ranks[i]];
    if (found == undecided && keep[i] != 0) [[unlikely]] {
      value_.clear();
      TRY(reader_.append_text(first + i, value_));
      found = search_->occurs_in(value_.view()) ? 1 : 0;
    }
    keep[i] &= found;
  }
  return {};
}

}  // namespace espalier::engine
