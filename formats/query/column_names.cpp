#include "formats/query/column_names.h"

#include <algorithm>
#include <numeric>
#include <vector>

#include "base/result.h"
#include "formats/values/text.h"

namespace espalier::formats {
namespace {

std::size_t edit_distance(std::string_view from, std::string_view to) {
  std::vector<std::size_t> costs(to.size() + 1);
  std::iota(costs.begin(), costs.end(), std::size_t{0});
  for (const char c : from) {
    std::size_t diagonal = costs[0]++;
    for (std::size_t i = 1; i < costs.size(); ++i) {
      const std::size_t replacing = diagonal + (c == to[i - 1] ? 0 : 1);
      diagonal = costs[i];
      costs[i] = std::min({replacing, costs[i] + 1, costs[i - 1] + 1});
    }
  }
  return costs.back();
}

/// Returns the closest name that is a few edits away from `name` or contains it, or null if there
/// is none.
const std::string* nearest_name(std::span<const std::string> names, std::string_view name) {
  const std::string typed = lower_case(name);
  const std::size_t slips = std::min<std::size_t>(3, (typed.size() + 2) / 3);
  const std::string* nearest = nullptr;
  std::size_t least = std::string::npos;
  for (const std::string& candidate : names) {
    const std::string folded = lower_case(candidate);
    const std::size_t distance = edit_distance(typed, folded);
    if (distance < least && (distance <= slips || (typed.size() > 1 && folded.contains(typed)))) {
      nearest = &candidate;
      least = distance;
    }
  }
  return nearest;
}

}  // namespace

Result<std::size_t> find_column_name(std::span<const std::string> names, std::string_view name,
                                     std::string_view owner) {
  constexpr std::size_t most_listed = 30;
  const auto found = std::ranges::find(names, name);
  if (found != names.end()) return static_cast<std::size_t>(found - names.begin());

  std::string advice = "it has";
  if (const std::string* nearest = nearest_name(names, name)) {
    advice = fmt::format("did you mean {}?", excerpt(*nearest));
  } else {
    for (std::size_t i = 0; i < std::min(names.size(), most_listed); ++i) {
      advice += fmt::format("{} {}", i == 0 ? "" : ",", excerpt(names[i]));
    }
    if (names.size() > most_listed) advice += " and more";
  }
  return fail(ErrorCode::not_found, "{} has no column {}; {}", owner, excerpt(name), advice);
}

NamedColumns::NamedColumns(std::string_view table, std::vector<Column> columns)
    : owner_("table " + excerpt(table)), columns_(std::move(columns)) {
  for (const Column& column : columns_) names_.push_back(column.name);
}

Result<Column> NamedColumns::find(std::string_view name) const {
  return columns_[TRY(find_column_name(names_, name, owner_))];
}

}  // namespace espalier::formats
