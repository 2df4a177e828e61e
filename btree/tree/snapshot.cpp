#include "btree/tree/snapshot.h"

#include "base/result.h"
#include "base/thread/spin.h"
#include "btree/page/row_page.h"
#include "btree/tree/version_store.h"

namespace espalier::btree {
namespace {

bool ranges_include(std::span<const RowRange> ranges, RowId id) {
  const auto range = std::ranges::lower_bound(ranges, id, {}, &RowRange::last);
  return range != ranges.end() && range->first <= id;
}

}  // namespace

bool RowChanges::shows(RowId id, bool is_marked) const {
  return !ranges_include(appended, id) && (!is_marked || ranges_include(deleted, id));
}

Snapshot::Snapshot(VersionStore& store) : store_(store) { store_.add(*this); }

Snapshot::~Snapshot() { store_.remove(*this); }

Status Snapshot::status() const {
  if (!failed_) return {};
  return fail(ErrorCode::limit_exceeded,
              "the snapshot is too old: the old versions that it needs have passed the snapshot "
              "memory limit of {} bytes. Begin a new transaction, or raise the limit",
              limit_passed_);
}

RowId Snapshot::cutoff(PageId tree) const {
  const auto found = cutoffs_.find(tree);
  return found == cutoffs_.end() ? std::numeric_limits<RowId>::max() : found->second;
}

RowChanges Snapshot::unseen_ranges(PageId tree, RowRange rows) const {
  RowChanges changes = store_.index_.unseen_ranges(viewpoint_, tree, rows);
  RowId first = std::max(cutoff(tree), rows.first);
  if (first > std::min(rows.last, row_id_limit)) return changes;
  std::vector<RowRange>& appended = changes.appended;
  for (; !appended.empty() && appended.back().last + 1 >= first; appended.pop_back()) {
    first = std::min(first, appended.back().first);
  }
  appended.push_back({first, rows.last});
  return changes;
}

bool Snapshot::has_versions(PageId tree, RowRange rows) const {
  const std::unique_lock lock = lock_eagerly(store_.mutex_);
  return failed_ || std::min(rows.last, row_id_limit) >= cutoff(tree) ||
         store_.index_.has_unseen(viewpoint_, tree, rows);
}

bool Snapshot::has_versions(PageId tree, std::string_view first, std::string_view last) const {
  const std::unique_lock lock = lock_eagerly(store_.mutex_);
  return failed_ || store_.index_.first_unseen(viewpoint_, tree, first, last).has_value();
}

Entry Snapshot::entry(PageId tree, std::string_view key, Entry current, std::string& buffer) const {
  const std::unique_lock lock = lock_eagerly(store_.mutex_);
  const std::optional<Entry> old = store_.index_.first_unseen(viewpoint_, tree, key, key);
  if (!old) return current;
  buffer = old->value;
  return {old->state, buffer};
}

Result<RowChanges> Snapshot::row_changes(PageId tree, RowRange rows) const {
  const std::unique_lock lock = lock_eagerly(store_.mutex_);
  TRY(status());
  RowChanges changes = unseen_ranges(tree, rows);
  changes.replaced = store_.index_.unseen_replacements(viewpoint_, tree, rows);
  return changes;
}

}  // namespace espalier::btree
