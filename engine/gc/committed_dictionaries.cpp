#include "engine/gc/committed_dictionaries.h"

#include "base/result.h"

namespace espalier::engine {
namespace {

/// Lets a reader of the catalog see every name, and lists those that were being changed as it did.
class PeekingLocker final : public btree::Locker {
 public:
  explicit PeekingLocker(const LockInspector& locks) : locks_(locks) {}

  [[nodiscard]] std::set<std::string, std::less<>>& uncommitted() { return uncommitted_; }

  [[nodiscard]] const btree::Snapshot* snapshot() const override { return nullptr; }
  bool try_read(std::string_view key, wal::Lsn /*stamp*/) override {
    if (locks_.is_being_written(catalog_root, name_of_key(key))) uncommitted_.emplace(key);
    return true;
  }
  bool try_read(RowRange /*rows*/, wal::Lsn /*stamp*/) override { return true; }
  bool try_append(RowRange /*rows*/) override { return true; }
  [[nodiscard]] bool guards_gaps() const override { return false; }
  bool try_guard_gap(Previous /*previous*/) override { return true; }
  [[nodiscard]] bool gaps_are_guarded() const override { return false; }
  bool try_insert(Previous /*previous*/, std::string_view /*key*/) override { return true; }
  Status wait() override { return {}; }

 private:
  const LockInspector& locks_;
  std::set<std::string, std::less<>> uncommitted_;
};

}  // namespace

Status CommittedDictionaries::refresh() {
  for (Redefinition& change : catalog_.take_committed()) {
    if (has_read_all_) unread_.insert(std::move(change.name));
  }
  if (!has_read_all_) return read_all();
  for (auto name = unread_.begin(); name != unread_.end();) {
    name = TRY(read(*name)) ? unread_.erase(name) : std::next(name);
  }
  return {};
}

Status CommittedDictionaries::read_all() {
  PeekingLocker locker(locks_);
  TRY(catalog_.for_each(&locker, [&](std::string_view name, Definition definition) {
    if (!locker.uncommitted().contains(name)) add(name, std::move(definition));
    return Status();
  }));
  unread_ = std::move(locker.uncommitted());
  has_read_all_ = true;
  return {};
}

Result<bool> CommittedDictionaries::read(std::string_view name) {
  PeekingLocker locker(locks_);
  std::string bytes;
  const bool found = TRY(btree::get(catalog_.tree(), name, bytes, &locker));
  if (!locker.uncommitted().empty()) return false;
  if (found) add(name, TRY(Definition::decode(name, bytes)));
  return true;
}

void CommittedDictionaries::add(std::string_view name, Definition definition) {
  const RelationPtr relation = catalog_.make_relation(name, std::move(definition));
  for (const std::shared_ptr<Dictionary>& dictionary : relation->dictionaries) {
    if (!dictionary) continue;
    const DictionaryTree& tree = dictionary->tree();
    if (!by_column_.emplace(tree.column(), dictionary).second) continue;
    for (const btree::ColumnId member : tree.members()) by_column_.emplace(member, dictionary);
    by_root_[tree.root()] = dictionary;
    catalog_.unused_values().add_column(tree.column());
  }
}

std::vector<std::shared_ptr<Dictionary>> CommittedDictionaries::take_due() {
  std::set<btree::ColumnId> columns = catalog_.unused_values().take_columns();
  for (const btree::ColumnId column : catalog_.tree().tree_store.ref_count_deltas().columns())
    columns.insert(column);
  std::vector<std::shared_ptr<Dictionary>> due;
  for (const btree::ColumnId column : columns) {
    const auto found = by_column_.find(column);
    if (found == by_column_.end()) continue;
    // A shared dictionary is listed once, under its first member. That comes earlier in the set, so
    // this loop does not meet it after it has been inserted here.
    const btree::ColumnId first = found->second->tree().column();
    if (column == first || columns.insert(first).second) due.push_back(found->second);
  }
  return due;
}

void CommittedDictionaries::forget_root(PageId page) {
  if (const auto gone = by_root_.extract(page)) {
    for (const btree::ColumnId member : gone.mapped()->tree().members()) by_column_.erase(member);
  }
  // A table's root may be given to another table before its dictionaries have been freed.
  auto column = by_column_.lower_bound({page, 0});
  for (; column != by_column_.end() && column->first.table == page;
       column = by_column_.erase(column)) {
    by_root_.erase(column->second->tree().root());
  }
}

}  // namespace espalier::engine
