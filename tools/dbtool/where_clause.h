// The conditions of `dbtool query`: COL OP VALUE, with a space on each side of OP.
#pragma once

#include <espalier/query.h>

#include "tools/dbtool/column_names.h"
#include "tools/dbtool/command.h"

namespace espalier::dbtool {

/// As much as can be checked without the table.
[[nodiscard]] Outcome check_where(std::string_view clause);
/// For a clause that has passed check_where().
[[nodiscard]] Result<Filter> parse_where(std::string_view clause, const NamedColumns& columns);

}  // namespace espalier::dbtool
