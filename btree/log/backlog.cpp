#include "btree/log/backlog.h"

namespace espalier::btree {

void Backlog::set_orphan(PageId page, TransactionId unreachable_from) {
  TransactionId& listed = orphans_[page];
  orphans_by_age_.erase({listed, page});
  listed = unreachable_from;
  orphans_by_age_.emplace(listed, page);
}

void Backlog::add_orphan(PageId page) {
  const std::scoped_lock lock(mutex_);
  set_orphan(page, next_transaction_);
}

void Backlog::add_ripe_orphan(PageId page) {
  const std::scoped_lock lock(mutex_);
  set_orphan(page, 0);
}

void Backlog::remove_orphan(PageId page) {
  const std::scoped_lock lock(mutex_);
  if (const auto orphan = orphans_.extract(page)) orphans_by_age_.erase({orphan.mapped(), page});
}

std::vector<PageId> Backlog::ripe_orphans(TransactionId oldest_open, std::size_t most) const {
  std::vector<PageId> ripe;
  const std::scoped_lock lock(mutex_);
  for (const auto& [unreachable_from, page] : orphans_by_age_) {
    if (ripe.size() == most || unreachable_from > oldest_open) break;
    ripe.push_back(page);
  }
  return ripe;
}

UntidyLeaf& Backlog::touch(PageId leaf, PageId tree) {
  UntidyLeaf& untidy = untidy_[leaf];
  if (untidy.page != leaf || untidy.tree != tree) {
    untidy_by_tree_.erase({untidy.tree, leaf});
    untidy_by_tree_.emplace(tree, leaf);
  }
  untidy.page = leaf;
  untidy.tree = tree;
  untidy.serial = ++serial_;
  return untidy;
}

void Backlog::unlist(std::map<PageId, UntidyLeaf>::iterator leaf) {
  untidy_by_tree_.erase({leaf->second.tree, leaf->first});
  untidy_.erase(leaf);
}

void Backlog::note_delete(PageId leaf, PageId tree, TransactionId deleter) {
  const std::scoped_lock lock(mutex_);
  touch(leaf, tree).deleter = deleter;
}

void Backlog::note_emptied(PageId leaf, PageId tree, std::string_view key) {
  const std::scoped_lock lock(mutex_);
  touch(leaf, tree).key = key;
}

void Backlog::share_work(PageId from, PageId to) {
  const std::scoped_lock lock(mutex_);
  const auto source = untidy_.find(from);
  if (source == untidy_.end()) return;
  UntidyLeaf& target = touch(to, source->second.tree);
  target.deleter = std::max(target.deleter, source->second.deleter);
  if (target.key.empty()) target.key = source->second.key;
}

void Backlog::forget_leaf(PageId leaf) {
  const std::scoped_lock lock(mutex_);
  if (const auto found = untidy_.find(leaf); found != untidy_.end()) unlist(found);
}

void Backlog::forget_tree(PageId tree) {
  const std::scoped_lock lock(mutex_);
  auto leaf = untidy_by_tree_.lower_bound({tree, 0});
  for (; leaf != untidy_by_tree_.end() && leaf->first == tree; leaf = untidy_by_tree_.erase(leaf)) {
    untidy_.erase(leaf->second);
  }
}

std::optional<UntidyLeaf> Backlog::next_untidy(PageId from) const {
  const std::scoped_lock lock(mutex_);
  const auto found = untidy_.lower_bound(from);
  return found == untidy_.end() ? std::nullopt : std::optional(found->second);
}

void Backlog::note_tidied(const UntidyLeaf& leaf) {
  const std::scoped_lock lock(mutex_);
  const auto found = untidy_.find(leaf.page);
  if (found != untidy_.end() && found->second.serial == leaf.serial) unlist(found);
}

std::size_t Backlog::untidy_count() const {
  const std::scoped_lock lock(mutex_);
  return untidy_.size();
}

std::size_t Backlog::orphan_count() const {
  const std::scoped_lock lock(mutex_);
  return orphans_.size();
}

void Backlog::save(std::string& out) const {
  const std::scoped_lock lock(mutex_);
  append_varint(out, orphans_.size());
  for (const auto& [page, unreachable_from] : orphans_) append_varint(out, page);
  append_varint(out, untidy_.size());
  for (const auto& [page, leaf] : untidy_) {
    append_varint(out, page);
    append_varint(out, leaf.tree);
    append_sized(out, leaf.key);
  }
}

void Backlog::restore(ByteReader& in) {
  for (std::size_t left = in.count(); left > 0; --left) add_ripe_orphan(in.varint<PageId>());
  for (std::size_t left = in.count(); left > 0; --left) {
    const auto page = in.varint<PageId>();
    const auto tree = in.varint<PageId>();
    note_emptied(page, tree, in.sized());
  }
}

}  // namespace espalier::btree
