#pragma once

#include <array>

#include "btree/log/garbage_list.h"
#include "btree/log/log_record.h"
#include "btree/log/ref_count_deltas.h"
#include "btree/page/key_leaf.h"
#include "buffer/cache/buffer_pool.h"

namespace espalier::btree {

/// The pages that a change names, in its order, each latched exclusively.
using ChangedPages = std::array<buffer::LatchedPage, max_changed_pages>;

class RowSplice;

/// What the maker of a change has worked out already, under the same latch. Either may be null.
struct ApplyHints {
  const PlaceSearch* place = nullptr;  ///< Of the key in the leaf.
  const RowSplice* splice = nullptr;   ///< The plan for appending the one row.
};

/// All that a change can touch.
struct ApplyTarget {
  buffer::BufferPool& pool;
  GarbageList& garbage_list;
  RefCountDeltas& deltas;
  const ChangedPages& pages;
  wal::Lsn page_lsn;
  TransactionId writer;  ///< Who makes the change, even if it is never undone.
  ApplyHints hints;
};

/// Does the change, for the first time or in redo, but for making and freeing pages. Returns false,
/// and changes nothing, if there is no room for it or the pages are not what it expects.
[[nodiscard]] bool apply(const LogRecord& record, const ApplyTarget& target);

}  // namespace espalier::btree
