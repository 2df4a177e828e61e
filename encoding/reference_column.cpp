#include "encoding/reference_column.h"

#include "encoding/predictor.h"

namespace espalier::encoding {
namespace {

constexpr std::size_t probed_rows = 32;
constexpr std::size_t least_rows_to_follow = 4 * probed_rows;
/// Following takes time to undo, so it must save more than half a bit a row.
constexpr std::size_t least_saving = probed_rows / 2;

/// Some rows of a page, by number.
using Probe = std::array<std::uint16_t, probed_rows>;

Probe spread_over(std::size_t rows) {
  Probe probe{};
  for (std::size_t i = 0; i < probe.size(); ++i) {
    probe[i] = static_cast<std::uint16_t>(((2 * i) + 1) * rows / (2 * probe.size()));
  }
  return probe;
}

/// A run that might follow another. Its lowest bytes stand for its numbers.
class Candidate {
 public:
  Candidate(PlanesView planes, const Probe& probe)
      : lowest_(planes.plane(0)), cost_(planes, probed_rows) {
    std::array<std::uint8_t, 256> counts{};
    std::size_t usual = 0;
    std::size_t repeats = 0;
    for (std::size_t i = 0; i < probed_rows; ++i) {
      probed_[i] = lowest_[probe[i]];
      usual = std::max<std::size_t>(usual, ++counts[static_cast<std::uint8_t>(probed_[i])]);
      repeats += probed_[i] == lowest_[probe[i] - 1] ? 1 : 0;
    }
    alone_ = std::min(cost_.unguessed(), cost_.guessed(probed_rows - std::max(usual, repeats)));
  }

  /// The bits saved by a leader that gives the probed rows these models, of which `firsts` are
  /// those rows themselves. Zero if that is too little.
  [[nodiscard]] std::size_t saving(const Probe& models, std::size_t firsts) const {
    if (cost_.guessed(0, firsts) + least_saving >= alone_) return 0;
    std::size_t wrong = 0;
    for (std::size_t i = 0; i < probed_rows; ++i) wrong += probed_[i] != lowest_[models[i]] ? 1 : 0;
    const std::size_t following = cost_.guessed(wrong, firsts);
    return following + least_saving < alone_ ? alone_ - following : 0;
  }
  /// Whether it is nearly all repeats or one number, and so has nothing to tell or to gain.
  [[nodiscard]] bool is_dull() const { return alone_ <= least_saving; }

 private:
  const char* lowest_;
  std::array<char, probed_rows> probed_{};
  SizeEstimate cost_;
  std::size_t alone_;
};

/// What each run would save by following one leader.
struct Offer {
  std::size_t leader;
  std::vector<std::size_t> savings;
};

std::vector<Offer> gather_offers(std::span<const PlanesView> runs) {
  const Probe probe = spread_over(runs.front().rows());
  std::vector<Candidate> candidates;
  candidates.reserve(runs.size());
  for (const PlanesView run : runs) candidates.emplace_back(run, probe);

  std::vector<Offer> offers;
  std::vector<std::size_t> savings(runs.size());
  for (std::size_t leader = 0; leader < runs.size(); ++leader) {
    if (candidates[leader].is_dull()) continue;
    const std::vector<std::uint16_t> all_models = find_models(runs[leader]);
    Probe models{};
    std::size_t firsts = 0;
    for (std::size_t i = 0; i < probed_rows; ++i) {
      models[i] = all_models[probe[i]];
      firsts += models[i] == probe[i] ? 1 : 0;
    }
    for (std::size_t run = 0; run < runs.size(); ++run) {
      savings[run] = run == leader ? 0 : candidates[run].saving(models, firsts);
    }
    if (std::ranges::max(savings) > 0) offers.push_back({leader, savings});
  }
  return offers;
}

}  // namespace

/// Takes the offer that adds most to what is saved already, for as long as there is one.
References choose_references(std::span<const PlanesView> runs) {
  References leaders(runs.size());
  if (runs.size() < 2 || runs.front().rows() < least_rows_to_follow) return leaders;
  const std::vector<Offer> offers = gather_offers(runs);
  std::vector<std::size_t> saved(runs.size());
  const auto worth = [&](const Offer& offer) {
    std::size_t more = 0;
    for (std::size_t run = 0; run < runs.size() && !leaders[offer.leader]; ++run) {
      more += std::max(offer.savings[run], saved[run]) - saved[run];
    }
    return more;
  };
  while (true) {
    const auto best = std::ranges::max_element(offers, {}, worth);
    if (best == offers.end() || worth(*best) == 0) return leaders;
    saved[best->leader] = SIZE_MAX;  // No offer can make it follow now.
    for (std::size_t run = 0; run < runs.size(); ++run) {
      if (best->savings[run] <= saved[run]) continue;
      saved[run] = best->savings[run];
      leaders[run] = best->leader;
    }
  }
}

}  // namespace espalier::encoding
