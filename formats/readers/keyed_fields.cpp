#include "formats/readers/keyed_fields.h"

#include <espalier/limits.h>
#include <fmt/format.h>

#include <algorithm>

#include "formats/values/text.h"

namespace espalier::formats {
namespace {

/// The columns that plain keys leave free, for "_other" and for the nanoseconds of times.
constexpr std::size_t columns_in_reserve = 8;
/// Nested keys stop earlier, so that their objects can still get a column each as JSON text.
constexpr std::size_t columns_closed_to_nested_keys = 24;

/// The journal of systemd gives its times as microseconds since 1970.
Field field_for_key(const std::string& name) {
  if (name != "__REALTIME_TIMESTAMP" && name != "_SOURCE_REALTIME_TIMESTAMP") return {name};
  return {.name = name, .type = Type::timestamp, .unix_microseconds = true};
}

void append_json_member(std::string& object, const KeyedValue& member) {
  object += object.empty() ? '{' : ',';
  append_json_string(object, member.name);
  object += ':';
  if (is_null(member.value)) {
    object += "null";
  } else if (member.kind == KeyedValue::Kind::json || member.kind == KeyedValue::Kind::scalar) {
    object += member.value;
  } else {
    append_json_string(object, member.value);
  }
}

}  // namespace

KeyedFields::KeyedFields(Origin origin, std::span<const std::string> table_columns)
    : layout_(std::make_shared<const Layout>(
          Layout{.fields = {}, .origin = origin, .blank_is_null = origin == Origin::key_value})),
      columns_(table_columns.begin(), table_columns.end()) {}

bool KeyedFields::try_add_row(std::string_view record, std::span<const KeyedValue> values,
                              Records& out) {
  // The first record of a new table may use every column, as a CSV header may.
  if (!place(values, columns_.empty())) return false;
  add_placed(record, values, out);
  return true;
}

void KeyedFields::add_row_with_other(std::string_view record, std::span<const KeyedValue> values,
                                     Records& out) {
  std::vector<KeyedValue> kept;
  std::string other;
  for (const KeyedValue& value : values) {
    if (columns_.contains(std::string(value.name))) {
      kept.push_back(value);
    } else {
      append_json_member(other, value);
    }
  }
  if (!other.empty())
    kept.push_back({"_other", out.arena().keep(other + '}'), KeyedValue::Kind::json});
  if (place(kept, true)) return add_placed(record, kept, out);
  out.reject(record, fmt::format("its keys would make more than {} columns", limits::columns));
}

/// Finds or makes a field for each value, in places_. Makes none if there would be too many.
bool KeyedFields::place(std::span<const KeyedValue> values, bool use_reserve) {
  const std::size_t known = names_.size();
  if (places_.size() < values.size()) places_.resize(values.size());
  ++record_number_;
  for (std::size_t at = 0; at < values.size(); ++at) {
    const std::string_view name = values[at].name;
    std::size_t& field = places_[at];  // Most records have the keys of the one before.
    if (field >= names_.size() || names_[field] != name) field = field_named(std::string(name));
    for (int repeat = 2; last_used_[field] == record_number_; ++repeat) {
      field = field_named(fmt::format("{}_{}", name, repeat));
    }
    last_used_[field] = record_number_;
  }
  if (names_.size() == known) return true;
  const std::span<const std::string> added = std::span(names_).subspan(known);
  if (has_room(added, use_reserve)) {
    columns_.insert(added.begin(), added.end());
    return true;
  }
  for (; names_.size() > known; names_.pop_back()) fields_.erase(names_.back());
  return false;
}

std::size_t KeyedFields::field_named(std::string name) {
  const auto [entry, added] = fields_.try_emplace(std::move(name), names_.size());
  if (added) names_.push_back(entry->first);
  if (last_used_.size() < names_.size()) last_used_.push_back(0);
  return entry->second;
}

bool KeyedFields::has_room(std::span<const std::string> added, bool use_reserve) const {
  std::size_t needed = columns_.size();
  std::size_t reserve = 0;
  for (const std::string& name : added) {
    if (columns_.contains(name)) continue;
    ++needed;
    reserve =
        std::max(reserve, name.contains('.') ? columns_closed_to_nested_keys : columns_in_reserve);
  }
  return needed + (use_reserve ? 0 : reserve) <= limits::columns;
}

void KeyedFields::add_placed(std::string_view record, std::span<const KeyedValue> values,
                             Records& out) {
  if (names_.size() > layout_->fields.size()) {
    Layout layout = *layout_;
    for (std::size_t field = layout.fields.size(); field < names_.size(); ++field) {
      layout.fields.push_back(field_for_key(names_[field]));
    }
    layout_ = std::make_shared<const Layout>(std::move(layout));
    out.extend_layout(layout_);
  }
  cells_.assign(names_.size(), {});
  for (std::size_t at = 0; at < values.size(); ++at) {
    const KeyedValue& value = values[at];
    cells_[places_[at]] = value.value;
    // Export writes these four floats as strings, because JSON has no such numbers.
    const std::string_view magnitude = value.value.substr(value.value.starts_with('-') ? 1 : 0);
    if (value.kind == KeyedValue::Kind::string && magnitude != "inf" && magnitude != "nan") {
      out.note_string(places_[at]);
    }
  }
  out.add_row(record, cells_);
}

}  // namespace espalier::formats
