#include "formats/readers/json_wide_objects.h"

#include <espalier/limits.h>

#include <algorithm>
#include <map>
#include <set>
#include <unordered_map>

#include "formats/values/text.h"

namespace espalier::formats {
namespace {

/// An object with fewer keys is never to blame for a full table.
constexpr std::size_t fewest_keys_to_fold = 16;

/// For "a.b.c", calls visit("a", "b") and visit("a.b", "c").
void for_each_enclosing_object(std::string_view name, const auto& visit) {
  for (std::size_t dot = name.find('.'); dot != std::string_view::npos;) {
    const std::size_t next = name.find('.', dot + 1);
    visit(name.substr(0, dot), name.substr(0, next).substr(dot + 1));
    dot = next;
  }
}

bool is_inside_object(std::string_view name, std::string_view object) {
  return name.size() > object.size() && name.starts_with(object) && name[object.size()] == '.';
}

struct KeySightings {
  std::size_t first_record = 0;
  std::size_t count = 0;
};
using SightingsByName = std::unordered_map<std::string, KeySightings>;

SightingsByName sight_keys(std::span<const std::string_view> objects) {
  SightingsByName names;
  JsonFlattener flattener;
  Arena arena;
  std::string name;
  for (std::size_t record = 0; record < objects.size(); ++record) {
    if (!is_utf8(objects[record])) continue;
    if (!flattener.flatten(objects[record], {}, arena) && !flattener.had_too_many_keys()) continue;
    for (const KeyedValue& value : flattener.values()) {
      name = value.name;
      ++names.try_emplace(name, KeySightings{record}).first->second.count;
    }
  }
  return names;
}

/// For each object whose keys are seen twice at most on average, returns the number of records that
/// brought it a new key.
std::map<std::string_view, std::size_t> growth_of_objects(const SightingsByName& names) {
  std::map<std::string_view, std::map<std::string_view, KeySightings>> objects;
  for (const auto& entry : names) {
    for_each_enclosing_object(entry.first, [&](std::string_view object, std::string_view key) {
      KeySightings& seen = objects[object].try_emplace(key, entry.second).first->second;
      seen = {std::min(seen.first_record, entry.second.first_record),
              std::max(seen.count, entry.second.count)};
    });
  }
  std::map<std::string_view, std::size_t> growth;
  for (const auto& [object, keys] : objects) {
    std::set<std::size_t> records;
    std::size_t sightings = 0;
    for (const auto& [key, seen] : keys) {
      records.insert(seen.first_record);
      sightings += seen.count;
    }
    if (sightings <= 2 * keys.size()) growth[object] = records.size();
  }
  return growth;
}

}  // namespace

FoldedObjects WideObjects::for_table(std::span<const std::string> columns) const {
  FoldedObjects folded;
  for (const std::string& column : columns) {
    if (certain.contains(column) || suspected.contains(column)) folded.insert(column);
  }
  for (const std::string& object : certain) {
    const auto is_member = [&](const std::string& name) { return is_inside_object(name, object); };
    if (std::ranges::none_of(columns, is_member)) folded.insert(object);
  }
  return folded;
}

WideObjects survey_objects(std::span<const std::string_view> objects) {
  const SightingsByName sightings = sight_keys(objects);
  std::size_t bytes = 0;
  for (const std::string_view object : objects) bytes += object.size();
  // If the sample is this long, the input probably goes on, and so does a steady growth.
  const bool more_follows = bytes >= (std::size_t{256} << 10);

  WideObjects wide;
  for (const auto& [object, records] : growth_of_objects(sightings)) {
    if (records >= 8)
      (records >= 128 && more_follows ? wide.certain : wide.suspected).emplace(object);
  }
  std::vector<std::string_view> names;
  names.reserve(sightings.size());
  for (const auto& entry : sightings) names.push_back(entry.first);
  while (names.size() > limits::columns) {
    const std::optional<std::string> object = widest_object({}, names, {});
    if (!object) break;
    wide.certain.insert(*object);
    std::erase_if(names, [&](std::string_view name) { return is_inside_object(name, *object); });
  }
  return wide;
}

std::optional<std::string> widest_object(std::span<const std::string_view> known,
                                         std::span<const std::string_view> added,
                                         const FoldedObjects& folded) {
  std::map<std::string_view, std::set<std::string_view>> keys;
  for (const std::string_view name : added) {
    for_each_enclosing_object(name, [&](std::string_view object, std::string_view key) {
      if (!folded.contains(object)) keys[object].insert(key);
    });
  }
  if (keys.empty()) return std::nullopt;
  for (const std::string_view name : known) {
    for_each_enclosing_object(name, [&](std::string_view object, std::string_view key) {
      if (const auto found = keys.find(object); found != keys.end()) found->second.insert(key);
    });
  }
  const auto widest =
      std::ranges::max_element(keys, {}, [](const auto& entry) { return entry.second.size(); });
  if (widest->second.size() < fewest_keys_to_fold) return std::nullopt;
  return std::string(widest->first);
}

}  // namespace espalier::formats
