#include "encoding/variables/variable_block.h"

#include "encoding/byte_planes.h"

namespace espalier::encoding {
namespace {

/// Whether adding an offset to the base overflows in any row.
bool wraps_around(const Slot& slot, std::size_t rows) {
  if (slot.width < bytes_needed(~slot.base)) return false;
  for (std::size_t rank = 0; rank < rows; ++rank) {
    if (slot.at(rank) < slot.base) return true;
  }
  return false;
}

}  // namespace

VariableGroup VariableGroup::parse(ByteReader& in) {
  VariableGroup group;
  group.id = static_cast<std::int64_t>(in.varint());
  group.rows = in.varint<std::uint16_t>();
  group.variables = in.varint<std::uint16_t>();
  group.words = in.varint<std::uint16_t>();
  group.record_width = in.varint<std::uint16_t>();
  const std::string_view body = in.sized();
  const std::size_t record_bytes = group.rows * group.record_width;
  in.require(group.id > 0 && group.variables > 0 && group.variables <= max_variables &&
             group.words <= group.variables && record_bytes <= body.size());
  if (!in.ok()) return {};
  group.slots = body.substr(0, body.size() - record_bytes);
  group.records = body.substr(group.slots.size());
  return group;
}

bool VariableGroup::has_sound_slots() const {
  ByteReader in(slots);
  std::size_t widths = 0;
  for (std::size_t position = 0; position < variables; ++position) {
    const auto sizes = in.fixed<std::uint8_t>();
    in.require((sizes & 15U) <= 8 && sizes >> 4 <= 8);
    in.bytes(sizes >> 4);
    widths += sizes & 15U;
  }
  if (!in.done() || widths != record_width) return false;
  bool sound = true;
  for_each_slot(variables,
                [&](std::size_t, const Slot& slot) { sound = sound && !wraps_around(slot, rows); });
  return sound;
}

VariableGroup find_group(std::string_view block, std::int64_t id) {
  for (ByteReader in(block); !in.rest().empty();) {
    const VariableGroup group = VariableGroup::parse(in);
    if (group.id == id) return group;
    if (group.id > id) break;
  }
  return {.id = id};
}

VariableIndex::VariableIndex(std::span<const std::int64_t> template_ids)
    : group_of_(template_ids.size(), no_group),
      rank_of_(template_ids.size()),
      table_(256, no_group) {
  assert(template_ids.size() <= max_rows);
  for (std::size_t row = 0; row < template_ids.size(); ++row) {
    const std::int64_t id = template_ids[row];
    if (id == 0) continue;
    std::uint16_t& cell = probe(id);
    std::uint16_t group = cell;
    if (group == no_group) [[unlikely]] {
      group = cell = static_cast<std::uint16_t>(groups_.size());
      groups_.push_back({.id = id});
      if (4 * groups_.size() > table_.size()) grow_table();
    }
    group_of_[row] = group;
    rank_of_[row] = static_cast<std::uint16_t>(groups_[group].rows++);
  }
}

std::uint16_t& VariableIndex::probe(std::int64_t id) {
  const std::size_t mask = table_.size() - 1;
  std::size_t at = ((static_cast<std::uint64_t>(id) * 0x9e3779b97f4a7c15U) >> 48) & mask;
  while (table_[at] != no_group && groups_[table_[at]].id != id) at = (at + 1) & mask;
  return table_[at];
}

void VariableIndex::grow_table() {
  table_.assign(4 * table_.size(), no_group);
  for (std::uint16_t position = 0; const VariableGroup& group : groups_) {
    probe(group.id) = position++;
  }
}

bool VariableIndex::attach(std::string_view block) {
  ByteReader in(block);
  for (std::int64_t last_id = 0; !in.rest().empty();) {
    const VariableGroup group = VariableGroup::parse(in);
    const std::uint16_t position = probe(group.id);
    if (group.id <= last_id || position == no_group || groups_[position].rows != group.rows) {
      return false;
    }
    groups_[position] = group;
    last_id = group.id;
  }
  return true;
}

std::vector<VariableIndex::Run> VariableIndex::runs(std::size_t first, std::size_t count) const {
  std::vector<Run> found;
  if (count == group_of_.size()) {
    for (const VariableGroup& group : groups_) found.push_back({&group, 0, group.rows});
  } else {
    // For a few rows, a run for each costs less than a table of all the groups.
    const bool few = count < groups_.size();
    if (!few) found.assign(groups_.size(), {nullptr, 0, 0});
    for (std::size_t row = first; row < first + count; ++row) {
      const std::uint16_t group = group_of_[row];
      if (group == no_group) continue;
      Run& run = few ? found.emplace_back() : found[group];
      run = {&groups_[group], rank_of_[row] - run.count, run.count + 1};
    }
  }
  std::erase_if(found, [](const Run& run) { return run.count == 0; });
  return found;
}

}  // namespace espalier::encoding
