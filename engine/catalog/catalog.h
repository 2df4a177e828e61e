// The tree of names, and what has been made of its entries.
//
// The lock on a name is the intent lock of its table or tree: shared by every transaction that uses
// it, and exclusive for one that changes its definition.
#pragma once

#include <list>
#include <map>
#include <memory>
#include <mutex>

#include "base/thread/per_processor_cache.h"
#include "engine/catalog/definition.h"
#include "engine/dictionary/dictionary.h"

namespace espalier::engine {

/// A table or tree, ready for use. It never changes; a new definition makes a new one.
struct Relation {
  std::string name;
  Definition definition;
  std::vector<std::shared_ptr<Dictionary>> dictionaries;  ///< By column; null where there is none.
};
using RelationPtr = std::shared_ptr<const Relation>;

inline constexpr std::size_t max_ref_count_deltas = std::size_t{1} << 18;
/// Flushes a table's counts if too many are pending, which bounds their memory.
[[nodiscard]] Status limit_ref_count_deltas(btree::TreeStore& tree_store, const Relation& table);

/// A transaction's change to what a name stands for.
struct Redefinition {
  std::string name;
  wal::Lsn after = 0;  ///< The transaction's last log record before the change.
};

/// Thread-safe.
class Catalog {
 public:
  explicit Catalog(btree::TreeRef tree) : tree_(tree) {}

  [[nodiscard]] btree::TreeRef tree() const { return tree_; }
  [[nodiscard]] UnusedValues& unused_values() { return unused_values_; }

  // These need a lock on the name: an exclusive one to change it.
  /// Null if there is nothing of that name.
  [[nodiscard]] Result<RelationPtr> find(std::string_view name);
  /// Changes what a name stands for, attaching the trees that are new and detaching those that are
  /// gone. Either definition may be null.
  [[nodiscard]] Status replace(const btree::WriteContext& context, std::string_view name,
                               const Definition* before, const Definition* after);
  /// Must follow the undoing of any replace(), before the lock is released.
  void forget_name(std::string_view name);

  /// Passes redefinitions from a transaction that has committed on to reclaim. Never throws.
  void note_committed(std::list<Redefinition> redefinitions);
  [[nodiscard]] std::list<Redefinition> take_committed();

  /// Calls `visit` for each name, in order. The locker says which may be read, and when.
  using Visitor = std::function<Status(std::string_view name, Definition definition)>;
  [[nodiscard]] Status for_each(btree::Locker* locker, const Visitor& visit) const;

  /// Gives a definition its dictionaries. All who use one dictionary get the same object.
  [[nodiscard]] RelationPtr make_relation(std::string_view name, Definition definition);
  /// Comes before a page is freed, in case it is the root of a dictionary.
  void forget_root(PageId page);

 private:
  btree::TreeRef tree_;
  PerProcessorCache<const Relation, std::string> relations_;
  ValueCache value_cache_;
  UnusedValues unused_values_;
  std::mutex mutex_;  // Guards all below.
  std::map<PageId, std::shared_ptr<Dictionary>> dictionaries_;
  std::uint32_t dictionaries_made_ = 0;
  std::list<Redefinition> committed_;
};

}  // namespace espalier::engine
