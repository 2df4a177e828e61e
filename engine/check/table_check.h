#pragma once

#include "btree/maintenance/survey.h"
#include "engine/catalog/catalog.h"

namespace espalier::engine {

/// Verifies a table's trees, its indexes against its rows, and its dictionaries' counts against a
/// recount. Problems go to the survey. Returns the number of rows.
[[nodiscard]] Result<std::uint64_t> check_table(btree::Survey& survey, btree::Forest& forest,
                                                const RelationPtr& table);

/// The references to a dictionary value: those settled and those pending.
[[nodiscard]] Result<std::int64_t> reference_count(const DictionaryTree& dictionary,
                                                   std::int64_t id);

}  // namespace espalier::engine
