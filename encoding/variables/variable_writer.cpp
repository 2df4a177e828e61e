#include "encoding/variables/variable_writer.h"

#include <utility>

#include "buffer/page.h"

namespace espalier::encoding {
namespace {

char* store_low_bytes(char* to, std::uint64_t number, std::size_t bytes) {
  for (; bytes > 0; --bytes, number >>= 8) *to++ = static_cast<char>(number);
  return to;
}

/// Writes one slot of `count` records. `value_at` gives the value for each.
void store_slot(char* to, std::size_t stride, std::size_t count, std::uint64_t base,
                std::size_t width, const auto& value_at) {
  const auto store_all = [&](auto bytes) {
    for (std::size_t i = 0; i < count; ++i)
      store_low_bytes(to + (i * stride), value_at(i) - base, bytes);
  };
  switch (width) {  // A constant width lets the compiler unroll each store.
    case 0: break;
    case 1: store_all(std::integral_constant<std::size_t, 1>()); break;
    case 2: store_all(std::integral_constant<std::size_t, 2>()); break;
    case 3: store_all(std::integral_constant<std::size_t, 3>()); break;
    default: store_all(width);
  }
}

char* store_group_header(char* to, const auto& group, std::size_t record_width, std::size_t body) {
  for (const std::size_t number : {static_cast<std::size_t>(group.id), group.rows, group.variables,
                                   group.words, record_width, body}) {
    to = store_varint(to, number);
  }
  return to;
}

/// Whether the row can join the group without changing any base or width.
bool fits_slots(const VariableGroup& group, Variables row) {
  bool fits = group.variables == row.values.size() && group.words == row.words;
  group.for_each_slot(fits ? group.variables : 0, [&](std::size_t position, const Slot& slot) {
    const std::uint64_t value = row.values[position];
    fits = fits && value >= slot.base && bytes_needed(value - slot.base) <= slot.width;
  });
  return fits;
}

/// This is the usual edit, and it needs to decode no other row.
void insert_record(VariableGroup group, std::size_t rank, Variables row, std::string& out) {
  constexpr std::size_t most_header_bytes = 32;
  const std::size_t body = group.slots.size() + group.records.size() + group.record_width;
  const std::size_t start = out.size();
  out.resize(start + most_header_bytes + body);
  ++group.rows;
  char* to = store_group_header(&out[start], group, group.record_width, body);
  to = copy_bytes(copy_bytes(to, group.slots), group.records.substr(0, rank * group.record_width));
  group.for_each_slot(group.variables, [&](std::size_t position, const Slot& slot) {
    to = store_low_bytes(to, row.values[position] - slot.base, slot.width);
  });
  to = copy_bytes(to, group.records.substr(rank * group.record_width));
  out.resize(static_cast<std::size_t>(to - out.data()));
}

/// Rewrites a group, which may be empty, around a row that it loses or gains or both.
bool edit_group(const VariableGroup& group, RowInGroup removed, RowInGroup inserted, Variables row,
                std::string& out) {
  const bool removes = removed.id == group.id;
  const bool inserts = inserted.id == group.id;
  if (inserts && !removes && fits_slots(group, row)) {
    insert_record(group, inserted.rank, row, out);
    return true;
  }
  const std::size_t before = std::min(inserts ? inserted.rank : removed.rank, group.rows);
  const std::size_t after = std::min(removes ? before + 1 : before, group.rows);
  const VariableIndex::Run low{&group, 0, before};
  const VariableIndex::Run high{&group, after, group.rows - after};
  VariableLayout layout;
  layout.add(low);
  layout.add(high);
  if (inserts) layout.add(group.id, row);
  const std::size_t bytes = layout.bytes();
  if (bytes > buffer::page_size) return false;
  out.resize(out.size() + bytes);
  VariableWriter writer(layout, out.data() + out.size() - bytes);
  writer.append(low);
  if (inserts) writer.append(group.id, row);
  writer.append(high);
  return true;
}

}  // namespace

std::size_t VariableLayout::position_of(std::int64_t id) const {
  // Templates follow each other in no order, so this binary search avoids branches.
  std::size_t first = 0;
  std::size_t count = groups_.size();
  for (; count > 1; count -= count / 2) {
    first += groups_[first + (count / 2) - 1].id < id ? count / 2 : 0;
  }
  return count == 1 && groups_[first].id < id ? first + 1 : first;
}

std::span<VariableLayout::Range> VariableLayout::count_rows(std::int64_t id, std::size_t rows,
                                                            std::size_t variables,
                                                            std::size_t words) {
  if (rows == 0) return {};
  auto group = groups_.begin() + static_cast<std::ptrdiff_t>(position_of(id));
  if (group == groups_.end() || group->id != id) {
    group = groups_.insert(group, {id, 0, variables, words, ranges_.size()});
    ranges_.resize(ranges_.size() + variables);
  }
  if (group->variables != variables || group->words != words) {
    disagrees_ = true;
    return {};
  }
  group->rows += rows;
  return std::span(ranges_).subspan(group->first_range, variables);
}

void VariableLayout::add(std::int64_t id, Variables row) {
  const std::span<Range> ranges = count_rows(id, 1, row.values.size(), row.words);
  for (std::size_t i = 0; i < ranges.size(); ++i) ranges[i].add(row.values[i]);
}

void VariableLayout::add(const VariableIndex::Run& run) {
  const VariableGroup& group = *run.group;
  const std::span<Range> ranges = count_rows(group.id, run.count, group.variables, group.words);
  group.for_each_slot(ranges.size(), [&](std::size_t position, const Slot& slot) {
    Range range = ranges[position];
    const std::size_t count = slot.width == 0 ? 1 : run.count;
    for (std::size_t i = 0; i < count; ++i) range.add(slot.at(run.first + i));
    ranges[position] = range;
  });
}

void VariableLayout::add(const VariableGroup& group, std::span<const SlotValues> slots) {
  const std::span<Range> ranges = count_rows(group.id, group.rows, slots.size(), group.words);
  for (std::size_t i = 0; i < ranges.size(); ++i) {
    Range range = ranges[i];
    for (const std::uint64_t value : slots[i]) range.add(value);
    ranges[i] = range;
  }
}

void VariableLayout::add(const VariableLayout& other) {
  disagrees_ = disagrees_ || other.disagrees_;
  for (const Group& group : other.groups_) {
    const std::span<Range> ranges = count_rows(group.id, group.rows, group.variables, group.words);
    for (std::size_t i = 0; i < ranges.size(); ++i) {
      ranges[i].add(other.ranges_of(group)[i].min);
      ranges[i].add(other.ranges_of(group)[i].max);
    }
  }
}

VariableLayout::Sizes VariableLayout::sizes_of(const Group& group) const {
  Sizes sizes;
  for (const Range& range : ranges_of(group)) {
    sizes.record_width += range.width();
    sizes.body += 1 + bytes_needed(range.min);
  }
  sizes.body += group.rows * sizes.record_width;
  return sizes;
}

std::size_t VariableLayout::bytes() const {
  if (disagrees_) return buffer::page_size + 1;
  std::size_t total = 0;
  for (const Group& group : groups_) {
    if (group.variables == 0) continue;
    const auto [record_width, body] = sizes_of(group);
    total += varint_size(static_cast<std::uint64_t>(group.id)) + varint_size(group.rows) +
             varint_size(group.variables) + varint_size(group.words) + varint_size(record_width) +
             varint_size(body) + body;
  }
  return total;
}

VariableWriter::VariableWriter(const VariableLayout& layout, char* to) : layout_(layout) {
  records_.reserve(layout.groups_.size());
  for (const VariableLayout::Group& group : layout.groups_) {
    if (group.variables == 0) {
      records_.emplace_back();
      continue;
    }
    const auto [record_width, body] = layout.sizes_of(group);
    char* const slots = store_group_header(to, group, record_width, body);
    to = slots;
    for (const VariableLayout::Range& range : layout.ranges_of(group)) {
      *to++ = static_cast<char>(range.width() | (bytes_needed(range.min) << 4));
      to = store_low_bytes(to, range.min, bytes_needed(range.min));
    }
    records_.push_back({{slots, to}, to, record_width});
    to = slots + body;
  }
}

void VariableWriter::append(std::int64_t id, Variables row) {
  if (row.values.empty()) return;
  const std::size_t position = layout_.position_of(id);
  char* to = records_[position].next;
  for (std::size_t i = 0; const auto& range : layout_.ranges_of(layout_.groups_[position])) {
    to = store_low_bytes(to, row.values[i++] - range.min, range.width());
  }
  records_[position].next = to;
}

void VariableWriter::append(const VariableIndex::Run& run) {
  const VariableGroup& group = *run.group;
  if (run.count == 0 || group.variables == 0) return;
  const std::size_t position = layout_.position_of(group.id);
  Records& records = records_[position];
  char* to = std::exchange(records.next, records.next + (run.count * records.width));
  if (records.slots == group.slots) {
    copy_bytes(to, group.records.substr(run.first * records.width, run.count * records.width));
    return;
  }
  const auto ranges = layout_.ranges_of(layout_.groups_[position]);
  group.for_each_slot(group.variables, [&](std::size_t i, const Slot& slot) {
    store_slot(to, records.width, run.count, ranges[i].min, ranges[i].width(),
               [slot, first = run.first](std::size_t row) { return slot.at(first + row); });
    to += ranges[i].width();
  });
}

void VariableWriter::append(const VariableGroup& group, std::span<const SlotValues> slots) {
  if (slots.empty()) return;
  const std::size_t position = layout_.position_of(group.id);
  const Records& records = records_[position];
  char* to = records.next;
  for (std::size_t i = 0; const auto& range : layout_.ranges_of(layout_.groups_[position])) {
    store_slot(to, records.width, group.rows, range.min, range.width(),
               [values = slots[i++].data()](std::size_t row) { return values[row]; });
    to += range.width();
  }
}

bool edit_block(std::string_view block, RowInGroup removed, RowInGroup inserted, Variables row,
                std::string& out) {
  bool waiting = !row.values.empty();  // Whether the new row has yet to find its place.
  for (ByteReader in(block); !in.rest().empty();) {
    const std::string_view from = in.rest();
    const VariableGroup group = VariableGroup::parse(in);
    if (waiting && inserted.id <= group.id) {
      waiting = false;
      if (inserted.id < group.id && !edit_group({.id = inserted.id}, {}, inserted, row, out)) {
        return false;
      }
    }
    if (group.id != removed.id && group.id != inserted.id) {
      out += from.substr(0, from.size() - in.rest().size());
    } else if (!edit_group(group, removed, inserted, row, out)) {
      return false;
    }
  }
  return !waiting || edit_group({.id = inserted.id}, {}, inserted, row, out);
}

}  // namespace espalier::encoding
