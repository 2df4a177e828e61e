#include "btree/maintenance/repack.h"

#include "base/result.h"
#include "btree/maintenance/siblings.h"
#include "btree/page/page_ops.h"
#include "btree/tree/split_merge.h"

namespace espalier::btree {
namespace {

/// A page that is this close to the fill is left as it is.
constexpr double negligible_room = 0.02;

}  // namespace

Result<bool> Repacker::step() {
  const Siblings siblings = TRY(Siblings::list(tree_, level_, key_));
  if (siblings.pages.empty()) {
    TRY(collapse_root(tree_));
    return false;
  }
  double room = 0;
  TRY(siblings.for_each(tree_.tree_store, [&](const char* page) {
    const double unused = fill_ - (header_of(page).count == 0 ? 0 : fullness(page));
    if (unused > negligible_room) room += unused;
  }));
  for (const PageId id : siblings.pages)
    disk_bytes_ += tree_.tree_store.pool().store().extent(id).length;

  // Packing rewrites every page that it passes, so it starts only where it can save one.
  if (room >= fill_) {
    TRY(pack_until(siblings.end));
  } else {
    key_ = siblings.last_start;
  }
  if (siblings.more_in_parent) return true;
  key_ = siblings.end.value_or("");
  if (!siblings.end) ++level_;
  return true;
}

Status Repacker::pack_until(const std::optional<std::string>& end) {
  const auto parent_level = static_cast<std::uint8_t>(level_ + 1);
  while (true) {
    TRY(tree_.tree_store.make_room(WriteIntent::erase));
    ChangedPages pages{TRY(descend(tree_, key_, {LatchMode::exclusive, parent_level}))};
    const NodeView parent(pages[0].bytes());
    const std::size_t number = parent.child_number(key_);
    if (number == parent.count()) {
      // This is the parent's last child. `end` can lie further on only if the parent has split
      // since step() looked at it.
      if (end) key_ = *end;
      return {};
    }
    const std::string seam = parent.key(number);
    if (end && seam >= *end) return {};

    RestartReason restart(tree_.tree_store);
    pages[1] = restart.child(pages[0], number, LatchMode::exclusive, buffer::Access::scan);
    if (pages[1]) pages[2] = restart.right_of(pages[1], LatchMode::exclusive, buffer::Access::scan);
    if (pages[2] && header_of(pages[1].bytes()).kind != header_of(pages[2].bytes()).kind) {
      return misplaced_page(pages[2].id(), header_of(pages[2].bytes()),
                            "of the same kind as its left sibling", tree_.root);
    }
    if (pages[2] && !try_merge(pages, seam, restart) && !try_shift(pages)) key_ = seam;
    pages = {};
    TRY(restart.resolve());
  }
}

bool Repacker::try_merge(ChangedPages& pages, std::string_view seam, RestartReason& restart) {
  const PageHeader& right = header_of(pages[2].bytes());
  const bool one_is_empty = header_of(pages[1].bytes()).count == 0 || right.count == 0;
  ScratchPage merged;
  if (!merge_pages(pages[1].bytes(), pages[2].bytes(), seam, merged.data()) ||
      (!one_is_empty && fullness(merged.data()) > fill_)) {
    return false;
  }
  if (right.right != no_page) {
    pages[3] = restart.right_of(pages[2], LatchMode::exclusive, buffer::Access::scan);
    if (!pages[3]) return true;
  }
  const bool done = tree_.tree_store.perform(LogRecord::merge(tree_.root, seam), {}, pages);
  changed_ = changed_ || done;
  return done;
}

bool Repacker::try_shift(ChangedPages& pages) {
  if (level_ > 0 || fill_ - fullness(pages[1].bytes()) <= negligible_room) return false;
  const std::optional<std::string> separator =
      choose_shift(pages[1].bytes(), pages[2].bytes(), fill_);
  const bool done =
      separator && tree_.tree_store.perform(LogRecord::shift(tree_.root, *separator), {}, pages);
  changed_ = changed_ || done;
  return done;
}

}  // namespace espalier::btree
