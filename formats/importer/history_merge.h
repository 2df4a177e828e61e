#pragma once

#include <espalier/database.h>

namespace espalier::formats {

/// As Database::merge_into(), and the target then knows what was imported into the source. Plain
/// merging would not do, for that record speaks of rows by their ids. After an error, roll back.
[[nodiscard]] Result<MergeReport> merge_with_history(Database& source, Transaction& target,
                                                     MergeOptions options);

}  // namespace espalier::formats
