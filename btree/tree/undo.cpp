#include "btree/tree/undo.h"

#include "base/result.h"
#include "btree/log/neighbours.h"
#include "btree/tree/key_tree.h"
#include "btree/tree/row_tree.h"

namespace espalier::btree {
namespace {

constexpr wal::Lsn log_bytes_between_limits = 64 << 10;

Status unmark(TreeRef tree, const Actor& actor, const Change& change) {
  for (const RowRange& range : from_field<RowRange>(change.after.value)) {
    TRY(mark_rows(tree, actor, range, !change.after.deleted()));
  }
  return {};
}

Status unappend(TreeRef tree, const Actor& actor, const Change& change) {
  const RowPage rows(change.after.value);
  for (const RowRange& range : rows.ids()) TRY(remove_rows(tree, actor, range));
  return {};
}

Status remove_neighbours(TreeRef tree, const Actor& actor, const Change& change) {
  for (const KeyValue& entry : neighbours_of(change)) TRY(erase(tree, actor, entry.key));
  return {};
}

ChangeKind opposite(ChangeKind kind) {
  if (kind == ChangeKind::add_column) return ChangeKind::forget_column;
  return kind == ChangeKind::attach_tree ? ChangeKind::detach_tree : ChangeKind::attach_tree;
}

Status undo(Forest& forest, const Actor& actor, const Change& change) {
  const TreeRef tree{forest, change.tree};
  switch (change.kind) {
    case ChangeKind::set_entry: return restore(tree, actor, change.key, change.before);
    case ChangeKind::add_neighbours: return remove_neighbours(tree, actor, change);
    case ChangeKind::append_rows: return unappend(tree, actor, change);
    case ChangeKind::mark_rows: return unmark(tree, actor, change);
    case ChangeKind::replace_row:
      TRY(restore_row(tree, actor, change.before.value));  // A repeated undo may find it removed.
      return {};
    case ChangeKind::attach_tree:
    case ChangeKind::detach_tree:
    case ChangeKind::add_column:
      forest.perform_alone({opposite(change.kind), change.tree, change.key}, actor);
      return {};
    default: return fail(ErrorCode::corrupt, "a change to tree {} cannot be undone", change.tree);
  }
}

}  // namespace

Status roll_back(Forest& forest, wal::RecordReader& log, Journal& journal, wal::Lsn stop,
                 const UndoOptions& options) {
  const Actor actor{&journal, nullptr, WriteIntent::undo};
  for (wal::Lsn lsn = journal.last, limited_at = lsn; lsn > stop;) {
    if (limited_at - lsn >= log_bytes_between_limits) {
      options.limit_counts();
      limited_at = lsn;
    }
    const Change change = TRY(Change::decode(TRY(log.read(lsn))));
    if (change.transaction != journal.transaction || change.previous >= lsn) {
      return fail(ErrorCode::corrupt, "a transaction's records in the log do not link up");
    }
    if (const Status undone = undo(forest, actor, change); !undone) {
      TRY(options.damage.accept_loss("the undoing of a change that was never committed",
                                     undone.error()));
    }
    lsn = change.previous;
  }
  forest.rewind(journal, stop);
  return {};
}

}  // namespace espalier::btree
