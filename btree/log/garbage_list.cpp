#include "btree/log/garbage_list.h"

namespace espalier::btree {

void GarbageList::set_orphan(PageId page, Epoch unreachable_from) {
  Epoch& listed = orphans_[page];
  orphans_by_age_.erase({listed, page});
  listed = unreachable_from;
  orphans_by_age_.emplace(listed, page);
}

void GarbageList::add_orphan(PageId page) {
  const std::scoped_lock lock(mutex_);
  set_orphan(page, start_epoch());
}

void GarbageList::add_reclaimable_orphan(PageId page) {
  const std::scoped_lock lock(mutex_);
  set_orphan(page, 0);
}

void GarbageList::remove_orphan(PageId page) {
  const std::scoped_lock lock(mutex_);
  if (const auto orphan = orphans_.extract(page)) orphans_by_age_.erase({orphan.mapped(), page});
}

std::vector<PageId> GarbageList::reclaimable_orphans(Epoch oldest_open, std::size_t most) const {
  std::vector<PageId> reclaimable;
  const std::scoped_lock lock(mutex_);
  for (const auto& [unreachable_from, page] : orphans_by_age_) {
    if (reclaimable.size() == most || unreachable_from > oldest_open) break;
    reclaimable.push_back(page);
  }
  return reclaimable;
}

PurgeCandidate& GarbageList::touch(PageId leaf, PageId tree) {
  PurgeCandidate& candidate = candidates_[leaf];
  if (candidate.page != leaf || candidate.tree != tree) {
    candidates_by_tree_.erase({candidate.tree, leaf});
    candidates_by_tree_.emplace(tree, leaf);
  }
  candidate.page = leaf;
  candidate.tree = tree;
  candidate.serial = ++serial_;
  return candidate;
}

void GarbageList::unlist(std::map<PageId, PurgeCandidate>::iterator leaf) {
  candidates_by_tree_.erase({leaf->second.tree, leaf->first});
  candidates_.erase(leaf);
}

void GarbageList::note_delete(PageId leaf, PageId tree, TransactionId deleter) {
  const std::scoped_lock lock(mutex_);
  touch(leaf, tree).deleter = deleter;
}

void GarbageList::note_emptied(PageId leaf, PageId tree, std::string_view key) {
  const std::scoped_lock lock(mutex_);
  touch(leaf, tree).key = key;
}

void GarbageList::share_work(PageId from, PageId to) {
  const std::scoped_lock lock(mutex_);
  const auto source = candidates_.find(from);
  if (source == candidates_.end()) return;
  PurgeCandidate& target = touch(to, source->second.tree);
  target.deleter = std::max(target.deleter, source->second.deleter);
  if (target.key.empty()) target.key = source->second.key;
}

void GarbageList::forget_leaf(PageId leaf) {
  const std::scoped_lock lock(mutex_);
  if (const auto found = candidates_.find(leaf); found != candidates_.end()) unlist(found);
}

void GarbageList::forget_tree(PageId tree) {
  const std::scoped_lock lock(mutex_);
  auto leaf = candidates_by_tree_.lower_bound({tree, 0});
  for (; leaf != candidates_by_tree_.end() && leaf->first == tree;
       leaf = candidates_by_tree_.erase(leaf)) {
    candidates_.erase(leaf->second);
  }
}

std::optional<PurgeCandidate> GarbageList::next_candidate(PageId from) const {
  const std::scoped_lock lock(mutex_);
  const auto found = candidates_.lower_bound(from);
  return found == candidates_.end() ? std::nullopt : std::optional(found->second);
}

void GarbageList::note_purged(const PurgeCandidate& leaf) {
  const std::scoped_lock lock(mutex_);
  const auto found = candidates_.find(leaf.page);
  if (found != candidates_.end() && found->second.serial == leaf.serial) unlist(found);
}

std::size_t GarbageList::candidate_count() const {
  const std::scoped_lock lock(mutex_);
  return candidates_.size();
}

std::size_t GarbageList::orphan_count() const {
  const std::scoped_lock lock(mutex_);
  return orphans_.size();
}

void GarbageList::save(std::string& out) const {
  const std::scoped_lock lock(mutex_);
  append_varint(out, orphans_.size());
  for (const auto& [page, unreachable_from] : orphans_) append_varint(out, page);
  append_varint(out, candidates_.size());
  for (const auto& [page, leaf] : candidates_) {
    append_varint(out, page);
    append_varint(out, leaf.tree);
    append_sized(out, leaf.key);
  }
}

void GarbageList::restore(ByteReader& in) {
  for (std::size_t left = in.count(); left > 0; --left) add_reclaimable_orphan(in.varint<PageId>());
  for (std::size_t left = in.count(); left > 0; --left) {
    const auto page = in.varint<PageId>();
    const auto tree = in.varint<PageId>();
    note_emptied(page, tree, in.sized());
  }
}

}  // namespace espalier::btree
