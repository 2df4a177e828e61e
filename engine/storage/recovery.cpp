#include "engine/storage/recovery.h"

#include "base/result.h"
#include "btree/tree/undo.h"
#include "engine/catalog/catalog.h"
#include "engine/storage/data_file.h"
#include "wal/recovered_log.h"

namespace espalier::engine {
namespace {

constexpr wal::Lsn bytes_between_reports = wal::Lsn{4} << 20;

Status redo(btree::Forest& forest, wal::RecoveredLog& log, RecoveryProgress& progress,
            const Options& options, const DamagePolicy& damage) {
  const wal::Lsn start = progress.position;
  const wal::Lsn total = log.end_bound() - start;
  wal::Lsn reported = start;
  while (const std::optional<wal::Record> record = TRY(log.next())) {
    const btree::Change change = TRY(btree::Change::decode(record->bytes));
    if (const Status done = forest.redo(change); !done) {
      // Going without a change to one unreadable page harms no other. Any more, and it might.
      if (change.pages[1] != btree::no_page || change.created()) return done;
      TRY(damage.tolerate(done.error()));
    }
    progress.position = record->end;
    if (change.kind == btree::ChangeKind::end) {
      progress.last_records.erase(change.transaction);
    } else if (change.transaction != 0) {
      progress.last_records[change.transaction] = record->lsn;
    }
    if (options.on_recovery && record->lsn - reported >= bytes_between_reports) {
      reported = record->lsn;
      options.on_recovery(std::min(reported - start, total), total);
    }
  }
  if (options.on_recovery && reported != start) options.on_recovery(total, total);
  return {};
}

/// If it fails, the counts simply stay pending.
Status limit_all_pending_counts(btree::Forest& forest) {
  if (forest.counts().size() <= max_pending_counts) return {};
  Catalog catalog({forest, catalog_root});
  return catalog.for_each(nullptr, [&](std::string_view name, Definition definition) {
    return limit_pending_counts(forest, *catalog.relate(name, std::move(definition)));
  });
}

}  // namespace

std::vector<Unfinished> RecoveryProgress::unfinished() const {
  std::vector<Unfinished> list;
  list.reserve(last_records.size());
  for (const auto& [id, last] : last_records) list.push_back({id, last});
  return list;
}

Status recover(btree::Forest& forest, File& log, const buffer::FileHeader& header,
               RecoveryProgress& progress, const Options& options, const DamagePolicy& damage) {
  auto opened = wal::RecoveredLog::open(log, header.log, progress.position);
  if (!opened) return damage.accept_loss(loss_of_the_log, opened.error());
  wal::RecoveredLog& records = **opened;
  const Status redone = redo(forest, records, progress, options, damage);
  if (!redone) TRY(damage.accept_loss("the latest commits", redone.error()));

  const auto limit_counts = [&] { std::ignore = limit_all_pending_counts(forest); };
  // They held their locks to the last, so they touched different keys and any order will do.
  for (const auto& [id, last] : progress.last_records) {
    btree::Journal journal{.transaction = id, .last = last};
    const Status undone = btree::roll_back(forest, records, journal, 0, {limit_counts, damage});
    if (!undone)
      TRY(damage.accept_loss("the undoing of a transaction that never committed", undone.error()));
  }
  return {};
}

}  // namespace espalier::engine
