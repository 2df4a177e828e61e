#include "engine/concurrency/tree_locker.h"

#include "base/checksum.h"
#include "btree/page/key_leaf.h"
#include "btree/page/row_page.h"
#include "btree/tree/snapshot.h"

namespace espalier::engine {
namespace {

/// The name of the gap before the first key. No row has this id, and a key with this hash would
/// merely share the lock.
constexpr Interval before_first{0, 0};

Interval only(std::uint64_t name) { return {name, name}; }

}  // namespace

Interval name_of_key(std::string_view key) { return only(checksum(key)); }

Interval TreeLocker::name_of(Previous key) const {
  if (!key) return before_first;
  return table_ == btree::no_page ? name_of_key(*key) : only(btree::posting_row(*key));
}

bool TreeLocker::try_keep(const LockRequest& request) {
  refused_ = request;
  refused_duration_ = LockDuration::transaction;
  return client_.manager.try_acquire(client_.owner, request);
}

bool TreeLocker::try_pass(const LockRequest& request) {
  refused_ = request;
  // A brief lock after the wait keeps other writers out until the retry has passed.
  refused_duration_ = LockDuration::brief;
  return !client_.manager.conflicts(&client_.owner, request);
}

bool TreeLocker::keeps_read_locks() const {
  const Isolation isolation = client_.options.isolation;
  return isolation == Isolation::repeatable_read || isolation == Isolation::serializable;
}

bool TreeLocker::needs_read_lock(wal::Lsn page_lsn) const {
  // Read committed needs no lock on a page that last changed before any open writer began.
  return keeps_read_locks() || (client_.options.isolation == Isolation::read_committed &&
                                page_lsn >= client_.transactions.oldest_write());
}

bool TreeLocker::lock_for_reading(Interval names) {
  const LockRequest request{{table_ == btree::no_page ? tree_ : table_}, LockMode::shared, names};
  return keeps_read_locks() ? try_keep(request) : try_pass(request);
}

bool TreeLocker::try_read(std::string_view key, wal::Lsn page_lsn) {
  return !needs_read_lock(page_lsn) || lock_for_reading(name_of(key));
}

bool TreeLocker::try_read(RowRange rows, wal::Lsn page_lsn) {
  return !needs_read_lock(page_lsn) || lock_for_reading({rows.first, rows.last});
}

bool TreeLocker::try_read_all(std::string_view first, std::string_view last, wal::Lsn page_lsn) {
  if (const btree::Snapshot* view = client_.snapshot) {
    return view->sees_all_of(page_lsn) || !view->has_versions(tree_, first, last);
  }
  const auto holds_all = [&](LockSpace space) {
    return client_.owner.holds({space, LockMode::shared, all_names});
  };
  return !needs_read_lock(page_lsn) || (holds_all({table_ == btree::no_page ? tree_ : table_}) &&
                                        (!guards_gaps() || holds_all({tree_, true})));
}

bool TreeLocker::try_append(RowRange rows) {
  const bool granted = try_keep({{tree_}, LockMode::insert, {rows.first, rows.last}});
  refused_duration_ = LockDuration::brief;  // After a wait, the rows may get other ids.
  return granted;
}

bool TreeLocker::try_read_stored(RowRange rows, wal::Lsn page_lsn) {
  const btree::Snapshot* view = client_.snapshot;
  if (view == nullptr) return try_read(rows, page_lsn);
  // Stored pages and their summaries know nothing of old versions.
  return view->sees_all_of(page_lsn) || !view->has_versions(tree_, rows);
}

bool TreeLocker::try_guard_gap(Previous previous) {
  return try_keep({{tree_, true}, LockMode::shared, name_of(previous)});
}

bool TreeLocker::try_insert(Previous previous, std::string_view key) {
  const LockSpace gaps{tree_, true};
  if (!try_pass({gaps, LockMode::insert, name_of(previous)})) return false;
  // The key cuts the gap in two. If we were guarding it, we must guard both halves.
  return !client_.owner.holds({gaps, LockMode::shared, name_of(previous)}) || try_guard_gap(key);
}

Status TreeLocker::wait() {
  return client_.manager.acquire(client_.owner, refused_, refused_duration_,
                                 client_.options.lock_timeout);
}

bool LockInspector::is_locked(PageId tree, const btree::PageHeader& leaf,
                              std::string_view key) const {
  if (leaf.kind == btree::PageKind::rows) return is_being_written(tree, only(load_big_endian(key)));
  const bool postings = leaf.kind == btree::PageKind::postings;
  const Interval name = postings ? only(btree::posting_row(key)) : name_of_key(key);
  return is_being_written(postings ? leaf.table : tree, name) ||
         (manager_.any_gap_locked() &&
          manager_.conflicts(nullptr, {{tree, true}, LockMode::insert, name}));
}

bool LockInspector::may_have_locks(PageId tree, const char* leaf) const {
  const btree::PageHeader& header = btree::header_of(leaf);
  if (header.kind == btree::PageKind::rows) {
    const btree::RowPageHeader rows = btree::row_header(leaf);
    return is_being_written(tree, {rows.first_id, btree::RowPage(leaf).ids().back().last});
  }
  return manager_.is_in_use({header.kind == btree::PageKind::postings ? header.table : tree}) ||
         (manager_.any_gap_locked() && manager_.is_in_use({tree, true}));
}

bool LockInspector::is_covered_by(PageId tree, const btree::PageHeader& leaf, std::string_view key,
                                  btree::Locker::Previous survivor) const {
  const bool postings = leaf.kind == btree::PageKind::postings;
  const auto name_of = [&](std::string_view entry) {
    return postings ? only(btree::posting_row(entry)) : name_of_key(entry);
  };
  return !is_being_written(postings ? leaf.table : tree, name_of(key)) &&
         manager_.sharers_also_hold({tree, true}, name_of(key),
                                    survivor ? name_of(*survivor) : before_first);
}

}  // namespace espalier::engine
