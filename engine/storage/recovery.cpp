#include "engine/storage/recovery.h"

#include "base/result.h"
#include "btree/tree/undo.h"
#include "engine/catalog/catalog.h"
#include "engine/storage/data_file.h"
#include "wal/recovered_log.h"

namespace espalier::engine {
namespace {

constexpr wal::Lsn bytes_between_reports = wal::Lsn{4} << 20;

Status redo(btree::TreeStore& tree_store, wal::RecoveredLog& log, RecoveryProgress& progress,
            const Options& options, const DamagePolicy& damage) {
  const wal::Lsn start = progress.position;
  const wal::Lsn total = log.end_bound() - start;
  wal::Lsn reported = start;
  while (const std::optional<wal::StoredRecord> stored = TRY(log.next())) {
    const btree::LogRecord record = TRY(btree::LogRecord::decode(stored->bytes, stored->lsn));
    if (const Status done = tree_store.redo(record, stored->lsn); !done) {
      // Going without a change to one unreadable page harms no other. Any more, and it might.
      if (record.pages[1] != btree::no_page || record.created()) return done;
      TRY(damage.tolerate(done.error()));
    }
    progress.position = stored->end;
    if (record.kind == btree::LogRecordKind::end) {
      progress.last_records.erase(record.transaction);
    } else if (record.transaction != 0) {
      progress.last_records[record.transaction] = stored->lsn;
    }
    if (options.on_recovery && stored->lsn - reported >= bytes_between_reports) {
      reported = stored->lsn;
      options.on_recovery(std::min(reported - start, total), total);
    }
  }
  if (options.on_recovery && reported != start) options.on_recovery(total, total);
  return {};
}

/// If it fails, the counts simply stay pending.
Status limit_all_ref_count_deltas(btree::TreeStore& tree_store) {
  if (tree_store.ref_count_deltas().size() <= max_ref_count_deltas) return {};
  Catalog catalog({tree_store, catalog_root});
  return catalog.for_each(nullptr, [&](std::string_view name, Definition definition) {
    return limit_ref_count_deltas(tree_store, *catalog.make_relation(name, std::move(definition)));
  });
}

}  // namespace

std::vector<UnfinishedTransaction> RecoveryProgress::unfinished() const {
  std::vector<UnfinishedTransaction> list;
  list.reserve(last_records.size());
  for (const auto& [id, last] : last_records) list.push_back({id, last});
  return list;
}

Status recover(btree::TreeStore& tree_store, File& log, const buffer::FileHeader& header,
               RecoveryProgress& progress, const Options& options, const DamagePolicy& damage) {
  auto opened = wal::RecoveredLog::open(log, header.log, progress.position);
  if (!opened) return damage.accept_loss(loss_of_the_log, opened.error());
  wal::RecoveredLog& records = **opened;
  const Status redone = redo(tree_store, records, progress, options, damage);
  if (!redone) TRY(damage.accept_loss("the latest commits", redone.error()));

  const auto limit_counts = [&] { std::ignore = limit_all_ref_count_deltas(tree_store); };
  // They held their locks to the last, so they touched different keys and any order will do.
  for (const auto& [id, last] : progress.last_records) {
    btree::UndoChain undo_chain{.transaction = id, .last = last};
    const Status undone =
        btree::roll_back(tree_store, records, undo_chain, 0, {limit_counts, damage});
    if (!undone)
      TRY(damage.accept_loss("the undoing of a transaction that never committed", undone.error()));
  }
  return {};
}

}  // namespace espalier::engine
