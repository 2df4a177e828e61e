#include "btree/tree/stored_leaves.h"

#include "base/result.h"
#include "btree/page/page_codec.h"

namespace espalier::btree {
namespace {

/// More would save few system calls, and their memory would cost page faults and cache misses.
constexpr std::size_t leaves_in_batch = 8;

}  // namespace

Result<bool> StoredLeaves::read_next(RowRange& range, Locker& locker, RowCopy& copy) {
  if (range.first < listed_.first || range.first > listed_.last) TRY(read_batch(range, locker));
  listed_.first = range.first;
  while (next_ < end_ && leaves_[next_].rows.last < range.first) ++next_;
  if (next_ == end_) return false;
  Leaf& leaf = leaves_[next_];
  if (leaf.rows.first > range.first || !leaf.unpacked) return false;

  ++next_;
  std::swap(copy, leaf.copy);
  copy.restrict_to(columns_);
  const RowId last = std::min(leaf.rows.last, range.last);
  copy.first_ = copy.page().rank(range.first);
  copy.count_ = copy.page().rank(last + 1) - copy.first_;
  range.first = last + 1;
  return true;
}

Status StoredLeaves::read_batch(RowRange range, Locker& locker) {
  buffer::BufferPool& pool = tree_.tree_store.pool();
  buffer::ClaimedPages claimed(pool);
  next_ = end_ = 0;
  listed_ = range;
  TRY(claim_leaves(range, locker, claimed));
  if (end_ == 0) return {};
  std::vector<PageId> ids(end_);
  for (std::size_t i = 0; i < end_; ++i) ids[i] = leaves_[i].copy.leaf_;
  // An error is ignored here. The caller meets it again when it comes to that leaf.
  std::ignore =
      pool.store().read_sections(ids, [&](std::size_t i, buffer::ImageContents& packed) -> Status {
        RowCopy& copy = leaves_[i].copy;
        copy.page_ = TRY(unpack_columns(packed, columns_, *copy.bytes_));
        leaves_[i].unpacked = true;
        return {};
      });
  return {};
}

Status StoredLeaves::claim_leaves(RowRange range, Locker& locker, buffer::ClaimedPages& claimed) {
  const std::string key = row_key(range.first);
  std::string fence;
  const LatchedPage parent = TRY(descend(tree_, key, {.level = 1, .fence = &fence}));
  if (header_of(parent.bytes()).level != 1) return {};
  const NodeView node(parent.bytes());
  const std::size_t first = node.child_number(key);
  const std::size_t end = std::min(node.count() + std::size_t{1}, first + leaves_in_batch);
  std::string separator;
  for (std::size_t number = first; number < end && range.first <= range.last; ++number) {
    if (number < node.count()) node.copy_key(number, separator);
    const std::string_view bound = number < node.count() ? separator : fence;
    const RowId beyond = bound.empty() ? row_id_limit : load_big_endian(bound);
    // A damaged separator is left for RowCopy::read_next() to deal with.
    if ((!bound.empty() && bound.size() != sizeof(RowId)) || beyond <= range.first) break;
    const RowRange rows{range.first, std::min(range.last, beyond - 1)};
    range.first = rows.last + 1;
    listed_.last = rows.last;

    // The claim stands in for the leaf's latch: the page cannot change until it has been read.
    const std::optional<wal::Lsn> page_lsn = claimed.add(node.child(number));
    if (!page_lsn || !locker.try_read_stored(rows, *page_lsn)) continue;
    if (end_ == leaves_.size()) leaves_.emplace_back();
    Leaf& leaf = leaves_[end_++];
    leaf.rows = rows;
    leaf.unpacked = false;
    leaf.copy.leaf_ = node.child(number);
  }
  return {};
}

}  // namespace espalier::btree
