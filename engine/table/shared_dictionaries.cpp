#include "engine/table/shared_dictionaries.h"

#include <algorithm>
#include <set>

#include "base/result.h"

namespace espalier::engine {
namespace {

bool may_share(const ColumnDefinition& column) {
  return column.needs_dictionary() && column.column.storage != Storage::in_row;
}

/// Text and numbers are kept apart, because the members make their automatic choices together.
bool hold_alike(const ColumnDefinition& a, const ColumnDefinition& b) {
  return holds_bytes(a.column.type) == holds_bytes(b.column.type);
}

void sort_by_first_member(std::vector<SharedDefinition>& shared) {
  std::ranges::sort(shared, {}, &SharedDefinition::columns);
}

Status check_member(std::string_view dictionary, const ColumnDefinition& member,
                    const ColumnDefinition& first) {
  if (!may_share(member)) {
    return fail(ErrorCode::invalid_argument,
                "column '{}' keeps its values in its rows, so it cannot use dictionary '{}'; give "
                "it the storage 'dictionary'",
                member.column.name, dictionary);
  }
  if (hold_alike(member, first)) return {};
  return fail(ErrorCode::invalid_argument,
              "dictionary '{}' cannot hold both the {} of column '{}' and the {} of column '{}'",
              dictionary, type_name(first.column.type), first.column.name,
              type_name(member.column.type), member.column.name);
}

}  // namespace

Result<std::vector<SharedDefinition>> resolve_shared_dictionaries(
    const Definition& table, std::span<const SharedDictionary> dictionaries) {
  std::vector<SharedDefinition> shared;
  std::set<std::string_view> names;
  std::set<std::size_t> taken;
  for (const auto& [name, columns] : dictionaries) {
    if (!names.insert(name).second) {
      return fail(ErrorCode::already_exists, "there is already a dictionary '{}'", name);
    }
    if (columns.empty()) {
      return fail(ErrorCode::invalid_argument, "dictionary '{}' needs a column", name);
    }
    std::vector<std::size_t> members = TRY(table.find_columns(columns));
    std::ranges::sort(members);
    for (const std::size_t member : members) {
      TRY(check_member(name, table.columns[member], table.columns[members.front()]));
      if (taken.insert(member).second) continue;
      return fail(ErrorCode::invalid_argument,
                  "column '{}' is listed twice, the second time for dictionary '{}'",
                  table.columns[member].column.name, name);
    }
    shared.push_back({name, std::move(members)});
  }
  sort_by_first_member(shared);
  return shared;
}

void leave_unsuitable_dictionary(Definition& table, std::size_t column) {
  const ColumnDefinition& altered = table.columns[column];
  const auto suits = [&](std::size_t member) { return hold_alike(altered, table.columns[member]); };
  if (may_share(altered) && std::ranges::all_of(table.members_with(column), suits)) return;
  for (SharedDefinition& shared : table.shared) std::erase(shared.columns, column);
  std::erase_if(table.shared, [](const SharedDefinition& left) { return left.columns.empty(); });
  sort_by_first_member(table.shared);
}

bool share_alike(const Definition& a, const Definition& b) {
  for (std::size_t column = 0; column < a.columns.size(); ++column) {
    if (a.members_with(column) != b.members_with(column)) return false;
  }
  return true;
}

}  // namespace espalier::engine
