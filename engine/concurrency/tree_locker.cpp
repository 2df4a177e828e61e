#include "engine/concurrency/tree_locker.h"

#include "base/result.h"
#include "btree/page/key_leaf.h"
#include "btree/page/row_page.h"
#include "btree/tree/snapshot.h"

namespace espalier::engine {
namespace {

LockName name_of_row(RowId id) { return {id, id}; }

/// Returns the tree whose locks cover the entries of a keyed leaf.
PageId locked_tree(PageId tree, const btree::PageHeader& leaf) {
  return leaf.table != btree::no_page ? leaf.table : tree;
}

/// The gap before the first key shares its lock with the gap after the empty key, which is safe.
LockName name_of_gap(btree::Locker::Previous previous) {
  return name_of_key(previous.value_or(std::string_view("")));
}

}  // namespace

Status LockClient::acquire_keys(PageId tree, LockMode mode,
                                std::span<const KeyValue> entries) const {
  std::array<LockName, 64> names;  // The names of a large batch would outweigh its entries.
  while (!entries.empty()) {
    const std::span some = std::span(names).first(std::min(names.size(), entries.size()));
    std::ranges::transform(entries.first(some.size()), some.begin(), name_of_key, &KeyValue::key);
    TRY(acquire_each(tree, mode, some));
    entries = entries.subspan(some.size());
  }
  return {};
}

void TreeLocker::note_refusal(const LockRequest& request, LockDuration duration) {
  refused_ = {request.space, request.mode, refused_keys_.keep(request.names)};
  refused_duration_ = duration;
}

bool TreeLocker::try_keep(const LockRequest& request) {
  if (client_.manager.try_acquire(client_.owner, request)) return true;
  note_refusal(request, LockDuration::transaction);
  return false;
}

bool TreeLocker::try_pass(const LockRequest& request) {
  if (!client_.manager.conflicts(&client_.owner, request)) return true;
  // A brief lock after the wait keeps other writers out until the retry has passed.
  note_refusal(request, LockDuration::brief);
  return false;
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

bool TreeLocker::lock_for_reading(const LockName& names) {
  const LockRequest request{{table_ == btree::no_page ? tree_ : table_}, LockMode::shared, names};
  return keeps_read_locks() ? try_keep(request) : try_pass(request);
}

bool TreeLocker::try_read(std::string_view key, wal::Lsn page_lsn) {
  if (!needs_read_lock(page_lsn)) return true;
  return lock_for_reading(table_ == btree::no_page ? name_of_key(key)
                                                   : name_of_row(btree::posting_row(key)));
}

bool TreeLocker::try_read(RowRange rows, wal::Lsn page_lsn) {
  return !needs_read_lock(page_lsn) || lock_for_reading({rows.first, rows.last});
}

bool TreeLocker::try_read_all(std::string_view first, std::string_view last, wal::Lsn page_lsn) {
  if (const btree::Snapshot* view = client_.snapshot) {
    return view->sees_all_of(page_lsn) || !view->has_versions(tree_, first, last);
  }
  if (!needs_read_lock(page_lsn)) return true;
  // A range locks keys that the cursor may never reach, so short scans do not use one.
  const LockSpace keys{tree_};
  if (!keeps_read_locks() || table_ != btree::no_page || keys == relation_names ||
      !client_.owner.holds_many(keys, LockMode::shared)) {
    return false;
  }
  const auto try_range = [&](LockSpace space) {
    return client_.manager.try_acquire(client_.owner,
                                       {space, LockMode::shared, name_of_keys(first, last)});
  };
  return try_range(keys) && (!guards_gaps() || try_range({tree_, true}));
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
  return try_keep({{tree_, true}, LockMode::shared, name_of_gap(previous)});
}

bool TreeLocker::try_insert(Previous previous, std::string_view key) {
  const LockSpace gaps{tree_, true};
  if (!try_pass({gaps, LockMode::insert, name_of_gap(previous)})) return false;
  // The key cuts the gap in two. If we were guarding it, we must guard both halves.
  return !client_.owner.holds({gaps, LockMode::shared, name_of_gap(previous)}) ||
         try_guard_gap(key);
}

Status TreeLocker::wait() {
  return client_.manager.acquire(client_.owner, refused_, refused_duration_,
                                 client_.options.lock_timeout);
}

bool LockInspector::is_entry_being_written(PageId tree, const btree::PageHeader& leaf,
                                           std::string_view key) const {
  return leaf.kind == btree::PageKind::postings
             ? is_being_written(leaf.table, name_of_row(btree::posting_row(key)))
             : is_being_written(locked_tree(tree, leaf), name_of_key(key));
}

bool LockInspector::is_locked(PageId tree, const btree::PageHeader& leaf,
                              std::string_view key) const {
  if (leaf.kind == btree::PageKind::rows) {
    return is_being_written(tree, name_of_row(load_big_endian(key)));
  }
  return is_entry_being_written(tree, leaf, key) ||
         (manager_.any_gap_locked() &&
          manager_.conflicts(nullptr, {{tree, true}, LockMode::insert, name_of_gap(key)}));
}

bool LockInspector::may_have_locks(PageId tree, const char* leaf) const {
  const btree::PageHeader& header = btree::header_of(leaf);
  if (header.kind == btree::PageKind::rows) {
    const btree::RowPageHeader rows = btree::row_header(leaf);
    return is_being_written(tree, {rows.first_id, btree::RowPage(leaf).ids().back().last});
  }
  return manager_.is_in_use({locked_tree(tree, header)}) ||
         (manager_.any_gap_locked() && manager_.is_in_use({tree, true}));
}

bool LockInspector::is_covered_by(PageId tree, const btree::PageHeader& leaf, std::string_view key,
                                  btree::Locker::Previous survivor) const {
  return !is_entry_being_written(tree, leaf, key) &&
         manager_.sharers_also_hold({tree, true}, name_of_gap(key), name_of_gap(survivor));
}

}  // namespace espalier::engine
