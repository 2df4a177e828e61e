// Merges two databases together with their import histories.
#pragma once

#include <espalier/database.h>

namespace espalier::formats {

/// Does as Database::merge_into(), and the target then knows what was imported into the source. The
/// history cannot be merged as an ordinary tree, because it holds row ids, which a merge changes.
/// After an error, the caller must roll back.
[[nodiscard]] Result<MergeReport> merge_with_history(Database& source, Transaction& target,
                                                     MergeOptions options);

}  // namespace espalier::formats
