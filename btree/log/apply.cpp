// The behaviour of this file is part of the file format: a log written by an earlier release is
// redone by this code, and must leave the same entries on the same pages.
//
// Each function first checks its pages, because in redo the record comes from disk, and calls
// edit() only once it can no longer refuse. It also updates the garbage list and the reference
// count deltas. Redo thereby rebuilds both, and neither needs log records of its own.
#include "btree/log/apply.h"

#include "btree/log/key_batch.h"
#include "btree/log/row_splice.h"
#include "btree/page/overflow_page.h"
#include "btree/page/page_codec.h"
#include "btree/page/page_ops.h"
#include "btree/page/row_page_builder.h"

namespace espalier::btree {
namespace {

/// Applies one record. Pages are referred to by their index in the record, and the constructors in
/// log_record.h say what each index is.
class Applier {
 public:
  Applier(const LogRecord& record, const ApplyTarget& target) : record_(record), to_(target) {}

  bool set_entry() const;
  bool set_counted_entry() const;
  bool insert_key_batch() const;
  bool append_rows() const;
  bool replace_row() const;
  bool mark_rows() const;
  bool purge() const;
  bool split() const;
  bool merge() const;
  bool shift() const;
  bool deepen() const;
  bool collapse() const;
  bool create_page() const;
  bool free_page() const;

 private:
  [[nodiscard]] PageId id(std::size_t page) const { return record_.pages[page]; }
  [[nodiscard]] const char* bytes(std::size_t page) const { return to_.pages[page].bytes(); }
  [[nodiscard]] const PageHeader& header(std::size_t page) const { return header_of(bytes(page)); }
  [[nodiscard]] char* edit(std::size_t page) const {
    return to_.pool.modify(to_.pages[page], to_.page_lsn);
  }
  [[nodiscard]] bool is(std::size_t page, PageKind kind) const { return header(page).kind == kind; }
  [[nodiscard]] bool is_keyed_leaf() const {
    return is(0, PageKind::entries) || is(0, PageKind::postings);
  }
  [[nodiscard]] bool is_child(std::size_t page) const {
    return is(0, PageKind::branch) && !is(page, PageKind::overflow) &&
           header(page).level + 1 == header(0).level;
  }
  /// Replaces the leaf's rows with these slices, or returns false if they do not fit.
  /// `before_writing` is called once they are known to fit, while the old rows can still be read.
  [[nodiscard]] bool rewrite_rows(std::span<const RowSlice> slices, Narrowing narrowing,
                                  const std::function<void()>& before_writing) const;
  bool splice_row(const RowSplice& splice) const;
  [[nodiscard]] bool purge_rows(std::span<const std::uint16_t> spared) const;

  const LogRecord& record_;
  const ApplyTarget& to_;
};

PageId chain_of(Entry entry) { return load<OverflowRef>(entry.value).first; }

bool Applier::set_entry() const {
  if (!is_keyed_leaf()) return false;
  const KeyLeaf leaf(bytes(0));
  const Entry entry = record_.new_entry();
  if (!leaf.accepts(record_.key, entry)) return false;
  const PlaceSearch at = to_.hints.place != nullptr ? *to_.hints.place : leaf.search(record_.key);
  if (!leaf.has_room(at, record_.key, entry)) return false;

  const Entry old = at.found ? leaf.entry(at.place) : Entry{};
  // A replaced large value is not freed yet, because a reader may be following it and a rollback
  // may put it back. It becomes an orphan, and the new one stops being an orphan.
  if (old.state == EntryState::overflow) to_.garbage_list.add_orphan(chain_of(old));
  if (entry.state == EntryState::overflow) to_.garbage_list.remove_orphan(chain_of(entry));
  if (entry.deleted()) to_.garbage_list.note_delete(id(0), record_.tree, to_.writer);
  put_entry(edit(0), at, record_.key, entry);
  return true;
}

bool Applier::set_counted_entry() const {
  if (!set_entry()) return false;
  const RefCountDelta count = record_.ref_count_delta();
  if (record_.kind == LogRecordKind::flush_count) {
    to_.deltas.note_flushed(count);
  } else {
    to_.deltas.add(count);
  }
  return true;
}

bool Applier::insert_key_batch() const {
  if (!is_keyed_leaf()) return false;
  const KeyLeaf leaf(bytes(0));
  const std::vector<KeyValue> added = record_.batch_entries();
  // A writer that passes the place has also checked that the batch fits there.
  PlaceSearch at = to_.hints.place != nullptr ? *to_.hints.place : leaf.search(added.front().key);
  if (to_.hints.place == nullptr && count_batch_entries(leaf.node(), at, added) != added.size()) {
    return false;
  }
  Node node(edit(0));
  for (const auto& [key, value] : added) {
    node.put({at.place.slot++}, key, {EntryState::live, value});
  }
  return true;
}

bool Applier::rewrite_rows(std::span<const RowSlice> slices, Narrowing narrowing,
                           const std::function<void()>& before_writing) const {
  ScratchPage joined;
  if (!join_rows(slices, narrowing, row_header(bytes(0)), joined.data())) return false;
  before_writing();
  copy_bytes(edit(0), row_page_bytes(joined.data()));
  return true;
}

bool Applier::splice_row(const RowSplice& splice) const {
  to_.deltas.add(splice.counts());
  splice.apply(edit(0));
  return true;
}

bool Applier::append_rows() const {
  if (!is(0, PageKind::rows)) return false;
  if (to_.hints.splice != nullptr) return splice_row(*to_.hints.splice);
  RowSplice splice(record_.tree, bytes(0), record_.appended_rows());
  if (splice.plan_append()) return splice_row(splice);

  const RowPage page(bytes(0));
  const RowPage added(record_.appended_rows());
  if (added.header().first_id < page.header().next_id) return false;
  const auto count = [&] { to_.deltas.add_rows(record_.tree, added, 0, added.rows(), 1); };
  if (page.rows() == 0 && added.rows() > 0) {
    count();
    adopt_rows(record_.appended_rows(), edit(0));
    return true;
  }
  const std::array slices{RowSlice{&page, 0, page.rows()}, RowSlice{&added, 0, added.rows()}};
  return rewrite_rows(slices, Narrowing::no, count);
}

bool Applier::replace_row() const {
  if (!is(0, PageKind::rows)) return false;
  RowSplice splice(record_.tree, bytes(0), record_.new_row());
  if (splice.plan_replacement()) return splice_row(splice);

  const RowPage page(bytes(0));
  const RowPage row(record_.new_row());
  const std::optional<std::size_t> at = page.find(row.header().first_id);
  if (!at) return false;
  const std::array slices{RowSlice{&page, 0, *at}, RowSlice{&row, 0, 1},
                          RowSlice{&page, *at + 1, page.rows() - *at - 1}};
  const auto count = [&] {
    to_.deltas.add_rows(record_.tree, row, 0, 1, 1);
    to_.deltas.add_rows(record_.tree, page, *at, 1, -1);
  };
  // Narrowing decodes every cell, so it is tried only if the page would otherwise have to split.
  return rewrite_rows(slices, Narrowing::no, count) || rewrite_rows(slices, Narrowing::yes, count);
}

bool Applier::mark_rows() const {
  if (!is(0, PageKind::rows)) return false;
  const RowPage page(bytes(0));
  for (const RowRange& range : record_.marked_ranges()) {
    page.mark(edit(0), range, record_.sets_marks());
  }
  if (record_.sets_marks()) to_.garbage_list.note_delete(id(0), record_.tree, to_.writer);
  return true;
}

bool Applier::purge_rows(std::span<const std::uint16_t> spared) const {
  const RowPage page(bytes(0));
  std::vector<RowSlice> kept;
  std::vector<RowSlice> purged;
  std::uint16_t number = 0;
  for (std::size_t row = 0; row < page.rows(); ++row) {
    const bool stays = !page.deleted(row) || std::ranges::binary_search(spared, number++);
    std::vector<RowSlice>& slices = stays ? kept : purged;
    if (slices.empty() || slices.back().first + slices.back().count != row) {
      slices.push_back({&page, row, 0});
    }
    ++slices.back().count;
  }
  return rewrite_rows(kept, Narrowing::yes, [&] {
    for (const RowSlice& slice : purged) {
      to_.deltas.add_rows(record_.tree, page, slice.first, slice.count, -1);
    }
  });
}

bool Applier::purge() const {
  const std::vector<std::uint16_t> spared = record_.spared();
  if (!std::ranges::is_sorted(spared)) return false;
  if (is_keyed_leaf()) {
    purge_entries(edit(0), spared);
  } else if (!is(0, PageKind::rows) || !purge_rows(spared)) {
    return false;
  }
  // An empty leaf has no key by which the garbage collector could find its parent, so one is kept.
  if (header(0).count == 0) to_.garbage_list.note_emptied(id(0), record_.tree, record_.key);
  return true;
}

bool Applier::split() const {
  if (!is_child(1) || header(1).right != id(3)) return false;
  // A branch splits at one of its own keys, which moves up into the parent.
  if (is(1, PageKind::branch) && !NodeView(bytes(1)).search(record_.key).found) return false;
  const SlotSearch at = NodeView(bytes(0)).search(record_.key);
  if (at.found || NodeView(bytes(0)).size_after_put(at, record_.key, sizeof(PageId)) > page_size) {
    return false;
  }

  std::string child;
  append_fixed(child, id(2));
  // This comes first, so that if it throws nothing links to the new page.
  split_page(edit(1), edit(2), record_.key);
  Node(edit(0)).put(at, record_.key, {EntryState::live, child});
  header_of(edit(1)).right = id(2);
  header_of(edit(2)).left = id(1);
  if (id(3) != no_page) header_of(edit(3)).left = id(2);
  if (header(2).deleted > 0) to_.garbage_list.share_work(id(1), id(2));
  return true;
}

bool Applier::merge() const {
  if (!is_child(1) || !is_child(2) || header(1).kind != header(2).kind) return false;
  const NodeView parent(bytes(0));
  const SlotSearch at = parent.search(record_.key);
  if (!at.found || parent.child(at.slot) != id(1) || parent.child(at.slot + 1) != id(2) ||
      header(2).right != id(3)) {
    return false;
  }
  ScratchPage merged;
  if (!merge_pages(bytes(1), bytes(2), record_.key, merged.data())) return false;

  Node(edit(0)).erase(at.slot);
  std::memcpy(edit(1), merged.data(), page_size);
  if (id(3) != no_page) header_of(edit(3)).left = id(1);
  to_.garbage_list.share_work(id(2), id(1));
  to_.garbage_list.forget_leaf(id(2));
  return true;
}

bool Applier::shift() const {
  if (!is_child(1) || !is_child(2) || header(1).kind != header(2).kind) return false;
  // The new separator may be longer than the old one and may not fit, so all three pages are built
  // aside and copied in only when all is known to fit.
  ScratchPage parent_bytes;
  std::memcpy(parent_bytes.data(), bytes(0), page_size);
  Node parent(parent_bytes.data());
  const std::size_t right = parent.child_number(record_.key);
  if (right == 0 || parent.child(right - 1) != id(1) || parent.child(right) != id(2)) return false;
  parent.erase(right - 1);
  const SlotSearch at{right - 1};
  ScratchPage fuller;
  ScratchPage rest;
  if (parent.size_after_put(at, record_.key, sizeof(PageId)) > page_size ||
      !shift_entries(bytes(1), bytes(2), record_.key, fuller.data(), rest.data())) {
    return false;
  }

  std::string child;
  append_fixed(child, id(2));
  parent.put(at, record_.key, {EntryState::live, child});
  std::memcpy(edit(0), parent_bytes.data(), page_size);
  std::memcpy(edit(1), fuller.data(), page_size);
  std::memcpy(edit(2), rest.data(), page_size);
  if (header(1).deleted > 0) to_.garbage_list.share_work(id(2), id(1));
  return true;
}

bool Applier::deepen() const {
  if (is(0, PageKind::overflow)) return false;
  // The root's id names the tree, so the root stays where it is and its contents move down.
  const PageHeader root{.kind = PageKind::branch,
                        .level = static_cast<std::uint8_t>(header(0).level + 1)};
  std::memcpy(edit(1), bytes(0), page_size);
  Node::format(edit(0), root).edit_header().first_child = id(1);
  to_.garbage_list.share_work(id(0), id(1));
  to_.garbage_list.forget_leaf(id(0));
  return true;
}

bool Applier::collapse() const {
  if (!is_child(1) || header(0).count != 0) return false;
  std::memcpy(edit(0), bytes(1), page_size);
  to_.garbage_list.share_work(id(1), id(0));
  to_.garbage_list.forget_leaf(id(1));
  return true;
}

bool Applier::create_page() const {
  ScratchPage page;
  if (!unpack_page(record_.packed_page(), page.data())) return false;
  const PageHeader& unpacked = header_of(page.data());
  const bool is_piece = unpacked.kind == PageKind::overflow;
  std::memcpy(edit(0), page.data(), is_piece ? sizeof unpacked + unpacked.count : page_size);
  // Only the top of an unattached structure is listed as an orphan, and that is now this page.
  for (const PageId owned : owned_pages(bytes(0))) to_.garbage_list.remove_orphan(owned);
  to_.garbage_list.add_orphan(id(0));
  return true;
}

bool Applier::free_page() const {
  for (const PageId owned : owned_pages(bytes(0))) to_.garbage_list.add_reclaimable_orphan(owned);
  to_.garbage_list.remove_orphan(id(0));
  // A page does not say whether it is a root, but a root has no siblings. For any other page, no
  // tree has this id and nothing is forgotten.
  const bool may_be_root =
      !is(0, PageKind::overflow) && header(0).left == no_page && header(0).right == no_page;
  if (may_be_root) {
    to_.garbage_list.forget_tree(id(0));
    to_.deltas.forget({id(0), 0});
  }
  return true;
}

}  // namespace

bool apply(const LogRecord& record, const ApplyTarget& target) {
  const Applier applier(record, target);
  switch (record.kind) {
    case LogRecordKind::set_entry: return applier.set_entry();
    case LogRecordKind::flush_count:
    case LogRecordKind::start_count: return applier.set_counted_entry();
    case LogRecordKind::insert_key_batch: return applier.insert_key_batch();
    case LogRecordKind::append_rows: return applier.append_rows();
    case LogRecordKind::replace_row: return applier.replace_row();
    case LogRecordKind::mark_rows: return applier.mark_rows();
    case LogRecordKind::purge: return applier.purge();
    case LogRecordKind::split: return applier.split();
    case LogRecordKind::merge: return applier.merge();
    case LogRecordKind::shift: return applier.shift();
    case LogRecordKind::deepen: return applier.deepen();
    case LogRecordKind::collapse: return applier.collapse();
    case LogRecordKind::create_page: return applier.create_page();
    case LogRecordKind::free_page: return applier.free_page();
    case LogRecordKind::attach_tree: target.garbage_list.remove_orphan(record.tree); return true;
    case LogRecordKind::detach_tree: target.garbage_list.add_orphan(record.tree); return true;
    case LogRecordKind::forget_column: target.deltas.forget(record.column()); return true;
    case LogRecordKind::add_column:
    case LogRecordKind::end: return true;
  }
  return false;
}

}  // namespace espalier::btree
