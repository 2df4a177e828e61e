// Carries out a log record on the pages that it names. A running database and redo both use this
// one function, which is what makes logical redo possible (see log_record.h).
//
// The caller holds an exclusive latch on each of the record's pages, and the checkpoint latch in
// shared mode. Nothing here does I/O or waits for another page.
#pragma once

#include <array>

#include "btree/log/garbage_list.h"
#include "btree/log/log_record.h"
#include "btree/log/ref_count_deltas.h"
#include "btree/page/key_leaf.h"
#include "buffer/cache/buffer_pool.h"

namespace espalier::btree {

/// The pages that a log record names, in the record's order, each latched exclusively.
using ChangedPages = std::array<buffer::LatchedPage, max_changed_pages>;

class RowSplice;

/// Results that the writer has already computed under the same latch, so that apply() need not
/// compute them again. Either may be null, as both are in redo. They never change the outcome.
struct ApplyHints {
  const PlaceSearch* place = nullptr;  ///< Where the record's key belongs in the leaf.
  const RowSplice* splice = nullptr;   ///< The plan for appending a single row.
};

/// Everything that applying a log record can touch.
struct ApplyTarget {
  buffer::BufferPool& pool;
  GarbageList& garbage_list;
  RefCountDeltas& deltas;
  const ChangedPages& pages;
  wal::Lsn page_lsn;
  TransactionId writer;  ///< The transaction that is writing, even if the record is never undone.
  ApplyHints hints;
};

/// Applies the record. The caller allocates a page that the record creates, and frees a page that
/// it frees. Returns false, and changes nothing, if the result would not fit or the pages are not
/// what the record expects. For a writer that means "split and try again", and in redo it means
/// damage.
[[nodiscard]] bool apply(const LogRecord& record, const ApplyTarget& target);

}  // namespace espalier::btree
