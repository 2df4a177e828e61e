#include "encoding/variables/variable_codec.h"

#include "base/invariant.h"
#include "encoding/variables/number_list.h"
#include "encoding/variables/slot_families.h"
#include "encoding/variables/variable_writer.h"

namespace espalier::encoding {
namespace {

/// A constant slot may join a family only if it has no more rows than this. Every other slot takes
/// a byte of the block for each row, so this limits the values that a block can decode to.
constexpr std::size_t most_constant_rows = 4;
constexpr std::size_t most_table_values = most_constant_rows * buffer::page_size;

SlotTable read_slots(const VariableIndex& index) {
  SlotTable table;
  for (std::size_t number = 0; const VariableGroup& group : index.groups()) {
    group.for_each_slot(group.variables, [&](std::size_t, const Slot& slot) {
      const std::size_t count = slot.width == 0 && group.rows > most_constant_rows ? 1 : group.rows;
      const std::size_t first = table.values.size();
      table.slots.push_back({number, first, count});
      table.values.resize(first + count);
      for (std::size_t rank = 0; rank < count; ++rank) table.values[first + rank] = slot.at(rank);
    });
    ++number;
  }
  return table;
}

bool has_literals(SlotCoding coding) {
  return coding == SlotCoding::recent || coding == SlotCoding::successor;
}

void encode_slots(const VariableIndex& index, buffer::PackedPage& out) {
  SlotTable table = read_slots(index);
  const std::vector<std::uint64_t> residuals = choose_slot_codings(index, table);
  for (const VariableGroup& group : index.groups()) {
    append_varint(out.bytes, group.variables);
    if (group.variables > 0) append_varint(out.bytes, group.words);
  }
  for (const TableSlot& slot : table.slots) {
    append_varint(out.bytes, (4 * slot.family) + std::to_underlying(slot.coding));
  }
  out.add_break();
  std::vector<std::uint64_t> literals;
  for (const TableSlot& slot : table.slots) {
    const std::span<const std::uint64_t> values = table.values_of(slot);
    const std::span<const std::uint64_t> stored =
        std::span(residuals).subspan(slot.first, slot.count);
    if (slot.count < index.groups()[slot.group].rows) {
      encode_list(std::array{values.front(), values.front()},
                  out);  // Any length gives these bytes.
    } else {
      encode_list(slot.coding == SlotCoding::own ? values : stored, out);
    }
    if (!has_literals(slot.coding)) continue;
    collect_literals(values, stored, literals);
    encode_list(literals, out);
  }
}

Result<std::vector<VariableGroup>> read_groups(ByteReader& in, const VariableIndex& index) {
  std::vector<VariableGroup> groups(index.groups().begin(), index.groups().end());
  for (std::size_t slots = 0; VariableGroup & group : groups) {
    group.variables = in.count();
    group.words = group.variables > 0 ? in.varint() : 0;
    slots += group.variables;
    if (group.variables > max_variables || group.words > group.variables ||
        slots > buffer::page_size) {
      return damaged("template {} cannot have {} variables and {} words", group.id, group.variables,
                     group.words);
    }
  }
  TRY(check_reads(in));
  return groups;
}

/// Returns a view of some values as a slot. Another number must lie before them.
Slot as_slot(std::span<const std::uint64_t> values) {
  const auto* const first = reinterpret_cast<const char*>(values.data());
  if (values.size() == 1) return {.base = values.front(), .first_end = first};
  std::uint64_t bits = 0;
  for (const std::uint64_t value : values) bits |= value;
  const std::size_t width = bytes_needed(bits);
  return {.width = width, .first_end = first + width, .stride = sizeof(std::uint64_t)};
}

/// A slot whose lists have not been read has a count of zero.
class SlotDecoder {
 public:
  explicit SlotDecoder(const VariableIndex& index) : index_(index) {}

  [[nodiscard]] Status decode(ByteReader& in, std::span<char> block) {
    TRY(read_headers(in));
    TRY(read_values(in, std::vector<bool>(table_.slots.size(), true)));
    return write(block);
  }

  [[nodiscard]] Result<std::vector<Slot>> decode(ByteReader& in, std::span<const SlotName> wanted,
                                                 std::vector<std::uint64_t>& room) {
    TRY(read_headers(in));
    table_.values = std::move(room);
    table_.values.assign(1, 0);  // For as_slot().
    TRY(read_values(in, slots_needed_for(wanted)));
    std::vector<Slot> slots;
    slots.reserve(wanted.size());
    for (const SlotName name : wanted) {
      slots.push_back(as_slot(table_.values_of(table_.slots[number_of(name)])));
    }
    room = std::move(table_.values);
    return slots;
  }

 private:
  [[nodiscard]] std::size_t number_of(SlotName name) const {
    INVARIANT(name.position < groups_[name.group].variables);
    return first_slots_[name.group] + name.position;
  }

  /// The result ends with the last slot that is needed.
  [[nodiscard]] std::vector<bool> slots_needed_for(std::span<const SlotName> wanted) const {
    std::vector<bool> needed(table_.slots.size());
    std::vector<bool> families(table_.slots.size() + 1);
    for (const SlotName name : wanted) {
      const TableSlot& slot = table_.slots[number_of(name)];
      needed[number_of(name)] = true;
      if (slot.coding != SlotCoding::own) families[slot.family] = true;
    }
    for (std::size_t number = 0; number < needed.size(); ++number) {
      if (families[table_.slots[number].family]) needed[number] = true;
    }
    while (!needed.empty() && !needed.back()) needed.pop_back();
    return needed;
  }

  [[nodiscard]] Status read_values(ByteReader& in, const std::vector<bool>& needed) {
    next_literal_.resize(needed.size());
    for (std::size_t number = 0; number < needed.size(); ++number) {
      const Status status = needed[number] ? read_lists(in, number) : skip_lists(in, number);
      if (!status) return damaged("slot {}: {}", number, status.error().message());
    }
    return apply_histories();
  }

  [[nodiscard]] Status skip_lists(ByteReader& in, std::size_t number) {
    const TableSlot& slot = table_.slots[number];
    const std::size_t rows = groups_[slot.group].rows;
    if (!has_literals(slot.coding)) return skip_list(in, rows);
    skipped_.resize(rows);  // Only the distances tell how many literals follow.
    TRY(decode_list(in, skipped_));
    return skip_list(in, static_cast<std::size_t>(std::ranges::count(skipped_, 0U)));
  }

  [[nodiscard]] Status read_headers(ByteReader& in) {
    groups_ = TRY(read_groups(in, index_));
    first_slots_.reserve(groups_.size());
    for (const VariableGroup& group : groups_) {
      const std::size_t number = first_slots_.size();
      first_slots_.push_back(table_.slots.size());
      table_.slots.resize(table_.slots.size() + group.variables, {number});
    }
    for (TableSlot& slot : table_.slots) {
      const auto coding = in.varint<std::uint32_t>();
      slot.family = coding / 4;
      slot.coding = static_cast<SlotCoding>(coding % 4);
      if (slot.family > table_.slots.size() ||
          (slot.family == TableSlot::no_family && coding != 0)) {
        return damaged("a slot has the invalid coding {}", coding);
      }
    }
    return check_reads(in);
  }

  [[nodiscard]] Status read_lists(ByteReader& in, std::size_t number) {
    TableSlot& slot = table_.slots[number];
    std::vector<std::uint64_t>& values = table_.values;
    const std::size_t rows = groups_[slot.group].rows;
    slot.first = values.size();
    if (slot.family == TableSlot::no_family && next_list_is_constant(in, rows)) {
      slot.count = 1;
      values.push_back(decode_constant_list(in, rows));
      return check_reads(in);
    }
    slot.count = rows;
    if (values.size() + rows > most_table_values)
      return damaged("there are more values than a page holds");
    values.resize(values.size() + rows);
    const std::span<std::uint64_t> list = std::span(values).last(rows);
    TRY(decode_list(in, list));
    if (!has_literals(slot.coding)) return {};
    next_literal_[number] = literals_.size();
    literals_.resize(literals_.size() + static_cast<std::size_t>(std::ranges::count(list, 0U)));
    return decode_list(in, std::span(literals_).subspan(next_literal_[number]));
  }

  /// Replaces distances and differences with the values that they stand for.
  [[nodiscard]] Status apply_histories() {
    std::vector<bool> families(table_.slots.size() + 1);  // Those that a slot was read against.
    for (const TableSlot& slot : table_.slots) {
      if (slot.count > 0 && slot.coding != SlotCoding::own) families[slot.family] = true;
    }
    const auto in_family = [&](std::uint32_t number) -> bool {
      return families[table_.slots[number].family];
    };
    FamilyHistories histories(table_);
    bool sound = true;
    table_.in_row_order(
        index_, in_family, [&](std::uint32_t number, std::size_t, std::size_t rank) {
          const TableSlot& slot = table_.slots[number];
          std::uint64_t value = table_.values[slot.first + rank];
          if (slot.coding == SlotCoding::difference) {
            value = histories.back(slot.family, 1) + static_cast<std::uint64_t>(unzigzag(value));
          } else if (slot.coding != SlotCoding::own && value == 0) {
            value = literals_[next_literal_[number]++];
          } else if (slot.coding != SlotCoding::own && value <= histories.size(slot.family)) {
            value =
                histories.back(slot.family, value) + (slot.coding == SlotCoding::successor ? 1 : 0);
          } else if (slot.coding != SlotCoding::own) {
            sound = false;
          }
          table_.values[slot.first + rank] = value;
          histories.add(slot.family, value);
        });
    return sound ? Status() : damaged("a distance reaches back past the start of its history");
  }

  [[nodiscard]] Status write(std::span<char> block) const {
    std::vector<SlotValues> slots;
    slots.reserve(table_.slots.size());
    for (const TableSlot& slot : table_.slots) slots.push_back(table_.values_of(slot));
    const auto for_each_group = [&](const auto& visit) {
      for (std::size_t first = 0; const VariableGroup& group : groups_) {
        visit(group, std::span<const SlotValues>(slots).subspan(first, group.variables));
        first += group.variables;
      }
    };
    VariableLayout layout;
    for_each_group([&](const VariableGroup& group, auto of_group) { layout.add(group, of_group); });
    if (layout.bytes() != block.size()) {
      return damaged("they should take {} bytes, but take {}", block.size(), layout.bytes());
    }
    VariableWriter writer(layout, block.data());
    for_each_group(
        [&](const VariableGroup& group, auto of_group) { writer.append(group, of_group); });
    return {};
  }

  const VariableIndex& index_;
  std::vector<VariableGroup> groups_;
  std::vector<std::size_t> first_slots_;  // By group: a position in table_.slots.
  SlotTable table_;
  std::vector<std::uint64_t> skipped_;
  std::vector<std::uint64_t> literals_;
  std::vector<std::size_t> next_literal_;  // By slot: a position in literals_.
};

}  // namespace

void encode_variables(const VariableIndex& index, std::string_view block, buffer::PackedPage& out) {
  const std::size_t start = out.bytes.size();
  const std::size_t breaks = out.breaks.size();
  out.bytes += '\1';
  encode_slots(index, out);
  if (out.bytes.size() - start <= block.size()) return;
  out.bytes.resize(start);
  out.breaks.resize(breaks);
  out.bytes += '\0';
  out.bytes += block;
}

Status decode_variables(ByteReader& in, const VariableIndex& index, std::span<char> block) {
  const auto encoded = in.fixed<std::uint8_t>();
  if (encoded == 1) return SlotDecoder(index).decode(in, block);
  if (encoded != 0) return damaged("they are in the unknown form {}", encoded);
  copy_bytes(block.data(), in.bytes(block.size()));
  return check_reads(in);
}

Result<std::vector<VariableGroup>> decode_groups(std::string_view encoded,
                                                 const VariableIndex& index) {
  ByteReader in(encoded.substr(1));
  return read_groups(in, index);
}

Result<std::vector<Slot>> decode_slots(std::string_view encoded, const VariableIndex& index,
                                       std::span<const SlotName> wanted,
                                       std::vector<std::uint64_t>& room) {
  ByteReader in(encoded.substr(1));
  return SlotDecoder(index).decode(in, wanted, room);
}

}  // namespace espalier::encoding
