// One transaction: its statements, savepoints, commit and rollback.
//
// A statement is one call of the public API, run through read() or write(). It is atomic: if it
// fails, what it did is undone and the transaction stays usable. A deadlock is the exception, and
// rolls back the whole transaction.
//
// Writes change pages in place. Each log record of a transaction points back to its previous one,
// forming its undo chain. Undoing a statement, returning to a savepoint and rolling back are thus
// the same operation: walk the chain back to a remembered log position, and reverse each record.
// Locks are kept until the transaction ends, even for work that was undone.
//
// Commit and rollback both finish with an end record, which tells recovery that there is nothing to
// undo. A durable commit waits until that record is synced before it releases its locks. A
// transaction that has written nothing logs nothing.
//
// A transaction at Isolation::snapshot takes no locks, not even on names, and cannot write. It
// reads everything, the catalog included, through its btree::Snapshot.
#pragma once

#include <espalier/transaction.h>

#include <map>
#include <memory>

#include "base/at_exit.h"
#include "base/result.h"
#include "btree/tree/buffered_tree.h"
#include "btree/tree/snapshot.h"
#include "engine/core/engine.h"

namespace espalier::engine {

enum class RelationKind : std::uint8_t { table, tree, any };

/// The state that a Transaction handle shares with its cursors and scans. For one thread at a time,
/// which must hold no page latch when a statement starts or ends.
class TransactionImpl {
 public:
  /// Begins a transaction. If `engine` is null, it behaves as one that has already ended.
  TransactionImpl(std::shared_ptr<Engine> engine, const TransactionOptions& options);
  /// Makes a transaction that could not begin, and returns this error from every call.
  explicit TransactionImpl(Error refusal) : refusal_(std::move(refusal)) {}
  TransactionImpl(const TransactionImpl&) = delete;
  TransactionImpl& operator=(const TransactionImpl&) = delete;
  ~TransactionImpl() { abandon(); }

  /// Runs a function that returns a Result as a statement. It is refused if the transaction has
  /// ended, if the database has stopped, or if another statement is running, as in a callback.
  template <class Statement>
  auto read(const Statement& statement) -> decltype(statement()) {
    if (!engine_ || in_statement_ || engine_->in_forked_child() || !can_read()) return refusal();
    in_statement_ = true;
    statement_start_ = undo_chain_.last;
    const AtExit if_a_callback_throws([this] {
      if (in_statement_) leave_by_exception();
    });
    auto result = engine_->guarded(statement);
    if (result && !lock_owner_->has_brief_lock() && can_read()) {
      in_statement_ = false;
    } else {
      TRY(leave(result ? nullptr : &result.error()));
    }
    return result;
  }

  /// Like read(), for a statement that changes something. If a full disk refuses it, the room may
  /// be in garbage that waits to be freed, so that is collected and the statement runs once more.
  /// This cannot be done further down, where a writer may hold mutexes that the collector needs.
  template <class Statement>
  auto write(const Statement& statement) -> decltype(statement()) {
    for (bool was_refused = false;; was_refused = true) {
      auto result = read([&]() -> decltype(statement()) {
        TRY(begin_writing());
        if (was_refused) collect_garbage();
        return statement();
      });
      if (result || was_refused || result.error().code() != ErrorCode::disk_full) return result;
    }
  }

  /// Like write(), for a statement that consumes its input and so must not run twice. Only a
  /// refusal at its start leads to a collection.
  template <class Statement>
  auto write_once(const Statement& statement) -> decltype(statement()) {
    TRY(write([this] { return tree_store().make_room(WriteIntent::add); }));
    return read(statement);
  }

  [[nodiscard]] Status commit();
  [[nodiscard]] Status rollback();
  /// Rolls back and ignores errors. It does nothing after the end, or from within a statement.
  void abandon();

  /// Whether a cursor may go on through a copy of committed data, without a statement.
  [[nodiscard]] bool is_undisturbed() const {
    return engine_ && !in_statement_ && !redefined_ && !engine_->in_forked_child();
  }

  /// Whether it has begun on an engine that another has replaced. See Database::move_to().
  [[nodiscard]] bool has_moved() const { return engine_ && engine_->has_moved(); }

  // The remaining public functions may be called only within a statement.
  /// Lets a statement that began with read() go on to write.
  [[nodiscard]] Status begin_writing() { return ticket_.writes ? Status() : become_writer(); }
  void set_interrupt_check(std::function<Status()> check) {
    lock_owner_->set_interrupt_check(std::move(check));
  }
  /// Long statements call this between pages, on the transaction's thread and under no latch.
  [[nodiscard]] Status check_interrupt() const { return lock_owner_->check_interrupt(); }
  /// Returns the savepoint's serial number, for rollback_to().
  [[nodiscard]] std::uint64_t add_savepoint();
  [[nodiscard]] Status rollback_to(std::uint64_t savepoint);

  [[nodiscard]] Engine& engine() { return *engine_; }
  [[nodiscard]] btree::TreeStore& tree_store() { return engine_->storage().tree_store(); }
  [[nodiscard]] btree::TreeRef tree(PageId root) { return {tree_store(), root}; }
  /// The entries of a key-value tree.
  [[nodiscard]] btree::BufferedTree entries(const Relation& relation) {
    return {tree(relation.definition.root), relation.change_buffer.get()};
  }
  [[nodiscard]] btree::BufferUse& buffer_use() { return buffer_use_; }
  [[nodiscard]] Isolation isolation() const { return options_.isolation; }
  /// Null unless the transaction reads through a snapshot. Code that reads a table's pages other
  /// than through a TreeLocker must then ask Snapshot::has_versions().
  [[nodiscard]] const btree::Snapshot* snapshot() const { return snapshot_.get(); }
  [[nodiscard]] LockClient locks() {
    return {engine_->locks(), engine_->storage().transactions(), *lock_owner_, options_,
            snapshot()};
  }
  /// Counts bytes of garbage that this transaction has made for the collector. See GcPacer.
  void add_garbage(std::uint64_t bytes) { lock_owner_->deletes()->add_garbage(bytes); }
  /// Samples the single rows that transactions write, with no state in common. Returns how many
  /// rows the next one stands for, which is mostly zero and on average one.
  [[nodiscard]] std::uint64_t next_row_weight();
  [[nodiscard]] btree::WriteContext write_context(btree::Locker* locker = nullptr) {
    return {&undo_chain_, locker, WriteIntent::add, &recent_leaf_, &recent_append_};
  }

  /// Takes a shared lock on the name, and returns the table or tree.
  [[nodiscard]] Result<RelationPtr> use(std::string_view name, RelationKind kind);
  /// Like use(), but the result is to be had from recently_used(), with no copy.
  [[nodiscard]] Status start_using(std::string_view name, RelationKind kind);
  /// A shortcut for use(): returns its last result if that had the same name and kind, or else
  /// null. The pointer is valid until the transaction redefines anything.
  [[nodiscard]] const RelationPtr* recently_used(std::string_view name, RelationKind kind) const {
    return recent_ != nullptr && kind == recent_kind_ && same_bytes(name, (*recent_)->name)
               ? recent_
               : nullptr;
  }
  /// For a cursor or scan: fails if this transaction has since changed what it was opened on.
  [[nodiscard]] Status require_unchanged(const Relation& relation);
  /// Locks the name exclusively, for a schema change. Returns null if there is no such relation.
  [[nodiscard]] Result<RelationPtr> claim(std::string_view name);
  /// Like claim(), but the relation must exist and be of this kind.
  [[nodiscard]] Result<RelationPtr> claim(std::string_view name, RelationKind kind);
  /// See Catalog::replace(). The caller must have claimed the name.
  [[nodiscard]] Status redefine(std::string_view name, const Definition* before,
                                const Definition* after, WriteIntent intent);

 private:
  struct SavepointEntry {
    std::uint64_t serial;
    wal::Lsn last;
  };

  [[nodiscard]] bool is_healthy() const { return !engine_->storage().has_failed(); }
  [[nodiscard]] bool can_read() const {
    return is_healthy() && !(snapshot_ && snapshot_->has_failed());
  }
  /// Returns the reason why no statement can start.
  [[nodiscard]] std::unexpected<Error> refusal() const;
  /// Ends a statement, and undoes it if `error` is not null. An error that this returns replaces
  /// the statement's own result.
  [[nodiscard]] Status leave(const Error* error);
  void leave_by_exception();
  [[nodiscard]] Status become_writer();
  void collect_garbage();
  [[nodiscard]] Status log_commit();
  [[nodiscard]] Result<RelationPtr> look_up(std::string_view name, LockMode mode);
  [[nodiscard]] Result<RelationPtr> look_up_in_snapshot(std::string_view name);
  /// Undoes the log records after position `last`. If that fails, it stops the database, because
  /// the pages then hold work that can be neither kept nor removed.
  [[nodiscard]] Status undo_to(wal::Lsn last);
  void end();
  void help_reclaim(std::uint64_t garbage);
  /// Returns null if the transaction does not use the name yet.
  [[nodiscard]] const RelationPtr* find_in_use(std::string_view name) const;
  void stop_using(std::string_view name);

  std::shared_ptr<Engine> engine_;  // Null once the transaction has ended.
  TransactionOptions options_;
  TransactionTable::Ticket ticket_;
  btree::UndoChain undo_chain_;
  std::unique_ptr<LockOwner> lock_owner_;
  std::unique_ptr<btree::Snapshot> snapshot_;
  bool redefined_ = false;
  std::list<Redefinition> redefinitions_;  // Those that have not been undone, oldest first.
  std::uint64_t rows_ = 0;                 // The calls of next_row_weight().
  bool in_statement_ = false;
  wal::Lsn statement_start_ = 0;
  RelationPtr first_in_use_;  // Most transactions use only one, which then needs no allocation.
  std::map<std::string, RelationPtr, std::less<>> in_use_;  // The others.
  const RelationPtr* recent_ = nullptr;                     // Points to one of those.
  RelationKind recent_kind_ = RelationKind::any;
  btree::RecentLeaf recent_leaf_;
  btree::RecentLeaf recent_append_;
  btree::BufferUse buffer_use_;
  // The tables that are no longer in use because of a redefinition, by root, so that undo can still
  // flush their reference counts.
  std::map<PageId, RelationPtr> once_used_;
  std::vector<SavepointEntry> savepoints_;
  std::uint64_t savepoints_made_ = 0;
  std::optional<Error> refusal_;
};

}  // namespace espalier::engine
