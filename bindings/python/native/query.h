#pragma once

#include <espalier/query.h>

#include "formats/query/column_names.h"

namespace espalier::python {

/// The rows of a table that a scan or an aggregate is about. It belongs to no transaction, and
/// does not change once its filters have been added, so any number of threads may then use it.
struct Query {
  std::string table;
  formats::NamedColumns columns;  ///< As they were when the query was made.
  RowRange rows;
  Execution execution;
  std::uint64_t memory_bytes;
  std::vector<Filter> filters{};
};

}  // namespace espalier::python
