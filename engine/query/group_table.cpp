#include "engine/query/group_table.h"

#include "base/result.h"

namespace espalier::engine {
namespace {

/// The part of a group's key that belongs to one GroupKey. It is packed because keys are compared
/// as bytes.
struct [[gnu::packed]] KeyPart {
  std::int64_t code;
  bool is_null;
};

constexpr std::uint64_t free_shortcuts = std::uint64_t{1} << 15;
constexpr std::uint64_t shortcuts_per_group = 16;

KeyPart key_part(std::string_view key, std::size_t part) {
  return load<KeyPart>(&key[part * sizeof(KeyPart)]);
}

}  // namespace

Result<GroupTable> GroupTable::make(const BoundQuery& query, const GroupOptions& options) {
  GroupTable table(options.memory_bytes / 256);
  table.parts_.reserve(options.keys.size());
  for (const GroupKey& key : options.keys) {
    table.parts_.push_back(TRY(KeyReader::make(*query.table, key, *query.kernels)));
  }
  for (const Measure& measure : options.measures) {
    table.accumulators_.push_back(TRY(Accumulator::make(query, measure)));
  }
  // Without GROUP BY there is exactly one group, even if there are no rows.
  if (table.parts_.empty()) std::ignore = table.keys_.intern("");
  table.make_room_in_accumulators();
  return table;
}

Status GroupTable::add(const Selection& rows) {
  const bool one_group = std::ranges::all_of(
      parts_, [&](const KeyReader& part) { return part.is_constant(*rows.page); });
  const Selection keyed =
      one_group ? Selection{rows.page, rows.first, rows.offsets.first(1)} : rows;
  groups_.resize(keyed.size());
  if (parts_.size() == 1) TRY(group_by_one_column(keyed));
  if (parts_.size() > 1) TRY(group_by_many_columns(keyed));
  make_room_in_accumulators();
  for (const auto& accumulator : accumulators_) TRY(accumulator->add(rows, groups_));
  return {};
}

bool GroupTable::knows_group_of(const btree::PageSummary& page) const {
  return std::ranges::all_of(
      parts_, [&](const KeyReader& part) { return part.sole_code(page).has_value(); });
}

void GroupTable::add_unread(const btree::PageSummary& page, std::size_t rows) {
  row_keys_.clear();
  for (const KeyReader& part : parts_) {
    append_fixed(row_keys_, KeyPart{part.sole_code(page).value(), false});
  }
  count_unread(keys_.intern(row_keys_), rows);
}

void GroupTable::add_unread(std::int64_t code, std::size_t rows) {
  count_unread(group_of_code(code, false), rows);
}

void GroupTable::count_unread(GroupNumber group, std::size_t rows) {
  make_room_in_accumulators();
  for (const auto& accumulator : accumulators_) accumulator->add_unread(group, rows);
}

Status GroupTable::group_by_one_column(const Selection& rows) {
  const ColumnCells cells = TRY(parts_.front().read(rows));
  std::span<const GroupNumber> shortcuts = shortcuts_;
  std::uint64_t first = first_shortcut_;
  GroupNumber* const groups = groups_.data();
  for (std::size_t i = 0; i < cells.numbers.size(); ++i) {
    const std::uint64_t place = static_cast<std::uint64_t>(cells.numbers[i]) - first;
    if (place < shortcuts.size() && shortcuts[place] != 0 && !cells.is_null(i)) [[likely]] {
      groups[i] = shortcuts[place] - 1;
    } else {
      groups[i] = group_of_code(cells.numbers[i], cells.is_null(i));
      shortcuts = shortcuts_;
      first = first_shortcut_;
    }
  }
  return {};
}

GroupNumber GroupTable::group_of_code(std::int64_t code, bool is_null) {
  const KeyPart key{code, is_null};
  const GroupNumber group = keys_.intern({reinterpret_cast<const char*>(&key), sizeof key});
  if (is_null) return group;
  const auto number = static_cast<std::uint64_t>(code);
  if (shortcuts_.empty()) first_shortcut_ = holds_bytes(parts_.front().type()) ? 0 : number;
  const std::uint64_t worthwhile =
      std::min(free_shortcuts + (shortcuts_per_group * size()), max_shortcuts_);
  if (const std::uint64_t before = first_shortcut_ - number;
      before > 0 && before < worthwhile && shortcuts_.size() < worthwhile) {
    const std::uint64_t added = std::max(before, shortcuts_.size());
    shortcuts_.insert(shortcuts_.begin(), added, 0);
    first_shortcut_ -= added;
  }
  const std::uint64_t place = number - first_shortcut_;
  if (place >= shortcuts_.size() && place < worthwhile) shortcuts_.resize(std::bit_ceil(place + 1));
  if (place < shortcuts_.size()) shortcuts_[place] = group + 1;
  return group;
}

Status GroupTable::group_by_many_columns(const Selection& rows) {
  const std::size_t key_bytes = parts_.size() * sizeof(KeyPart);
  row_keys_.resize(rows.size() * key_bytes);
  for (std::size_t part = 0; part < parts_.size(); ++part) {
    const ColumnCells cells = TRY(parts_[part].read(rows));
    char* to = &row_keys_[part * sizeof(KeyPart)];
    for (std::size_t i = 0; i < rows.size(); ++i) {
      store(to + (i * key_bytes), KeyPart{cells.numbers[i], cells.is_null(i)});
    }
  }
  keys_.intern_all(row_keys_, groups_);
  return {};
}

void GroupTable::merge(const GroupTable& other) {
  std::vector<GroupNumber> groups(other.size());
  for (GroupNumber group = 0; group < other.size(); ++group) {
    row_keys_ = other.keys_[group];
    for (std::size_t part = 0; part < parts_.size(); ++part) {
      KeyPart key = key_part(row_keys_, part);
      key.code = parts_[part].adopt(other.parts_[part], key.code);
      store(&row_keys_[part * sizeof(KeyPart)], key);
    }
    groups[group] = keys_.intern(row_keys_);
  }
  merge_accumulators(other, groups);
}

Result<bool> GroupTable::merge_by_value(const GroupTable& other, std::uint64_t memory_limit) {
  std::vector<GroupNumber> groups(other.size());
  std::string buffer;
  for (GroupNumber group = 0; group < other.size(); ++group) {
    row_keys_ = other.keys_[group];
    for (std::size_t part = 0; part < parts_.size(); ++part) {
      if (!other.parts_[part].has_strings()) continue;
      const Value value = TRY(other.key(group, part, buffer));
      if (value.is_null()) continue;
      store(&row_keys_[part * sizeof(KeyPart)],
            KeyPart{parts_[part].code_of(value.bytes()), false});
      if (memory_bytes() > memory_limit) return false;
    }
    groups[group] = keys_.intern(row_keys_);
  }
  merge_accumulators(other, groups);
  return true;
}

void GroupTable::merge_accumulators(const GroupTable& other, std::span<const GroupNumber> groups) {
  make_room_in_accumulators();
  for (std::size_t i = 0; i < accumulators_.size(); ++i) {
    accumulators_[i]->merge(*other.accumulators_[i], groups);
  }
}

bool GroupTable::needs_merging_by_value() const {
  for (std::size_t part = 0; part < parts_.size(); ++part) {
    if (!parts_[part].has_strings()) continue;
    for (std::size_t group = 0; group < size(); ++group) {
      if (key_part(keys_[group], part).code > 0) return true;
    }
  }
  return false;
}

Result<Value> GroupTable::key(GroupNumber group, std::size_t part, std::string& buffer) const {
  const KeyPart stored = key_part(keys_[group], part);
  if (stored.is_null) return Value();
  return parts_[part].value(stored.code, buffer);
}

void GroupTable::make_room_in_accumulators() {
  for (const auto& accumulator : accumulators_) accumulator->resize(size());
}

std::size_t GroupTable::memory_bytes() const {
  std::size_t bytes = keys_.memory_bytes() + (shortcuts_.capacity() * sizeof(GroupNumber));
  for (const KeyReader& part : parts_) bytes += part.memory_bytes();
  for (const auto& accumulator : accumulators_) bytes += accumulator->memory_bytes();
  return bytes;
}

}  // namespace espalier::engine
