#pragma once

#include <espalier/transaction.h>

#include <map>
#include <memory>

#include "base/at_exit.h"
#include "base/result.h"
#include "engine/core/engine.h"

namespace espalier::engine {

enum class RelationKind : std::uint8_t { table, tree, any };

/// One transaction, as its handle and its cursors share it. For one thread at a time.
///
/// Everything but commit() and rollback() happens inside read() or write(), which make it a
/// statement: refused if the transaction has ended, and undone if it fails.
class TransactionImpl {
 public:
  /// With no engine, it has already ended.
  TransactionImpl(std::shared_ptr<Engine> engine, const TransactionOptions& options);
  /// One that could not begin, and gives this reason to every call.
  explicit TransactionImpl(Error refusal) : refusal_(std::move(refusal)) {}
  TransactionImpl(const TransactionImpl&) = delete;
  TransactionImpl& operator=(const TransactionImpl&) = delete;
  ~TransactionImpl() { abandon(); }

  template <class Statement>
  auto read(const Statement& statement) -> decltype(statement()) {
    if (!engine_ || in_statement_ || engine_->in_forked_child() || !is_healthy()) return refusal();
    in_statement_ = true;
    statement_start_ = undo_chain_.last;
    const AtExit if_a_callback_throws([this] {
      if (in_statement_) leave_by_exception();
    });
    auto result = engine_->guarded(statement);
    if (result && !lock_owner_->has_brief_lock() && is_healthy()) {
      in_statement_ = false;
    } else {
      TRY(leave(result ? nullptr : &result.error()));
    }
    return result;
  }

  template <class Statement>
  auto write(const Statement& statement) -> decltype(statement()) {
    return read([&]() -> decltype(statement()) {
      if (!ticket_.writes) TRY(become_writer());
      return statement();
    });
  }

  [[nodiscard]] Status commit();
  [[nodiscard]] Status rollback();
  /// Rolls back, if it has not ended.
  void abandon();

  /// Whether a cursor may go on through a copy of committed data, without a statement.
  [[nodiscard]] bool is_undisturbed() const {
    return engine_ && !in_statement_ && !redefined_ && !engine_->in_forked_child();
  }

  // The rest is for use within a statement.
  [[nodiscard]] TransactionId id() const { return undo_chain_.transaction; }
  /// Returns its serial number.
  [[nodiscard]] std::uint64_t add_savepoint();
  [[nodiscard]] Status rollback_to(std::uint64_t savepoint);

  [[nodiscard]] Engine& engine() { return *engine_; }
  [[nodiscard]] btree::TreeStore& tree_store() { return engine_->storage().tree_store(); }
  [[nodiscard]] btree::TreeRef tree(PageId root) { return {tree_store(), root}; }
  [[nodiscard]] Isolation isolation() const { return options_.isolation; }
  [[nodiscard]] LockClient locks() {
    return {engine_->locks(), engine_->storage().transactions(), *lock_owner_, options_};
  }
  /// Counts bytes that reclaim will have to see to. See GcPacer.
  void add_garbage(std::uint64_t bytes) { lock_owner_->deletes()->add_garbage(bytes); }
  [[nodiscard]] btree::WriteContext write_context(btree::Locker* locker = nullptr) {
    return {&undo_chain_, locker, WriteIntent::add, &recent_leaf_, &recent_append_};
  }

  /// Takes the intent lock, and finds the table or tree.
  [[nodiscard]] Result<RelationPtr> use(std::string_view name, RelationKind kind);
  /// What use() gave last, if that is what it would give now; or null. Valid until the transaction
  /// redefines anything.
  [[nodiscard]] const RelationPtr* recently_used(std::string_view name, RelationKind kind) const {
    return recent_ != nullptr && kind == recent_kind_ && same_bytes(name, (*recent_)->name)
               ? recent_
               : nullptr;
  }
  /// For a cursor or scan: fails if this transaction has since changed what it was opened on.
  [[nodiscard]] Status require_unchanged(const Relation& relation);
  /// Locks the name exclusively. Gives null if it stands for nothing.
  [[nodiscard]] Result<RelationPtr> claim(std::string_view name);
  /// As claim(), for something that must exist.
  [[nodiscard]] Result<RelationPtr> claim(std::string_view name, RelationKind kind);
  /// See Catalog::replace(). The name has been claimed.
  [[nodiscard]] Status redefine(std::string_view name, const Definition* before,
                                const Definition* after, WriteIntent intent);

 private:
  struct SavepointEntry {
    std::uint64_t serial;
    wal::Lsn last;
  };

  [[nodiscard]] bool is_healthy() const { return !engine_->storage().has_failed(); }
  /// Why no statement can start.
  [[nodiscard]] std::unexpected<Error> refusal() const;
  /// An error here takes the place of the statement's result.
  [[nodiscard]] Status leave(const Error* error);
  void leave_by_exception();
  [[nodiscard]] Status become_writer();
  [[nodiscard]] Status log_commit();
  [[nodiscard]] Result<RelationPtr> look_up(std::string_view name, LockMode mode);
  [[nodiscard]] Status undo_to(wal::Lsn last);
  void end();
  void help_reclaim(std::uint64_t garbage);
  void stop_using(std::string_view name);

  std::shared_ptr<Engine> engine_;  // Null once the transaction has ended.
  TransactionOptions options_;
  TransactionTable::Ticket ticket_;
  btree::UndoChain undo_chain_;
  std::unique_ptr<LockOwner> lock_owner_;
  bool redefined_ = false;
  std::list<Redefinition> redefinitions_;  // Those that have not been undone, oldest first.
  wal::Lsn first_write_ = 0;
  bool in_statement_ = false;
  wal::Lsn statement_start_ = 0;
  std::map<std::string, RelationPtr, std::less<>> in_use_;
  const RelationPtr* recent_ = nullptr;  // In in_use_.
  RelationKind recent_kind_ = RelationKind::any;
  btree::RecentLeaf recent_leaf_;
  btree::RecentLeaf recent_append_;
  std::map<PageId, RelationPtr> ever_used_;  // By root, each as it was last used.
  std::vector<SavepointEntry> savepoints_;
  std::uint64_t savepoints_made_ = 0;
  std::optional<Error> refusal_;
};

}  // namespace espalier::engine
