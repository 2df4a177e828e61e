#include "encoding/reference_column.h"

#include "base/wide_vectors.h"
#include "encoding/size_estimate.h"

namespace espalier::encoding {
namespace {

constexpr std::size_t probed_rows = 64;
constexpr std::size_t least_rows_for_references = 2 * probed_rows;
/// Decoding a dependent takes extra time, so it must save more than half a bit a row.
constexpr std::size_t least_saving = probed_rows / 2;

std::vector<std::uint16_t> find_leaders(PlanesView values) {
  constexpr std::size_t groups = std::size_t{1} << 14;  // Part of the file format.
  const std::size_t rows = values.rows();
  const auto* lowest = reinterpret_cast<const std::uint8_t*>(values.plane(0));
  // This holds each row's group at first, and the group's leader at the end.
  std::vector<std::uint16_t> by_row(lowest, lowest + rows);
  for (std::size_t row = 0; values.width() > 1 && row < rows; ++row) {
    by_row[row] = (by_row[row] + (lowest[rows + row] * 256U)) % groups;
  }
  // Going backwards leaves each group's first row in the table, with no branch.
  std::array<std::uint16_t, groups> first_of;  // NOLINT(*-member-init): set for each group in use.
#pragma GCC unroll 8
  for (std::size_t row = rows; row-- > 0;) first_of[by_row[row]] = static_cast<std::uint16_t>(row);
#pragma GCC unroll 8
  for (std::uint16_t& group : by_row) group = first_of[group];
  return by_row;
}

RowSet set_of_leaders(std::span<const std::uint16_t> leader_of) {
  RowFlags flags;  // NOLINT(*-member-init): filled as far as there are rows.
  const auto rows = static_cast<std::uint16_t>(leader_of.size());
  for (std::uint16_t row = 0; row < rows; ++row) flags[row] = leader_of[row] == row ? 1 : 0;
  return RowSet(std::span(flags).first(rows));
}

/// The numbers of the sampled rows, or of their leaders.
using Probe = std::array<std::uint16_t, probed_rows>;

/// Evenly spaced rows. Row 0 is never among them, so each has a previous row.
Probe spread_over(std::size_t rows) {
  Probe probe{};
  for (std::size_t i = 0; i < probe.size(); ++i) {
    probe[i] = static_cast<std::uint16_t>(((2 * i) + 1) * rows / (2 * probe.size()));
  }
  return probe;
}

/// A column that might become a dependent. For speed, only its lowest plane is compared.
class Candidate {
 public:
  Candidate(PlanesView values, const Probe& probe)
      : lowest_(values.plane(0)), estimate_(SizeEstimate::among_columns(values, probed_rows)) {
    std::array<std::uint8_t, 256> counts{};
    std::size_t common = 0;
    std::size_t repeats = 0;
    for (std::size_t i = 0; i < probed_rows; ++i) {
      probed_[i] = lowest_[probe[i]];
      common = std::max<std::size_t>(common, ++counts[static_cast<std::uint8_t>(probed_[i])]);
      repeats += probed_[i] == lowest_[probe[i] - 1] ? 1 : 0;
    }
    alone_ = std::min(estimate_.without_predictor(),
                      estimate_.with_predictor(probed_rows - std::max(common, repeats)));
  }

  /// The bits that the sample saves with a reference column in which the sampled rows have these
  /// `leaders`, and `own_leaders` of them lead their own groups. Zero if that is too little.
  [[nodiscard]] std::size_t saving(const Probe& leaders, std::size_t own_leaders) const {
    if (estimate_.with_predictor(0, own_leaders) + least_saving >= alone_) return 0;
    std::size_t exceptions = 0;
    for (std::size_t i = 0; i < probed_rows; ++i) {
      exceptions += probed_[i] != lowest_[leaders[i]] ? 1 : 0;
    }
    const std::size_t dependent = estimate_.with_predictor(exceptions, own_leaders);
    return dependent + least_saving < alone_ ? alone_ - dependent : 0;
  }
  /// Whether it is nearly all one value or long runs. Such a column says little about any other.
  [[nodiscard]] bool is_nearly_constant() const { return alone_ <= least_saving; }

 private:
  const char* lowest_;
  std::array<char, probed_rows> probed_{};
  SizeEstimate estimate_;
  std::size_t alone_;  // The sample's bits with the best predictor that needs no other column.
};

/// What each column would save with one particular column as its reference.
struct Offer {
  std::size_t reference;
  std::vector<std::size_t> savings;
};

std::vector<Offer> gather_offers(std::span<const PlanesView> columns) {
  const Probe probe = spread_over(columns.front().rows());
  std::vector<Candidate> candidates;
  candidates.reserve(columns.size());
  for (const PlanesView column : columns) candidates.emplace_back(column, probe);

  std::vector<Offer> offers;
  std::vector<std::size_t> savings(columns.size());
  for (std::size_t reference = 0; reference < columns.size(); ++reference) {
    if (candidates[reference].is_nearly_constant()) continue;
    const std::vector<std::uint16_t> leader_of = find_leaders(columns[reference]);
    Probe leaders{};
    std::size_t own_leaders = 0;
    for (std::size_t i = 0; i < probed_rows; ++i) {
      leaders[i] = leader_of[probe[i]];
      own_leaders += leaders[i] == probe[i] ? 1 : 0;
    }
    for (std::size_t column = 0; column < columns.size(); ++column) {
      savings[column] = column == reference ? 0 : candidates[column].saving(leaders, own_leaders);
    }
    if (std::ranges::max(savings) > 0) offers.push_back({reference, savings});
  }
  return offers;
}

}  // namespace

ReferenceColumn::ReferenceColumn(PlanesView values)
    : leader_of(find_leaders(values)), leaders(set_of_leaders(leader_of)) {}

ReferenceColumn ReferenceColumn::for_decoding(PlanesView values) {
  constexpr std::size_t least_rows_per_run = 3;
  const std::size_t rows = values.rows();
  // Only the two lowest planes decide the groups.
  const std::size_t top = std::min<std::size_t>(values.width(), 2) - 1;
  const char* const low = values.plane(0);
  const char* const high = values.plane(top);
  RowFlags flags;  // NOLINT(*-member-init): filled as far as there are rows.
  flags[0] = 1;
  with_wide_vectors([low, high, rows, to = flags.data()] {
    const std::size_t count = rows;
    const char* __restrict lows = low;
    const char* __restrict highs = high;
    std::uint8_t* __restrict changes = to;
    for (std::size_t row = 1; row < count; ++row) {
      const auto change =
          static_cast<std::uint8_t>((lows[row] ^ lows[row - 1]) | (highs[row] ^ highs[row - 1]));
      changes[row] = std::min<std::uint8_t>(change, 1);
    }
  });
  const RowSet starts{std::span(flags).first(rows)};
  const std::size_t runs = starts.size();
  if (runs * least_rows_per_run > rows) return ReferenceColumn(values);

  std::array<char, max_rows> bytes;  // NOLINT(*-member-init): filled as far as there are runs.
  const Planes run_values(bytes.data(), top + 1, runs);
  std::size_t run = 0;
  starts.for_each([&](std::size_t row) {
    run_values.plane(0)[run] = low[row];
    run_values.plane(top)[run++] = high[row];
  });
  ReferenceColumn column(run_values);
  column.run_starts = starts;
  return column;
}

// The choice is greedy: take the offer that adds most to the savings so far, until none adds any.
// A dependent may move to a better reference on the way, but it never becomes a reference.
References choose_references(std::span<const PlanesView> columns) {
  References references(columns.size());
  if (columns.size() < 2 || columns.front().rows() < least_rows_for_references) return references;
  const std::vector<Offer> offers = gather_offers(columns);
  std::vector<std::size_t> saved(columns.size());
  const auto gain = [&](const Offer& offer) {
    std::size_t more = 0;
    for (std::size_t column = 0; column < columns.size() && !references[offer.reference];
         ++column) {
      more += std::max(offer.savings[column], saved[column]) - saved[column];
    }
    return more;
  };
  while (true) {
    const auto best = std::ranges::max_element(offers, {}, gain);
    if (best == offers.end() || gain(*best) == 0) return references;
    saved[best->reference] = SIZE_MAX;  // No later offer can now make it a dependent.
    for (std::size_t column = 0; column < columns.size(); ++column) {
      if (best->savings[column] <= saved[column]) continue;
      saved[column] = best->savings[column];
      references[column] = best->reference;
    }
  }
}

}  // namespace espalier::encoding
