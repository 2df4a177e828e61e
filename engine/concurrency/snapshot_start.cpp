#include "engine/concurrency/snapshot_start.h"

#include "base/result.h"
#include "btree/tree/undo.h"
#include "btree/tree/version_store.h"

namespace espalier::engine {
namespace {

using btree::VersionStore;

/// Switches recording on, and lists the earlier changes of the writers that are open.
std::vector<VersionStore::Gap> start_recording(btree::TreeStore& tree_store,
                                               const TransactionTable& transactions) {
  VersionStore& versions = tree_store.versions();
  std::vector<VersionStore::Gap> gaps;
  tree_store.pause([&] {
    transactions.for_each_writer([&](const btree::UndoChain& chain) {
      if (const auto gap = versions.find_gap(chain.transaction, chain.last)) gaps.push_back(*gap);
    });
    versions.start_recording();
  });
  return gaps;
}

/// The writer goes on meanwhile, and may end.
Status fill_gap(VersionStore& versions, wal::RecordReader& log, const VersionStore::Gap& gap) {
  for (wal::Lsn lsn = gap.last; lsn > gap.recorded;) {
    const Result<btree::LogRecord> record = btree::read_undo_record(log, lsn, gap.writer);
    // Once a writer has ended, a checkpoint may recycle its records.
    if (!record) return versions.is_open(gap) ? std::unexpected(record.error()) : Status();
    if (!versions.backfill(gap, *record, lsn)) return {};
    lsn = record->previous;
  }
  versions.close(gap);
  return {};
}

}  // namespace

Result<std::unique_ptr<btree::Snapshot>> start_snapshot(btree::TreeStore& tree_store, wal::Log& log,
                                                        TransactionTable& transactions,
                                                        TransactionTable::Ticket& ticket) {
  transactions.hold_back_garbage(ticket);
  VersionStore& versions = tree_store.versions();
  const std::unique_lock one_at_a_time = versions.lock_for_start();
  auto snapshot = std::make_unique<btree::Snapshot>(versions);
  if (versions.needs_backfill()) {
    const std::vector<VersionStore::Gap> gaps = start_recording(tree_store, transactions);
    const std::unique_ptr<wal::RecordReader> reader = gaps.empty() ? nullptr : log.reader();
    for (const VersionStore::Gap& gap : gaps) TRY(fill_gap(versions, *reader, gap));
  }
  // The tail is read first. A writer that oldest_write() then misses has either ended, and so will
  // be seen, or has yet to log anything.
  const wal::Lsn tail = log.tail();
  versions.fix_viewpoint(*snapshot, std::min(tail, transactions.oldest_write()));
  return snapshot;
}

}  // namespace espalier::engine
