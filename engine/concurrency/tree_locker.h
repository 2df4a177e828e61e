// What each isolation level locks.
//
//                      reading a key or row                   the gaps that a scan crosses
//   read uncommitted   nothing                                nothing
//   read committed     waits for its writer, keeps no lock    nothing
//   repeatable read    shared lock                            nothing
//   serializable       shared lock, even if it is absent      shared lock
//   snapshot           nothing: it reads old versions         nothing
//
// Locks are kept until the transaction ends. At every level, a put, update or erase takes an
// exclusive lock, and an append locks the ids of its new rows in insert mode.
//
// A gap is the space between two adjacent keys, and is named by the key before it. A serializable
// scan "guards" the gaps that it crosses, and a new key waits until no other transaction guards its
// gap, which prevents phantoms. Tables need no gap locks: row ids only ascend, so a scan locks a
// range of ids instead. An index entry has no lock of its own, and uses that of its row. A cursor
// that has locked many keys goes on by locking the rest of each leaf as one range.
//
// The B+tree calls a TreeLocker while it holds page latches, so the try_ functions never wait.
// After a refusal the tree releases its latches, calls wait(), and starts again.
#pragma once

#include <espalier/transaction.h>

#include "btree/tree/locker.h"
#include "engine/concurrency/lock_manager.h"
#include "engine/concurrency/transaction_table.h"

namespace espalier::engine {

/// All that is needed to take locks on behalf of one transaction.
struct LockClient {
  LockManager& manager;
  const TransactionTable& transactions;
  LockOwner& owner;
  const TransactionOptions& options;
  const btree::Snapshot* snapshot = nullptr;

  /// The same transaction, but locking by other options, which must outlive the result.
  [[nodiscard]] LockClient with(const TransactionOptions& other) const {
    return {manager, transactions, owner, other, snapshot};
  }
  [[nodiscard]] Status acquire(PageId tree, LockMode mode, const LockName& names) const {
    return manager.acquire(owner, {{tree}, mode, names}, LockDuration::transaction,
                           options.lock_timeout);
  }
  [[nodiscard]] Status acquire_each(PageId tree, LockMode mode,
                                    std::span<const LockName> names) const {
    return manager.acquire_each(owner, {tree}, mode, names, options.lock_timeout);
  }
  /// Locks the key of each entry.
  [[nodiscard]] Status acquire_keys(PageId tree, LockMode mode,
                                    std::span<const KeyValue> entries) const;
};

/// Applies the rules above for one transaction in one tree. For one thread at a time.
class TreeLocker final : public btree::Locker {
 public:
  /// For an index, `table` is the tree of its rows.
  TreeLocker(const LockClient& client, PageId tree, PageId table = btree::no_page)
      : client_(client), tree_(tree), table_(table) {}

  [[nodiscard]] const btree::Snapshot* snapshot() const override { return client_.snapshot; }
  bool try_read(std::string_view key, wal::Lsn page_lsn) override;
  bool try_read(RowRange rows, wal::Lsn page_lsn) override;
  bool try_read_all(std::string_view first, std::string_view last, wal::Lsn page_lsn) override;
  bool try_append(RowRange rows) override;
  bool try_read_stored(RowRange rows, wal::Lsn page_lsn) override;
  [[nodiscard]] bool guards_gaps() const override {
    return client_.options.isolation == Isolation::serializable;
  }
  bool try_guard_gap(Previous previous) override;
  [[nodiscard]] bool gaps_are_guarded() const override { return client_.manager.any_gap_locked(); }
  bool try_insert(Previous previous, std::string_view key) override;
  Status wait() override;
  [[nodiscard]] btree::DeleteTracker* deletes() override {
    return client_.owner.deletes() ? &*client_.owner.deletes() : nullptr;
  }
  [[nodiscard]] btree::DeadRanges* dead_ranges(bool create) override {
    btree::DeleteTracker* tracker = deletes();
    return tracker == nullptr ? nullptr
                              : tracker->dead_ranges(tree_, client_.options.isolation, create);
  }

 private:
  [[nodiscard]] bool keeps_read_locks() const;
  [[nodiscard]] bool needs_read_lock(wal::Lsn page_lsn) const;
  [[nodiscard]] bool lock_for_reading(const LockName& names);
  /// try_keep() takes a lock until the transaction ends, and try_pass() only checks that it is
  /// free. Both remember a refused request for wait().
  [[nodiscard]] bool try_keep(const LockRequest& request);
  [[nodiscard]] bool try_pass(const LockRequest& request);
  void note_refusal(const LockRequest& request, LockDuration duration);

  LockClient client_;
  PageId tree_;
  PageId table_;
  LockRequest refused_;
  LockNameBuffer refused_keys_;
  LockDuration refused_duration_ = LockDuration::brief;
};

/// Tells the garbage collector, and others that act outside any transaction, what is locked. A
/// deleted entry must stay while its writer may still roll back, or while it names a guarded gap.
class LockInspector final : public btree::LockProbe {
 public:
  explicit LockInspector(const LockManager& manager) : manager_(manager) {}

  [[nodiscard]] bool is_locked(PageId tree, const btree::PageHeader& leaf,
                               std::string_view key) const override;
  [[nodiscard]] bool may_have_locks(PageId tree, const char* leaf) const override;
  [[nodiscard]] bool is_covered_by(PageId tree, const btree::PageHeader& leaf, std::string_view key,
                                   btree::Locker::Previous survivor) const override;
  [[nodiscard]] bool is_being_written(PageId tree, const LockName& names) const {
    return manager_.conflicts(nullptr, {{tree}, LockMode::shared, names});
  }

 private:
  [[nodiscard]] bool is_entry_being_written(PageId tree, const btree::PageHeader& leaf,
                                            std::string_view key) const;

  const LockManager& manager_;
};

}  // namespace espalier::engine
