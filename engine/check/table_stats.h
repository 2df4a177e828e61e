#pragma once

#include "btree/maintenance/survey.h"
#include "engine/catalog/catalog.h"

namespace espalier::engine {

[[nodiscard]] Result<TableStats> measure_table(btree::Survey& survey, const Relation& table);

}  // namespace espalier::engine
