#pragma once

#include <espalier/database.h>

#include <map>

#include "base/damage_policy.h"
#include "buffer/store/file_header.h"
#include "engine/concurrency/transaction_table.h"

namespace espalier::engine {

/// How far a recovery has come. Whenever no change is under way, the pages are an exact image of
/// the log at `position`, but for undoing that may be repeated. So they can be made a checkpoint.
struct RecoveryProgress {
  wal::Lsn position = 0;
  std::map<TransactionId, wal::Lsn> last_records;  ///< Of each transaction that has not ended.

  [[nodiscard]] std::vector<UnfinishedTransaction> unfinished() const;
};

/// Brings the checkpoint that is loaded up to the end of the log, and undoes what never committed.
/// `progress` starts as that checkpoint has it, and ends at the end of the last record.
///
/// It logs nothing and overwrites nothing: until a new checkpoint is published, the files are as
/// the crash left them. So a crash in here needs no care, and a reader can do the same in private.
[[nodiscard]] Status recover(btree::TreeStore& tree_store, File& log,
                             const buffer::FileHeader& header, RecoveryProgress& progress,
                             const Options& options, const DamagePolicy& damage);

}  // namespace espalier::engine
