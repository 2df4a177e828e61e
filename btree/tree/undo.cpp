#include "btree/tree/undo.h"

#include "base/result.h"
#include "btree/log/key_batch.h"
#include "btree/tree/key_tree.h"
#include "btree/tree/row_tree.h"

namespace espalier::btree {
namespace {

constexpr wal::Lsn log_bytes_between_limits = 64 << 10;

Status unmark(TreeRef tree, const WriteContext& context, const LogRecord& record) {
  for (const RowRange& range : from_field<RowRange>(record.after.value)) {
    TRY(mark_rows(tree, context, range, !record.after.deleted()));
  }
  return {};
}

Status unappend(TreeRef tree, const WriteContext& context, const LogRecord& record) {
  const RowPage rows(record.after.value);
  for (const RowRange& range : rows.ids()) TRY(remove_rows(tree, context, range));
  return {};
}

Status undo_key_batch(TreeRef tree, const WriteContext& context, const LogRecord& record) {
  for (const KeyValue& entry : batch_entries(record)) TRY(erase(tree, context, entry.key));
  return {};
}

LogRecordKind opposite(LogRecordKind kind) {
  if (kind == LogRecordKind::add_column) return LogRecordKind::forget_column;
  return kind == LogRecordKind::attach_tree ? LogRecordKind::detach_tree
                                            : LogRecordKind::attach_tree;
}

Status undo(TreeStore& tree_store, const WriteContext& context, const LogRecord& record) {
  const TreeRef tree{tree_store, record.tree};
  switch (record.kind) {
    case LogRecordKind::set_entry: return restore(tree, context, record.key, record.before);
    case LogRecordKind::insert_key_batch: return undo_key_batch(tree, context, record);
    case LogRecordKind::append_rows: return unappend(tree, context, record);
    case LogRecordKind::mark_rows: return unmark(tree, context, record);
    case LogRecordKind::replace_row:
      TRY(restore_row(tree, context, record.before.value));  // A repeated undo may find it removed.
      return {};
    case LogRecordKind::attach_tree:
    case LogRecordKind::detach_tree:
    case LogRecordKind::add_column:
      tree_store.perform_alone({opposite(record.kind), record.tree, record.key}, context);
      return {};
    default: return fail(ErrorCode::corrupt, "a change to tree {} cannot be undone", record.tree);
  }
}

}  // namespace

Status roll_back(TreeStore& tree_store, wal::RecordReader& log, UndoChain& undo_chain,
                 wal::Lsn stop, const UndoOptions& options) {
  const WriteContext context{&undo_chain, nullptr, WriteIntent::undo};
  for (wal::Lsn lsn = undo_chain.last, limited_at = lsn; lsn > stop;) {
    if (limited_at - lsn >= log_bytes_between_limits) {
      options.limit_counts();
      limited_at = lsn;
    }
    const LogRecord record = TRY(LogRecord::decode(TRY(log.read(lsn))));
    if (record.transaction != undo_chain.transaction || record.previous >= lsn) {
      return fail(ErrorCode::corrupt, "a transaction's records in the log do not link up");
    }
    if (const Status undone = undo(tree_store, context, record); !undone) {
      TRY(options.damage.accept_loss("the undoing of a change that was never committed",
                                     undone.error()));
    }
    lsn = record.previous;
  }
  tree_store.rewind(undo_chain, stop);
  return {};
}

}  // namespace espalier::btree
