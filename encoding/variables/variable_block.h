// A *variable block* holds the variables of one column of one row page, in the form that they have
// in the cache and in the log.
//
// A text that is stored as a template is the id of that template and a list of *variables*, which
// fill its gaps. To this layer a variable is just an unsigned 64-bit number; only the template
// knows how it is spelled. The first few variables of a row may be *words*, which are ids in the
// column's dictionary.
//
// The rows of a page that share a template form a *group*, and a row's *rank* is its position in
// its group. A *slot* is one position in the template: the first variable of every row of a group,
// say. Values in a slot tend to be alike, so each is stored as its offset from the least of them,
// and a slot whose values are all equal takes no room in its rows.
//
// A block is its groups, in ascending order of template id. A template with no variables has none.
//
//   id             varint   the template
//   rows           varint
//   variables      varint   the number of slots, from 1 to max_variables
//   words          varint   how many of them, counting from the first, hold words
//   record width   varint   the sum of the slots' widths
//   size           varint   the bytes of the next two parts
//   for each slot
//     sizes        1 byte   bits 0-3: the width of an offset; bits 4-7: the bytes of the base
//     base         fixed    the least value
//   for each row, in order of rank, a *record*: its offset in each slot, at that slot's width
//
// Bases and widths are always the tightest possible, so the same rows always give the same bytes,
// and a block of some of the rows is never larger than the block of them all. Splitting a page
// relies on that, and redo does, so both rules are part of the file format.
//
// A block must lie at least eight bytes into its buffer, as it does in a row page, because a number
// is read by loading the eight bytes that end with it.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "base/bytes.h"

namespace espalier::encoding {

inline constexpr std::size_t max_variables = 1024;

/// The variables of one row, which someone else owns.
struct Variables {
  std::span<const std::uint64_t> values{};
  std::size_t words = 0;  ///< How many of the first values are dictionary ids.
};

/// The fewest bytes that hold a number, from zero to eight.
[[nodiscard]] constexpr std::size_t bytes_needed(std::uint64_t number) {
  return divide_up(static_cast<std::uint64_t>(std::bit_width(number)), 8);
}

/// Where the values of one slot are. It points into the block.
struct Slot {
  std::uint64_t base = 0;
  std::size_t width = 0;
  const char* first_end = nullptr;  ///< The end of the slot's offset in the first record.
  std::size_t stride = 0;

  [[nodiscard]] std::uint64_t at(std::size_t rank) const {
    return base + load_before(first_end + (rank * stride), width);
  }
  /// Reads the number of `bytes` bytes, from zero to eight, that ends at `end`.
  [[nodiscard]] static std::uint64_t load_before(const char* end, std::size_t bytes) {
    const std::size_t half_shift = 32 - (4 * bytes);  // One shift by 64 would be undefined.
    return (load<std::uint64_t>(end - 8) >> half_shift) >> half_shift;
  }
};

/// Names a slot of a page's column.
struct SlotName {
  std::size_t group = 0;  ///< A position in VariableIndex::groups().
  std::size_t position = 0;
};

/// A view of one group. A group with no variables has only an id and a number of rows.
struct VariableGroup {
  std::int64_t id = 0;
  std::size_t rows = 0;
  std::size_t variables = 0;
  std::size_t words = 0;
  std::size_t record_width = 0;
  std::string_view slots{};
  std::string_view records{};

  /// Reads the next group of a block, without looking at its slots. It may fail the reader.
  [[nodiscard]] static VariableGroup parse(ByteReader& in);
  /// Whether the slots agree with the header. The functions below rely on it.
  [[nodiscard]] bool has_sound_slots() const;

  /// Calls `visit(position, slot)` for the first `count` slots, in order.
  void for_each_slot(std::size_t count, const auto& visit) const {
    const char* next = slots.data();
    Slot slot{.first_end = next + slots.size(), .stride = record_width};
    for (std::size_t position = 0; position < count; ++position) {
      const auto sizes = static_cast<std::uint8_t>(*next);
      next += 1 + (sizes >> 4);
      slot.base = Slot::load_before(next, sizes >> 4);
      slot.width = sizes & 15U;
      slot.first_end += slot.width;
      visit(position, slot);
    }
  }
  /// Reads the first out.size() variables of one row.
  void read(std::size_t rank, std::span<std::uint64_t> out) const {
    for_each_slot(out.size(),
                  [&](std::size_t position, const Slot& slot) { out[position] = slot.at(rank); });
  }
};

/// Finds the group of one template in a sound block. It has no variables if the block has none.
[[nodiscard]] VariableGroup find_group(std::string_view block, std::int64_t id);

/// Says which group each row of a column is in, and at which rank.
class VariableIndex {
 public:
  static constexpr std::uint16_t no_group = 0xffff;

  /// `template_ids` has an id for each row, or zero for a row that is not stored as a template. The
  /// groups have no variables until attach() is called.
  explicit VariableIndex(std::span<const std::int64_t> template_ids);
  /// Points the groups at their variables. Returns false unless the block is one for these rows.
  [[nodiscard]] bool attach(std::string_view block);

  /// Every template in the column, in order of first appearance.
  [[nodiscard]] std::span<const VariableGroup> groups() const { return groups_; }
  /// For each row, a position in groups(), or no_group.
  [[nodiscard]] std::span<const std::uint16_t> group_of() const { return group_of_; }
  [[nodiscard]] std::span<const std::uint16_t> rank_of() const { return rank_of_; }

  /// Consecutive ranks of one group.
  struct Run {
    const VariableGroup* group;
    std::size_t first;
    std::size_t count;
  };
  /// Covers the variables of `count` rows from `first`. The runs of a group come in order of rank.
  [[nodiscard]] std::vector<Run> runs(std::size_t first, std::size_t count) const;

 private:
  /// Returns the cell of table_ that has this id's group, or else the empty one where it belongs.
  [[nodiscard]] std::uint16_t& probe(std::int64_t id);
  void grow_table();

  std::vector<VariableGroup> groups_;
  std::vector<std::uint16_t> group_of_;
  std::vector<std::uint16_t> rank_of_;
  std::vector<std::uint16_t> table_;  // Hashes ids to positions in groups_, with linear probing.
};

}  // namespace espalier::encoding
