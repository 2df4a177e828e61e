// There are two passes over the values, in the order of the rows. The first looks at all slots
// together. Whenever a value equals or is near a recent one, its slot casts a vote for the slot of
// that one, and slots with enough votes are joined into families. The second pass builds the real
// histories, and each slot then takes the coding that is estimated to be smallest.
#include "encoding/variables/slot_families.h"

#include <array>
#include <numeric>

#include "encoding/variables/number_list.h"

namespace espalier::encoding {
namespace {

/// What it costs, in bits, to name a slot's family and coding.
constexpr int membership_bits = 8;
/// A slot whose values take fewer bits than this has nothing to gain from a family.
constexpr int least_bits_a_value = 3;

/// One value that saves this many bits did not come back by chance, and needs no vote.
constexpr int conclusive_bits = 14;

int width_in_bits(std::uint64_t number) { return static_cast<int>(std::bit_width(number)); }

/// A cache from values to where they were last seen. A collision just forgets the older value.
template <class Entry>
class LastSeen {
 public:
  explicit LastSeen(std::size_t values)
      : entries_(std::bit_ceil(std::clamp<std::size_t>(values, 64, 8192))),
        shift_(std::countl_zero(entries_.size() - 1)) {}
  [[nodiscard]] Entry& operator[](std::uint64_t key) {
    return entries_[(key * 0x9e3779b97f4a7c15U) >> shift_];
  }

 private:
  std::vector<Entry> entries_;
  int shift_;
};

/// A weighted majority vote for the slot that predicts another.
struct Ballot {
  std::uint32_t leader = 0;
  int lead = 0;
  int total = 0;

  void cast(std::uint32_t slot, int bits_saved) {
    if (bits_saved <= 0) return;
    total += bits_saved;
    lead += slot == leader ? bits_saved : -bits_saved;
    if (lead >= 0) return;
    leader = slot;
    lead = -lead;
  }
};

struct SlotVotes {
  int own_bits = 0;  // For the whole slot, stored as it is.
  int bits_a_value = 0;
  bool takes_part = false;
  Ballot equal{};
  Ballot near{};
};

/// Sets of slots, as a union-find forest.
class SlotSets {
 public:
  explicit SlotSets(std::size_t slots) : parents_(slots), joined_(slots) {
    std::iota(parents_.begin(), parents_.end(), 0U);
  }

  /// A slot may be joined with itself, which makes a family of one.
  void join(std::uint32_t a, std::uint32_t b) {
    const std::uint32_t root = root_of(b);
    parents_[root_of(a)] = root;
    joined_[a] = joined_[b] = true;
  }
  [[nodiscard]] std::uint32_t family_of(std::uint32_t slot) {
    return joined_[slot] ? root_of(slot) + 1 : TableSlot::no_family;
  }

 private:
  [[nodiscard]] std::uint32_t root_of(std::uint32_t slot) {
    while (parents_[slot] != slot) slot = parents_[slot] = parents_[parents_[slot]];
    return slot;
  }

  std::vector<std::uint32_t> parents_;
  std::vector<bool> joined_;
};

std::vector<SlotVotes> list_candidates(const VariableIndex& index, const SlotTable& table) {
  std::vector<SlotVotes> candidates;
  candidates.reserve(table.slots.size());
  for (const TableSlot& slot : table.slots) {
    const std::span<const std::uint64_t> values = table.values_of(slot);
    const auto bits = static_cast<int>(estimate_list_bits(values));
    // Small numbers are equal by chance.
    const bool takes_part =
        slot.count == index.groups()[slot.group].rows && std::ranges::max(values) >= 16;
    candidates.push_back({bits, bits / static_cast<int>(slot.count), takes_part});
  }
  return candidates;
}

/// Numbers are near each other if they have the same length and the same leading bits.
std::size_t neighbourhood_of(std::uint64_t value) {
  const auto bits = static_cast<std::size_t>(std::bit_width(value | 16U));
  return ((bits - 1) * 16) + ((value >> (bits - 5)) & 15U);
}

void collect_votes(const VariableIndex& index, const SlotTable& table,
                   std::span<SlotVotes> candidates, SlotSets& sets) {
  struct Sighting {
    std::uint64_t value = 0;
    std::uint32_t slot = 0;
    std::uint32_t rows = 0;  // Its row plus one, so that zero means none.
  };
  LastSeen<Sighting> equal(table.values.size());
  std::vector<Sighting> near(std::size_t{64} * 16);
  const auto takes_part = [&](std::uint32_t number) { return candidates[number].takes_part; };
  table.in_row_order(
      index, takes_part, [&](std::uint32_t number, std::size_t row, std::size_t rank) {
        const Sighting now{table.values[table.slots[number].first + rank], number,
                           static_cast<std::uint32_t>(row + 1)};
        const Sighting same = std::exchange(equal[now.value], now);
        const Sighting close = std::exchange(near[neighbourhood_of(now.value)], now);
        SlotVotes& candidate = candidates[number];
        if (candidate.bits_a_value < least_bits_a_value) return;
        const auto saved = [&](const Sighting& then, std::uint64_t value) {
          if (then.rows == 0 || then.value != value) return 0;
          return candidate.bits_a_value - width_in_bits(now.rows - then.rows);
        };
        const Sighting& before = equal[now.value - 1];
        const int as_equal = saved(same, now.value);
        const int as_successor = saved(before, now.value - 1);
        if (as_equal >= conclusive_bits) sets.join(number, same.slot);
        candidate.equal.cast(as_equal >= as_successor ? same.slot : before.slot,
                             std::max(as_equal, as_successor));
        if (close.rows == 0 || close.slot == number) return;
        const std::uint64_t difference = zigzag(static_cast<std::int64_t>(now.value - close.value));
        candidate.near.cast(close.slot, candidate.bits_a_value - width_in_bits(difference) - 2);
      });
}

/// Joins each slot that has enough votes with the slot that they chose.
void form_families(SlotTable& table, std::span<const SlotVotes> candidates, SlotSets& sets) {
  for (std::uint32_t number = 0; number < table.slots.size(); ++number) {
    const Ballot& equal = candidates[number].equal;
    const Ballot& near = candidates[number].near;
    const int needed = membership_bits + static_cast<int>(table.slots[number].count);
    if (std::max(equal.total, near.lead) <= needed) continue;
    sets.join(number, equal.total >= near.lead ? equal.leader : near.leader);
  }
  for (std::uint32_t number = 0; number < table.slots.size(); ++number)
    table.slots[number].family = sets.family_of(number);
}

/// What each coding other than `own` would store for each value of the table.
struct Residuals {
  std::vector<std::uint64_t> recent;
  std::vector<std::uint64_t> successor;
  std::vector<std::uint64_t> difference;
};

Residuals compare_with_histories(const VariableIndex& index, const SlotTable& table) {
  const std::vector<std::uint64_t> zeros(table.values.size());
  Residuals residuals{zeros, zeros, zeros};
  FamilyHistories histories(table);
  LastSeen<std::uint32_t> sizes(2 *
                                table.values.size());  // Of its history, just after a value came.
  const auto in_family = [&](std::uint32_t number) {
    return table.slots[number].family != TableSlot::no_family;
  };
  table.in_row_order(index, in_family, [&](std::uint32_t number, std::size_t, std::size_t rank) {
    const std::uint32_t family = table.slots[number].family;
    const std::size_t at = table.slots[number].first + rank;
    const std::uint64_t value = table.values[at];
    const std::uint64_t salt = std::uint64_t{family} << 40;
    const auto distance_to = [&](std::uint64_t wanted) -> std::size_t {
      const std::size_t then = sizes[wanted ^ salt];
      if (then == 0 || then > histories.size(family)) return 0;
      const std::size_t distance = histories.size(family) - then + 1;
      return histories.back(family, distance) == wanted ? distance : 0;
    };
    residuals.recent[at] = distance_to(value);
    residuals.successor[at] = distance_to(value - 1);
    residuals.difference[at] = zigzag(static_cast<std::int64_t>(value - histories.back(family, 1)));
    histories.add(family, value);
    sizes[value ^ salt] = static_cast<std::uint32_t>(histories.size(family));
  });
  return residuals;
}

/// Drops the families that no slot makes use of, and numbers the others from one.
void renumber_families(SlotTable& table) {
  std::vector<std::uint32_t> numbers(table.slots.size() + 1, TableSlot::no_family);
  for (std::uint32_t used = 0; const TableSlot& slot : table.slots) {
    if (slot.coding != SlotCoding::own && numbers[slot.family] == TableSlot::no_family)
      numbers[slot.family] = ++used;
  }
  for (TableSlot& slot : table.slots) slot.family = numbers[slot.family];
}

}  // namespace

void collect_literals(std::span<const std::uint64_t> values,
                      std::span<const std::uint64_t> distances, std::vector<std::uint64_t>& out) {
  out.clear();
  for (std::size_t i = 0; i < values.size(); ++i) {
    if (distances[i] == 0) out.push_back(values[i]);
  }
}

std::vector<std::uint64_t> choose_slot_codings(const VariableIndex& index, SlotTable& table) {
  std::vector<SlotVotes> candidates = list_candidates(index, table);
  SlotSets sets(table.slots.size());
  collect_votes(index, table, candidates, sets);
  form_families(table, candidates, sets);
  const Residuals residuals = compare_with_histories(index, table);

  std::vector<std::uint64_t> chosen(table.values.size());
  std::vector<std::uint64_t> literals;
  for (std::size_t number = 0; number < table.slots.size(); ++number) {
    TableSlot& slot = table.slots[number];
    if (slot.family == TableSlot::no_family) continue;
    auto least = static_cast<std::size_t>(candidates[number].own_bits) * 9 / 10;
    const auto consider = [&](SlotCoding coding, std::span<const std::uint64_t> all) {
      const std::span<const std::uint64_t> stored = all.subspan(slot.first, slot.count);
      literals.clear();
      if (coding != SlotCoding::difference)
        collect_literals(table.values_of(slot), stored, literals);
      if (literals.size() == slot.count) return;
      const std::size_t bits = estimate_list_bits(stored) + estimate_list_bits(literals);
      if (bits >= least) return;
      least = bits;
      slot.coding = coding;
      std::ranges::copy(stored, &chosen[slot.first]);
    };
    consider(SlotCoding::difference, residuals.difference);
    consider(SlotCoding::recent, residuals.recent);
    consider(SlotCoding::successor, residuals.successor);
  }
  renumber_families(table);
  return chosen;
}

}  // namespace espalier::encoding
