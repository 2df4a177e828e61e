#include "engine/query/group_table.h"

#include "base/result.h"
#include "engine/query/float_order.h"

namespace espalier::engine {
namespace {

/// The part of a group's key that belongs to one column. It is packed because keys are compared as
/// bytes.
struct [[gnu::packed]] KeyPart {
  std::int64_t code;
  bool is_null;
};

/// Keeps the number of groups, and of strings, within what an Interner takes.
constexpr std::uint64_t max_group_memory = std::uint64_t{32} << 30;
constexpr std::uint64_t free_shortcuts = std::uint64_t{1} << 15;
constexpr std::uint64_t shortcuts_per_group = 16;

KeyPart key_part(std::string_view key, std::size_t part) {
  return load<KeyPart>(&key[part * sizeof(KeyPart)]);
}

/// Converts an interned string's number to its negative code, or the code back to the number.
std::int64_t flip_string_code(std::int64_t number) { return -1 - number; }

}  // namespace

Result<GroupTable> GroupTable::make(const BoundQuery& query, const AggregateOptions& options) {
  const Relation& relation = *query.table;
  GroupTable table(relation, std::min(options.memory_bytes, max_group_memory));
  for (const std::string& name : options.group_by) {
    const std::size_t column = TRY(relation.definition.find_column(name));
    table.parts_.push_back({column, relation.definition.columns[column].column.type,
                            CellReader(relation, column, *query.kernels)});
  }
  for (const Aggregate& aggregate : options.aggregates) {
    table.accumulators_.push_back(TRY(Accumulator::make(query, aggregate)));
  }
  // Without GROUP BY there is exactly one group, even if there are no rows.
  if (table.parts_.empty()) std::ignore = table.keys_.intern("");
  table.make_room_in_accumulators();
  return table;
}

Status GroupTable::add(const Selection& rows) {
  const Selection keyed =
      is_one_group(*rows.page) ? Selection{rows.page, rows.first, rows.offsets.first(1)} : rows;
  groups_.resize(keyed.size());
  if (parts_.size() == 1) TRY(group_by_one_column(keyed));
  if (parts_.size() > 1) TRY(group_by_many_columns(keyed));
  make_room_in_accumulators();
  for (const auto& accumulator : accumulators_) TRY(accumulator->add(rows, groups_));
  return {};
}

bool GroupTable::is_one_group(const btree::RowPage& page) const {
  return std::ranges::all_of(parts_, [&](const Part& part) {
    const btree::PageColumn& column = page.column(part.column);
    return column.numbers.width() == 0 && column.tags.width() == 0 && column.strings.empty();
  });
}

Result<ColumnCells> GroupTable::read_codes(Part& part, const Selection& rows) {
  const ColumnCells cells = TRY(part.reader.read(rows));
  if (cells.strings.empty()) return cells;
  part.codes.assign(cells.numbers.begin(), cells.numbers.end());
  for (std::size_t i = 0; i < part.codes.size(); ++i) {
    if (cells.is_in_row(i)) part.codes[i] = flip_string_code(part.strings.intern(cells.strings[i]));
  }
  return ColumnCells{part.codes};
}

Status GroupTable::group_by_one_column(const Selection& rows) {
  const ColumnCells cells = TRY(read_codes(parts_.front(), rows));
  std::span<const GroupNumber> shortcuts = shortcuts_;
  GroupNumber* const groups = groups_.data();
  for (std::size_t i = 0; i < cells.numbers.size(); ++i) {
    const auto place = static_cast<std::uint64_t>(cells.numbers[i]);
    if (place < shortcuts.size() && shortcuts[place] != 0 && !cells.is_null(i)) [[likely]] {
      groups[i] = shortcuts[place] - 1;
    } else {
      groups[i] = group_of_code(cells.numbers[i], cells.is_null(i));
      shortcuts = shortcuts_;
    }
  }
  return {};
}

GroupNumber GroupTable::group_of_code(std::int64_t code, bool is_null) {
  const KeyPart key{code, is_null};
  const GroupNumber group = keys_.intern({reinterpret_cast<const char*>(&key), sizeof key});
  const auto place = static_cast<std::uint64_t>(code);
  const std::uint64_t worthwhile = free_shortcuts + (shortcuts_per_group * size());
  if (!is_null && place < std::min(worthwhile, memory_limit_ / 256)) {
    if (place >= shortcuts_.size()) shortcuts_.resize(std::bit_ceil(place + 1));
    shortcuts_[place] = group + 1;
  }
  return group;
}

Status GroupTable::group_by_many_columns(const Selection& rows) {
  const std::size_t key_bytes = parts_.size() * sizeof(KeyPart);
  row_keys_.resize(rows.size() * key_bytes);
  for (std::size_t part = 0; part < parts_.size(); ++part) {
    const ColumnCells cells = TRY(read_codes(parts_[part], rows));
    char* to = &row_keys_[part * sizeof(KeyPart)];
    for (std::size_t i = 0; i < rows.size(); ++i) {
      store(to + (i * key_bytes), KeyPart{cells.numbers[i], cells.is_null(i)});
    }
  }
  keys_.intern_all(row_keys_, groups_);
  return {};
}

Status GroupTable::merge(const GroupTable& other, bool by_value) {
  std::vector<GroupNumber> groups(other.size());
  std::string buffer;
  for (GroupNumber group = 0; group < other.size(); ++group) {
    row_keys_ = other.keys_[group];
    for (std::size_t part = 0; part < parts_.size(); ++part) {
      // Negative codes are private to each table, so those strings must be interned again here.
      const std::int64_t code = key_part(row_keys_, part).code;
      const bool has_strings = other.parts_[part].strings.size() > 0;
      if (!has_strings || code == ColumnCells::null_id || (code > 0 && !by_value)) continue;
      const Value value = TRY(other.key(group, part, buffer));
      store(&row_keys_[part * sizeof(KeyPart)],
            KeyPart{flip_string_code(parts_[part].strings.intern(value.bytes())), false});
      TRY(check_memory());
    }
    groups[group] = keys_.intern(row_keys_);
  }
  make_room_in_accumulators();
  for (std::size_t i = 0; i < accumulators_.size(); ++i) {
    accumulators_[i]->merge(*other.accumulators_[i], groups);
  }
  return check_memory();
}

bool GroupTable::needs_merging_by_value() const {
  for (std::size_t part = 0; part < parts_.size(); ++part) {
    if (parts_[part].strings.size() == 0) continue;
    for (std::size_t group = 0; group < size(); ++group) {
      if (key_part(keys_[group], part).code > 0) return true;
    }
  }
  return false;
}

Result<Value> GroupTable::key(GroupNumber group, std::size_t part, std::string& buffer) const {
  const KeyPart stored = key_part(keys_[group], part);
  const std::int64_t code = stored.code;
  const Part& of = parts_[part];
  if (!holds_bytes(of.type)) return stored.is_null ? Value() : value_of_number(of.type, code);
  if (code == ColumnCells::null_id) return Value();
  if (const auto number = static_cast<std::uint64_t>(flip_string_code(code));
      number < of.strings.size()) {
    return Value::from_bytes(of.type, of.strings[number]);
  }
  TRY(read_dictionary_value(*table_, of.column, code, buffer));
  return Value::from_bytes(of.type, buffer);
}

void GroupTable::make_room_in_accumulators() {
  for (const auto& accumulator : accumulators_) accumulator->resize(size());
}

std::size_t GroupTable::memory_bytes() const {
  std::size_t bytes = keys_.memory_bytes() + (shortcuts_.capacity() * sizeof(GroupNumber));
  for (const Part& part : parts_) bytes += part.strings.memory_bytes();
  for (const auto& accumulator : accumulators_) bytes += accumulator->memory_bytes();
  return bytes;
}

Status GroupTable::check_memory() const {
  if (memory_bytes() <= memory_limit_) return {};
  return fail(ErrorCode::limit_exceeded,
              "the {} groups found so far in table '{}' need more than the {} bytes of memory "
              "allowed; allow more, filter more, or group by something with fewer values",
              size(), table_->name, memory_limit_);
}

}  // namespace espalier::engine
