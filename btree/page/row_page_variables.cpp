// The members of RowPage that find the variables of templated cells, and decode them on demand.
#include <algorithm>

#include "base/invariant.h"
#include "btree/page/row_page.h"
#include "encoding/variables/variable_codec.h"

namespace espalier::btree {
namespace {

std::unexpected<Error> damaged_variables(std::size_t column, std::string_view cause) {
  return encoding::damaged("row page: the variables of column {}: {}", column, cause);
}

}  // namespace

VariableIndex& RowPage::index_of(std::size_t number) const {
  if (const auto known = variables_.find(number); known != variables_.end()) return known->second;
  return variables_.try_emplace(number, column(number).template_ids(rows())).first->second;
}

RowPage::StoredVariables* RowPage::still_stored(std::size_t number) const {
  const auto found = stored_variables_.find(number);
  return found == stored_variables_.end() || found->second.unpacked ? nullptr : &found->second;
}

bool RowPage::attach_checked(std::size_t number) const {
  VariableIndex& index = index_of(number);
  return index.attach(column(number).variables) &&
         std::ranges::all_of(index.groups(), &encoding::VariableGroup::has_sound_slots);
}

Status RowPage::fill_gap(std::size_t number, std::string_view encoded, std::span<char> gap) const {
  ByteReader in(encoded);
  const Status status = encoding::decode_variables(in, index_of(number), gap);
  if (!status) return damaged_variables(number, status.error().message());
  if (in.done()) return {};
  return damaged_variables(number, fmt::format("{} bytes follow them", in.rest().size()));
}

Status RowPage::take_variables(std::size_t number, std::string_view encoded, std::span<char> gap,
                               bool lazily) {
  if (!lazily || !encoding::has_separate_slots(encoded)) return fill_gap(number, encoded, gap);
  auto found = encoding::decode_groups(encoded, index_of(number));
  if (!found) return damaged_variables(number, found.error().message());
  stored_variables_[number] = {std::string(encoded), gap, std::move(*found)};
  return {};
}

Status RowPage::unpack_variables(std::size_t number) const {
  StoredVariables* const stored = still_stored(number);
  if (stored == nullptr) return {};
  TRY(fill_gap(number, stored->encoded, stored->gap));
  if (!attach_checked(number)) return damaged_variables(number, "they do not agree with its rows");
  stored->unpacked = true;
  return {};
}

const VariableIndex& RowPage::rows_by_group(std::size_t number) const {
  const bool sound =
      variables_.contains(number) || index_of(number).attach(column(number).variables);
  INVARIANT(sound);
  return index_of(number);
}

const VariableIndex& RowPage::variables(std::size_t number) const {
  INVARIANT(still_stored(number) == nullptr);
  return rows_by_group(number);
}

std::span<const encoding::VariableGroup> RowPage::groups(std::size_t number) const {
  const StoredVariables* const stored = still_stored(number);
  return stored != nullptr ? stored->groups : variables(number).groups();
}

Result<std::vector<encoding::Slot>> RowPage::slots(std::size_t number,
                                                   std::span<const encoding::SlotName> names,
                                                   std::vector<std::uint64_t>& room) const {
  if (const StoredVariables* const stored = still_stored(number);
      stored != nullptr && !names.empty()) {
    auto decoded = encoding::decode_slots(stored->encoded, index_of(number), names, room);
    if (!decoded) return damaged_variables(number, decoded.error().message());
    return decoded;
  }
  const std::span<const encoding::VariableGroup> all = groups(number);
  std::vector<encoding::Slot> found;
  found.reserve(names.size());
  for (const encoding::SlotName name : names) {
    encoding::Slot& last = found.emplace_back();
    all[name.group].for_each_slot(name.position + 1,
                                  [&](std::size_t, const encoding::Slot& slot) { last = slot; });
  }
  return found;
}

}  // namespace espalier::btree
