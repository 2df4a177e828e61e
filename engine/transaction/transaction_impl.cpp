#include "engine/transaction/transaction_impl.h"

#include <espalier/limits.h>

#include "btree/tree/undo.h"
#include "engine/concurrency/snapshot_start.h"
#include "engine/transaction/buffer_drain.h"

namespace espalier::engine {
namespace {

Status require(const RelationPtr& relation, std::string_view name, RelationKind kind) {
  constexpr std::array nouns = {"table", "tree", "table or tree"};
  const char* const wanted = nouns[static_cast<std::size_t>(kind)];
  if (!relation) return fail(ErrorCode::not_found, "there is no {} '{}'", wanted, name);
  const bool is_table = relation->definition.is_table();
  if (kind == RelationKind::any || is_table == (kind == RelationKind::table)) return {};
  return fail(ErrorCode::invalid_argument, "'{}' is a {}, not a {}", name, nouns[is_table ? 0 : 1],
              wanted);
}

}  // namespace

TransactionImpl::TransactionImpl(std::shared_ptr<Engine> engine, const TransactionOptions& options)
    : engine_(std::move(engine)), options_(options) {
  if (!engine_ || engine_->in_forked_child()) return;
  // A read-only database is a snapshot that never changes, so it is serializable without locking
  // rows.
  if (engine_->storage().log() == nullptr) options_.isolation = Isolation::read_uncommitted;
  ticket_ = engine_->storage().transactions().begin();
  // No destructor runs if a constructor throws, so the ticket would stay open for ever.
  bool begun = false;
  const AtExit end_unless_begun([&] {
    if (!begun) engine_->storage().transactions().end(ticket_);
  });
  lock_owner_ = std::make_unique<LockOwner>(static_cast<std::uint64_t>(ticket_.began.count()));
  if (options_.isolation != Isolation::snapshot) {
    lock_owner_->deletes().emplace(tree_store().garbage_list().dead_ranges(), engine_->gc());
    begun = true;
    return;
  }
  // A snapshot gets no DeleteTracker, so that it never purges and never latches a page exclusively.
  StorageManager& storage = engine_->storage();
  auto started = start_snapshot(tree_store(), *storage.log(), storage.transactions(), ticket_);
  if (started) {
    snapshot_ = std::move(*started);
  } else {
    refusal_ = std::move(started).error();
    end();
  }
  begun = true;
}

std::unexpected<Error> TransactionImpl::refusal() const {
  if (refusal_) return std::unexpected(*refusal_);
  if (!engine_) return fail(ErrorCode::closed, "the transaction has ended");
  if (in_statement_) {
    return fail(ErrorCode::invalid_argument,
                "a callback may not use the transaction that called it");
  }
  const Status usable = engine_->usable();
  return std::unexpected(usable ? snapshot_->status().error() : usable.error());
}

Status TransactionImpl::leave(const Error* error) {
  in_statement_ = false;
  engine_->locks().release_brief(*lock_owner_);
  // If the snapshot has failed meanwhile, what was read may be newer than it.
  if (snapshot_) TRY(snapshot_->status());
  // If the database has halted meanwhile, what was read may never have been committed.
  if (error == nullptr) return engine_->storage().health();
  if (error->code() == ErrorCode::deadlock) return rollback();
  std::ignore = undo_to(statement_start_);  // A failure halts the database, as later calls say.
  return {};
}

void TransactionImpl::leave_by_exception() {
  const Error unwinding(ErrorCode::invalid_argument, {});
  std::ignore = leave(&unwinding);
}

Status TransactionImpl::become_writer() {
  TRY(engine_->writable());
  if (snapshot_) {
    return fail(ErrorCode::read_only,
                "a snapshot transaction is read-only: write in a transaction of another isolation "
                "level");
  }
  // Purging needs some room itself, so on a nearly full disk it cannot wait for a refusal.
  if (engine_->storage().reserve().is_tight()) collect_garbage();
  engine_->storage().transactions().note_writer(ticket_, undo_chain_,
                                                engine_->storage().log()->tail());
  return {};
}

void TransactionImpl::collect_garbage() {
  engine_->gc().free_space_now([this] { return is_healthy(); });
}

std::uint64_t TransactionImpl::next_row_weight() {
  // Multiples of irrational numbers spread evenly, whatever period the rows or transactions have.
  const std::uint64_t fraction =
      (undo_chain_.transaction * 0xc13fa9a902a6328fU) + (++rows_ * 0x91e10da5c79e7b1dU);
  constexpr std::uint64_t one_in = 16;
  return fraction <= std::numeric_limits<std::uint64_t>::max() / one_in ? one_in : 0;
}

Status TransactionImpl::undo_to(wal::Lsn last) {
  if (undo_chain_.last <= last) return {};
  StorageManager& storage = engine_->storage();
  // This overestimates the garbage, because the range includes other transactions' records.
  add_garbage(undo_chain_.last - std::min(undo_chain_.last, std::max(last, ticket_.first_write)));
  const auto limit_counts = [this] {
    if (tree_store().ref_count_deltas().size() <= max_ref_count_deltas) return;
    // On a full disk the flush fails. The deltas then stay in memory, and the undo goes on.
    const auto limit = [this](const RelationPtr& used) {
      if (used) std::ignore = limit_ref_count_deltas(tree_store(), *used);
    };
    limit(first_in_use_);
    for (const auto& [name, used] : in_use_) limit(used);
    for (const auto& [root, used] : once_used_) limit(used);
  };
  Status status = or_out_of_memory([&]() -> Status {
    TRY(storage.health());
    return btree::roll_back(tree_store(), *storage.log()->reader(), undo_chain_, last,
                            {limit_counts});
  });
  if (!status) storage.halt(status.error());
  // The catalog's entries have been restored, so relations cached from the undone ones are stale.
  for (; !redefinitions_.empty() && redefinitions_.back().after >= last;
       redefinitions_.pop_back()) {
    engine_->catalog().forget_name(redefinitions_.back().name);
    stop_using(redefinitions_.back().name);
  }
  return status;
}

Status TransactionImpl::commit() {
  if (!engine_ || in_statement_) return refusal();
  if (Status usable = engine_->usable(); !usable) {
    std::ignore = rollback();
    return usable;
  }
  const Status logged =
      undo_chain_.open ? engine_->guarded([this] { return log_commit(); }) : Status();
  end();
  if (logged) return {};
  // The end record may have reached the disk before the failure, so only recovery can tell.
  return fail(ErrorCode::outcome_unknown,
              "the commit may or may not be on disk; reopen the database to find out: {}",
              logged.error().message());
}

Status TransactionImpl::log_commit() {
  tree_store().perform_alone(btree::LogRecord::end(), write_context());
  if (options_.durability == Durability::durable) {
    return engine_->storage().log()->flush(undo_chain_.last + 1);
  }
  engine_->note_relaxed_commit();
  return {};
}

Status TransactionImpl::rollback() {
  if (!engine_ || in_statement_) return refusal();
  if (engine_->in_forked_child()) {
    // Leaked on purpose: the inherited lock manager and version store point at them, and must not
    // be touched.
    std::ignore = lock_owner_.release();
    std::ignore = snapshot_.release();
    return std::exchange(engine_, nullptr)->usable();
  }
  Status status = undo_to(0);
  if (status && undo_chain_.open) {
    status = engine_->guarded([this] {
      tree_store().perform_alone(btree::LogRecord::end(), write_context());
      return Status();
    });
  }
  end();
  return status;
}

void TransactionImpl::abandon() {
  if (engine_ && !in_statement_) std::ignore = rollback();
}

void TransactionImpl::end() {
  std::optional<btree::DeleteTracker>& deletes = lock_owner_->deletes();
  const std::uint64_t garbage = deletes ? deletes->garbage() : 0;
  // The tracker's dead ranges depend on the locks, so it goes before they do.
  deletes.reset();
  snapshot_.reset();
  // This comes before the locks go. Otherwise another writer could build on our changes and commit,
  // and a snapshot could see its changes without ours.
  engine_->storage().transactions().end_writing(ticket_, tree_store().versions());
  engine_->locks().release_all(*lock_owner_);
  if (const auto& hook = engine_->storage().environment().on_locks_released) hook();
  engine_->storage().transactions().end(ticket_);
  if (!redefinitions_.empty()) engine_->catalog().note_committed(std::move(redefinitions_));
  first_in_use_.reset();
  in_use_.clear();
  recent_ = nullptr;
  once_used_.clear();
  if (garbage > 0) help_reclaim(garbage);
  if (buffer_use_.bytes > 0) help_drain(*engine_);
  engine_.reset();
}

void TransactionImpl::help_reclaim(std::uint64_t garbage) {
  if (!engine_->gc().note_garbage(garbage)) return;
  // A writer that makes garbage faster than it is collected has to help. The transaction has ended
  // by now, so it holds back no garbage, and a failure here cannot change its outcome.
  std::ignore = engine_->guarded([this] {
    engine_->gc().help([this] { return is_healthy() && !engine_->has_moved(); });
    return Status();
  });
}

std::uint64_t TransactionImpl::add_savepoint() {
  savepoints_.push_back({++savepoints_made_, undo_chain_.last});
  return savepoints_made_;
}

Status TransactionImpl::rollback_to(std::uint64_t savepoint) {
  const auto mark = std::ranges::lower_bound(savepoints_, savepoint, {}, &SavepointEntry::serial);
  if (mark == savepoints_.end() || mark->serial != savepoint) {
    return fail(ErrorCode::invalid_argument,
                "the savepoint is another transaction's, or came after one that was returned to");
  }
  savepoints_.erase(mark + 1, savepoints_.end());
  return undo_to(savepoints_.back().last);
}

Result<RelationPtr> TransactionImpl::look_up(std::string_view name, LockMode mode) {
  if (name.empty()) return fail(ErrorCode::invalid_argument, "a table or tree needs a name");
  if (name.size() > limits::name_bytes) {
    return fail(ErrorCode::limit_exceeded, "a name of {} bytes is past the limit of {}",
                name.size(), limits::name_bytes);
  }
  if (snapshot_) return look_up_in_snapshot(name);
  TRY(locks().acquire(catalog_root, mode, name_of_key(name)));
  return engine_->catalog().find(name);
}

Result<RelationPtr> TransactionImpl::look_up_in_snapshot(std::string_view name) {
  // The catalog's cache is of no use here. It holds the newest definitions, and only a transaction
  // that has locked a name may look it up there.
  TreeLocker locker(locks(), catalog_root);
  std::string bytes;
  const bool found = TRY(btree::get(tree(catalog_root), name, bytes, &locker));
  TRY(snapshot_->status());
  if (!found) return nullptr;
  return engine_->catalog().make_relation(name, TRY(Definition::decode(name, bytes)));
}

Result<RelationPtr> TransactionImpl::use(std::string_view name, RelationKind kind) {
  TRY(start_using(name, kind));
  return *recent_;
}

Status TransactionImpl::start_using(std::string_view name, RelationKind kind) {
  const RelationPtr* known = find_in_use(name);
  if (known == nullptr) {
    RelationPtr relation = TRY(look_up(name, LockMode::shared));
    if (!relation) return require(nullptr, name, kind);
    RelationPtr& place = first_in_use_ ? in_use_[std::string(name)] : first_in_use_;
    place = std::move(relation);
    known = &place;
  }
  TRY(require(*known, name, kind));
  recent_ = known;
  recent_kind_ = kind;
  return {};
}

const RelationPtr* TransactionImpl::find_in_use(std::string_view name) const {
  if (first_in_use_ && first_in_use_->name == name) return &first_in_use_;
  const auto found = in_use_.find(name);
  return found == in_use_.end() ? nullptr : &found->second;
}

void TransactionImpl::stop_using(std::string_view name) {
  if (first_in_use_ && first_in_use_->name == name) first_in_use_.reset();
  if (const auto used = in_use_.find(name); used != in_use_.end()) in_use_.erase(used);
  recent_ = nullptr;
}

Status TransactionImpl::require_unchanged(const Relation& relation) {
  if (!redefined_) return {};
  const RelationPtr current = TRY(use(relation.name, RelationKind::any));
  if (current.get() == &relation || current->definition == relation.definition) return {};
  return fail(ErrorCode::invalid_argument,
              "'{}' was altered, emptied or loaded after this cursor or scan was opened",
              relation.name);
}

Result<RelationPtr> TransactionImpl::claim(std::string_view name) {
  return look_up(name, LockMode::exclusive);
}

Result<RelationPtr> TransactionImpl::claim(std::string_view name, RelationKind kind) {
  RelationPtr relation = TRY(claim(name));
  TRY(require(relation, name, kind));
  return relation;
}

Status TransactionImpl::redefine(std::string_view name, const Definition* before,
                                 const Definition* after, WriteIntent intent) {
  redefined_ = true;
  redefinitions_.push_back({std::string(name), undo_chain_.last});
  if (const RelationPtr* used = find_in_use(name);
      used != nullptr && (*used)->definition.is_table()) {
    once_used_[(*used)->definition.root] = *used;
  }
  stop_using(name);
  const bool drops_a_tree = before != nullptr && (after == nullptr || after->root != before->root ||
                                                  after->indexes.size() < before->indexes.size());
  if (drops_a_tree) {
    add_garbage(engine_->gc().estimate_dropped_bytes(engine_->storage().log()->tail()) +
                (before->roots().size() * btree::page_size));
  }
  TreeLocker locker(locks(), catalog_root);
  btree::WriteContext replacer = write_context(&locker);
  replacer.intent = intent;
  return engine_->catalog().replace(replacer, name, before, after);
}

}  // namespace espalier::engine
