#include "btree/tree/undo.h"

#include "base/result.h"
#include "btree/tree/key_tree.h"
#include "btree/tree/row_tree.h"

namespace espalier::btree {
namespace {

constexpr wal::Lsn log_bytes_between_limits = 64 << 10;

Status unmark(TreeRef tree, const WriteContext& context, const LogRecord& record) {
  for (const RowRange& range : record.marked_ranges()) {
    TRY(mark_rows(tree, context, range, !record.sets_marks()));
  }
  return {};
}

Status unappend(TreeRef tree, const WriteContext& context, const LogRecord& record) {
  const RowPage rows(record.appended_rows());
  for (const RowRange& range : rows.ids()) TRY(remove_rows(tree, context, range));
  return {};
}

Status undo_key_batch(TreeRef tree, const WriteContext& context, const LogRecord& record) {
  for (const KeyValue& entry : record.batch_entries()) TRY(erase(tree, context, entry.key));
  return {};
}

Status undo(TreeStore& tree_store, const WriteContext& context, const LogRecord& record,
            wal::Lsn position) {
  const TreeRef tree{tree_store, record.tree};
  switch (record.kind) {
    case LogRecordKind::set_entry: return restore(tree, context, record.key, record.old_entry());
    case LogRecordKind::insert_key_batch: return undo_key_batch(tree, context, record);
    case LogRecordKind::append_rows: return unappend(tree, context, record);
    case LogRecordKind::mark_rows: return unmark(tree, context, record);
    case LogRecordKind::replace_row:
      // If the rollback is being repeated, the row may be gone already, which is no error.
      TRY(restore_row(tree, context, record.old_row()));
      return {};
    case LogRecordKind::attach_tree:
      tree_store.perform_alone(LogRecord::detach_tree(record.tree), context);
      return {};
    case LogRecordKind::detach_tree:
      tree_store.perform_alone(LogRecord::attach_tree(record.tree), context);
      return {};
    case LogRecordKind::add_column: {
      std::string buffer;
      tree_store.perform_alone(LogRecord::forget_column(record.column(), buffer), context);
      return {};
    }
    default:
      return bad_log_record(position, fmt::format("{} is in an undo chain, but cannot be undone",
                                                  name_of(record.kind)));
  }
}

}  // namespace

Result<LogRecord> read_undo_record(wal::RecordReader& log, wal::Lsn position,
                                   TransactionId transaction) {
  const LogRecord record = TRY(LogRecord::decode(TRY(log.read(position)), position));
  if (record.transaction != transaction) {
    return bad_log_record(
        position,
        fmt::format("it is in the undo chain of transaction {}, but belongs to transaction {}",
                    transaction, record.transaction));
  }
  if (record.previous >= position) {
    return bad_log_record(
        position,
        fmt::format("the undo chain of transaction {} goes on at position {}, which is not earlier",
                    transaction, record.previous));
  }
  return record;
}

Status roll_back(TreeStore& tree_store, wal::RecordReader& log, UndoChain& undo_chain,
                 wal::Lsn stop, const UndoOptions& options) {
  const WriteContext context{&undo_chain, nullptr, WriteIntent::undo};
  for (wal::Lsn lsn = undo_chain.last, limited_at = lsn; lsn > stop;) {
    if (limited_at - lsn >= log_bytes_between_limits) {
      options.limit_counts();
      limited_at = lsn;
    }
    const LogRecord record = TRY(read_undo_record(log, lsn, undo_chain.transaction));
    if (const Status undone = undo(tree_store, context, record, lsn); !undone) {
      TRY(options.damage.accept_loss("the undoing of a change that was never committed",
                                     undone.error()));
    }
    lsn = record.previous;
  }
  tree_store.rewind(undo_chain, stop);
  return {};
}

}  // namespace espalier::btree
