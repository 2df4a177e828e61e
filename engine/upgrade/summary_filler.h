// Gives summaries to stored pages that lack them, without rewriting the pages.
#pragma once

#include <espalier/maintenance.h>

#include "engine/storage/storage_manager.h"

namespace espalier::engine {

/// Returns how many pages got a summary, all of which are durable by then. No other thread may be
/// using the storage. A damaged page gives an error.
[[nodiscard]] Result<std::uint64_t> fill_in_summaries(StorageManager& storage,
                                                      const Progress& on_progress);

}  // namespace espalier::engine
