// Parses the --where clauses of `dbtool query`. A clause is COL OP VALUE, with a space on each side
// of OP.

#pragma once

#include <espalier/query.h>

#include "formats/query/column_names.h"
#include "tools/dbtool/command.h"

namespace espalier::dbtool {

/// Checks the clause's syntax, which can be done before the database is opened.
[[nodiscard]] Outcome check_where(std::string_view clause);
/// The clause must have passed check_where(). A row must pass all the filters.
[[nodiscard]] Result<std::vector<Filter>> parse_where(std::string_view clause,
                                                      const formats::NamedColumns& columns);

}  // namespace espalier::dbtool
