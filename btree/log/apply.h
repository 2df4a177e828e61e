#pragma once

#include <array>

#include "btree/log/backlog.h"
#include "btree/log/change.h"
#include "btree/log/pending_counts.h"
#include "btree/page/key_leaf.h"
#include "buffer/cache/buffer_pool.h"

namespace espalier::btree {

/// The pages that a change names, in its order, each latched exclusively.
using ChangedPages = std::array<buffer::LatchedPage, max_changed_pages>;

class RowSplice;

/// What the maker of a change has worked out already, under the same latch. Either may be null.
struct Groundwork {
  const PlaceSearch* place = nullptr;  ///< Of the key in the leaf.
  const RowSplice* splice = nullptr;   ///< The plan for appending the one row.
};

/// All that a change can touch.
struct ChangeTarget {
  buffer::BufferPool& pool;
  Backlog& backlog;
  PendingCounts& counts;
  const ChangedPages& pages;
  wal::Lsn stamp;
  TransactionId actor;  ///< Who makes the change, even if it is never undone.
  Groundwork known;
};

/// Does the change, for the first time or in redo, but for making and freeing pages. Returns false,
/// and changes nothing, if there is no room for it or the pages are not what it expects.
[[nodiscard]] bool apply(const Change& change, const ChangeTarget& target);

}  // namespace espalier::btree
