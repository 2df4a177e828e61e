// All the slots of a variable block side by side, as the codec (variable_codec.h) works on them.
//
// A value often comes back in another slot: the id of a request, say, in each message about it. The
// slots that share values form a *family*. The family's *history* is the values of all its slots,
// in the order of the rows and then of the slots in a row, leaving out any that equals the one
// before it. A slot can then be stored in terms of that history.
#pragma once

#include <utility>

#include "encoding/variables/variable_block.h"

namespace espalier::encoding {

/// How the values of a slot are stored. The numbers are stored, and never change.
enum class SlotCoding : std::uint8_t {
  own = 0,  ///< As they are.
  /// As *distances*: how far back in the history each value is, where 1 is the latest. A distance
  /// of zero means that the value is the next of the slot's *literals*.
  recent = 1,
  successor = 2,   ///< In the same way, but a value is one more than that in the history.
  difference = 3,  ///< As zigzag differences from the latest value in the history, or from zero.
};

struct TableSlot {
  static constexpr std::uint32_t no_family = 0;

  std::size_t group = 0;  ///< A position in VariableIndex::groups().
  std::size_t first = 0;  ///< The position of its values in SlotTable::values.
  std::size_t count = 0;  ///< The rows of its group, or 1 if it is constant and in no family.
  std::uint32_t family = no_family;
  SlotCoding coding = SlotCoding::own;
};

struct SlotTable {
  std::vector<TableSlot> slots;  ///< Group by group, in the order of VariableIndex::groups().
  std::vector<std::uint64_t> values;

  [[nodiscard]] std::span<const std::uint64_t> values_of(const TableSlot& slot) const {
    return std::span(values).subspan(slot.first, slot.count);
  }

  /// Calls `visit(number, row, rank)` for each value of the slots that are `wanted(number)`, in the
  /// order of a history. `number` is a position in `slots`, and `row` one in the column.
  void in_row_order(const VariableIndex& index, const auto& wanted, const auto& visit) const {
    std::vector<std::uint32_t> numbers;
    std::vector<std::uint32_t> starts;  // Those of group g are numbers[starts[g]..starts[g + 1]).
    for (std::uint32_t number = 0; number < slots.size(); ++number) {
      if (!wanted(number)) continue;
      starts.resize(slots[number].group + 1, static_cast<std::uint32_t>(numbers.size()));
      numbers.push_back(number);
    }
    if (numbers.empty()) return;
    starts.resize(index.groups().size() + 1, static_cast<std::uint32_t>(numbers.size()));
    const std::span<const std::uint16_t> groups = index.group_of();
    const std::span<const std::uint16_t> ranks = index.rank_of();
    for (std::size_t row = 0; row < groups.size(); ++row) {
      if (groups[row] == VariableIndex::no_group) continue;
      const std::uint32_t end = starts[groups[row] + 1U];
      for (std::uint32_t i = starts[groups[row]]; i < end; ++i) visit(numbers[i], row, ranks[row]);
    }
  }
};

/// The histories of all the families of a table, in one array.
class FamilyHistories {
 public:
  /// No family's number may exceed the number of slots.
  explicit FamilyHistories(const SlotTable& table) : spans_(table.slots.size() + 1) {
    for (const TableSlot& slot : table.slots) {
      if (slot.family != TableSlot::no_family) spans_[slot.family].size += slot.count;
    }
    std::size_t total = 1;  // A zero precedes each history, and stands for it while it is empty.
    for (Span& span : spans_) {
      span.first = total;
      total += std::exchange(span.size, 0) + 1;
    }
    values_.resize(total);
  }

  [[nodiscard]] std::size_t size(std::uint32_t family) const { return spans_[family].size; }
  /// `distance` is from 1 to size(), or 1 for an empty history.
  [[nodiscard]] std::uint64_t back(std::uint32_t family, std::size_t distance) const {
    return values_[spans_[family].first + spans_[family].size - distance];
  }
  void add(std::uint32_t family, std::uint64_t value) {
    Span& span = spans_[family];
    std::uint64_t* const next = &values_[span.first + span.size];
    span.size += span.size == 0 || next[-1] != value ? 1 : 0;
    *next = value;
  }

 private:
  struct Span {
    std::size_t first = 0;
    std::size_t size = 0;
  };
  std::vector<Span> spans_;  // By family.
  std::vector<std::uint64_t> values_;
};

}  // namespace espalier::encoding
