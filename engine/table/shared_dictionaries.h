// The rules for which columns of a table may share a dictionary.
#pragma once

#include <span>
#include <vector>

#include "engine/catalog/definition.h"

namespace espalier::engine {

/// Checks what a caller asks for, and returns it in the form of Definition::shared.
[[nodiscard]] Result<std::vector<SharedDefinition>> resolve_shared_dictionaries(
    const Definition& table, std::span<const SharedDictionary> dictionaries);

/// Takes an altered column out of its shared dictionary, if it can no longer be a member. The table
/// must then be rewritten.
void leave_unsuitable_dictionary(Definition& table, std::size_t column);

/// Whether the same columns share in two definitions of a table, whatever their dictionaries'
/// names.
[[nodiscard]] bool share_alike(const Definition& a, const Definition& b);

}  // namespace espalier::engine
