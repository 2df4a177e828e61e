#include "encoding/variables/variable_codec.h"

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

class SlotDecoder {
 public:
  explicit SlotDecoder(const VariableIndex& index)
      : index_(index), groups_(index.groups().begin(), index.groups().end()) {}

  [[nodiscard]] Status decode(ByteReader& in, std::span<char> block) {
    TRY(read_headers(in));
    next_literal_.resize(table_.slots.size());
    for (std::size_t number = 0; number < table_.slots.size(); ++number) {
      if (const Status status = read_lists(in, number); !status) {
        return damaged("slot {}: {}", number, status.error().message());
      }
    }
    TRY(apply_histories());
    return write(block);
  }

 private:
  [[nodiscard]] Status read_headers(ByteReader& in) {
    for (std::size_t number = 0; VariableGroup & group : groups_) {
      group.variables = in.count();
      group.words = group.variables > 0 ? in.varint() : 0;
      if (group.variables > max_variables || group.words > group.variables ||
          table_.slots.size() + group.variables > buffer::page_size) {
        return damaged("template {} cannot have {} variables and {} words", group.id,
                       group.variables, group.words);
      }
      table_.slots.resize(table_.slots.size() + group.variables, {number++});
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
    FamilyHistories histories(table_);
    bool sound = true;
    const auto in_family = [&](std::uint32_t number) {
      return table_.slots[number].family != TableSlot::no_family;
    };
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
  SlotTable table_;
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

}  // namespace espalier::encoding
