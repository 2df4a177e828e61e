#include "engine/catalog/catalog.h"

#include "base/result.h"

namespace espalier::engine {
namespace {

std::set<PageId> roots_of(const Definition* definition) {
  if (definition == nullptr) return {};
  const std::vector<PageId> roots = definition->roots();
  return {roots.begin(), roots.end()};
}

}  // namespace

Result<Storage> current_storage(const Relation& table, std::size_t column) {
  const ColumnDefinition& defined = table.definition.columns[column];
  if (!defined.is_automatic()) return defined.column.storage;
  const Storage chosen = TRY(table.dictionaries[column]->storage_choice().current());
  // Only a damaged file gives a column of numbers a dictionary that has taken to templates.
  return chosen == Storage::templates && !holds_bytes(defined.column.type) ? Storage::dictionary
                                                                           : chosen;
}

Status limit_ref_count_deltas(btree::TreeStore& tree_store, const Relation& table) {
  if (tree_store.ref_count_deltas().size() <= max_ref_count_deltas) return {};
  for (const std::shared_ptr<Dictionary>& dictionary : table.dictionaries) {
    if (dictionary) TRY(dictionary->flush_ref_counts());
  }
  return {};
}

Result<RelationPtr> Catalog::find(std::string_view name) {
  if (RelationPtr cached = relations_.find(name)) return cached;

  std::string bytes;
  if (!TRY(btree::get(tree_, name, bytes))) return nullptr;
  const RelationPtr relation = make_relation(name, TRY(Definition::decode(name, bytes)));
  return relations_.add(relation, std::string(name));
}

Status Catalog::replace(const btree::WriteContext& context, std::string_view name,
                        const Definition* before, const Definition* after) {
  forget_name(name);
  if (after == nullptr) {
    TRY(btree::erase(tree_, context, name));
  } else {
    TRY(btree::put(tree_, context, name, after->encode()));
  }
  const auto announce = [&](btree::LogRecord (*make_record)(PageId), const std::set<PageId>& roots,
                            const std::set<PageId>& unless_in) {
    for (const PageId root : roots) {
      if (!unless_in.contains(root)) tree_.tree_store.perform_alone(make_record(root), context);
    }
  };
  announce(btree::LogRecord::attach_tree, roots_of(after), roots_of(before));
  announce(btree::LogRecord::detach_tree, roots_of(before), roots_of(after));
  return {};
}

void Catalog::forget_name(std::string_view name) {
  relations_.forget(name);
  ++version_;
}

void Catalog::note_committed(std::list<Redefinition> redefinitions) {
  const std::scoped_lock lock(mutex_);
  ++version_;
  committed_.splice(committed_.end(), redefinitions);
}

std::list<Redefinition> Catalog::take_committed() {
  const std::scoped_lock lock(mutex_);
  return std::exchange(committed_, {});
}

Status Catalog::for_each(btree::Locker* locker, const Visitor& visit) const {
  btree::KeyCursor cursor(tree_, {}, locker);
  while (TRY(cursor.next())) {
    TRY(visit(cursor.key(), TRY(Definition::decode(cursor.key(), cursor.value()))));
  }
  return {};
}

RelationPtr Catalog::make_relation(std::string_view name, Definition definition) {
  std::vector<std::shared_ptr<Dictionary>> dictionaries(definition.columns.size());
  const std::scoped_lock lock(mutex_);
  for (std::size_t column = 0; column < dictionaries.size(); ++column) {
    const PageId root = definition.columns[column].dictionary;
    if (root == btree::no_page) continue;
    std::shared_ptr<Dictionary>& shared = dictionaries_[root];
    if (!shared) {
      const DictionaryTree tree({tree_.tree_store, root}, definition.root,
                                definition.members_with(column));
      shared = std::make_shared<Dictionary>(tree, value_cache_, unused_values_, miner_memory_,
                                            ++dictionaries_made_);
    }
    dictionaries[column] = shared;
  }
  std::shared_ptr<btree::ChangeBuffer> buffer;
  if (definition.change_buffer != btree::no_page) {
    buffer = tree_.tree_store.change_buffers().open(definition.change_buffer, name);
  }
  return std::make_shared<const Relation>(Relation{std::string(name), std::move(definition),
                                                   std::move(dictionaries), std::move(buffer)});
}

void Catalog::forget_root(PageId page) {
  tree_.tree_store.change_buffers().forget(page);
  const std::scoped_lock lock(mutex_);
  if (const auto gone = dictionaries_.extract(page)) gone.mapped()->retire();
}

}  // namespace espalier::engine
