// The catalog: the B+tree that maps the name of each table or key-value tree to its Definition, and
// the objects in memory that are built from those. "Relation" means a table or a key-value tree.
//
// The lock on a name serves as the intent lock of its relation. Every transaction that uses the
// relation holds it shared, and one that changes the definition holds it exclusively. That lock
// also keeps the cache of relations right: nobody else can fill an entry while it is changing.
//
// Entries change within a transaction like any other keys, so schema changes commit and roll back
// with it. No page latch may be held on entry to these functions.
#pragma once

#include <atomic>
#include <list>
#include <map>
#include <memory>
#include <mutex>

#include "base/thread/per_processor_cache.h"
#include "btree/tree/change_buffer.h"
#include "engine/catalog/definition.h"
#include "engine/dictionary/dictionary.h"

namespace espalier::engine {

/// A table or tree, ready for use. It is immutable: a new definition makes a new Relation.
struct Relation {
  std::string name;
  Definition definition;
  /// By column, and null where there is none. Columns that share a dictionary have the same object.
  std::vector<std::shared_ptr<Dictionary>> dictionaries;
  std::shared_ptr<btree::ChangeBuffer> change_buffer{};  ///< Null if it has none.
};
using RelationPtr = std::shared_ptr<const Relation>;

/// Returns where the new values of a column that has a dictionary go. It is never `automatic`.
[[nodiscard]] Result<Storage> current_storage(const Relation& table, std::size_t column);

inline constexpr std::size_t max_ref_count_deltas = std::size_t{1} << 18;
/// Flushes the table's reference count deltas if the database has too many, to bound their memory.
[[nodiscard]] Status limit_ref_count_deltas(btree::TreeStore& tree_store, const Relation& table);

/// Records that a transaction has created, altered or dropped the relation of this name.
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
  /// Advances when a definition begins to change, and again once that is committed or undone.
  [[nodiscard]] std::uint64_t version() const { return version_; }

  // The caller of these three must have locked the name, and exclusively for the last two.
  /// Returns null if there is no relation of that name.
  [[nodiscard]] Result<RelationPtr> find(std::string_view name);
  /// Replaces the definition under a name. `before` is null to create a relation, and `after` to
  /// drop one. It logs which trees are attached and which are detached, so that the garbage
  /// collector frees those that are left without an owner.
  [[nodiscard]] Status replace(const btree::WriteContext& context, std::string_view name,
                               const Definition* before, const Definition* after);
  /// Drops the cached relation. Call it after undoing a replace(), before the lock is released.
  void forget_name(std::string_view name);

  /// Queues a committed transaction's redefinitions for the garbage collector. It never throws.
  void note_committed(std::list<Redefinition> redefinitions);
  [[nodiscard]] std::list<Redefinition> take_committed();

  /// Calls `visit` for each name, in order. The locker, if there is one, locks what is read.
  using Visitor = std::function<Status(std::string_view name, Definition definition)>;
  [[nodiscard]] Status for_each(btree::Locker* locker, const Visitor& visit) const;

  /// Builds a relation from a definition. All relations that use one dictionary share a single
  /// Dictionary object, because its mutexes and marks must cover every writer.
  [[nodiscard]] RelationPtr make_relation(std::string_view name, Definition definition);
  /// Call this before freeing a page. If it is the root of a dictionary or a change buffer, that
  /// object is dropped, so that it cannot be mistaken for a later one on the same page.
  void forget_root(PageId page);

 private:
  btree::TreeRef tree_;
  PerProcessorCache<const Relation, std::string> relations_;
  ValueCache value_cache_;
  UnusedValues unused_values_;
  std::atomic<std::uint64_t> version_ = 0;
  std::shared_ptr<MinerMemory> miner_memory_ = std::make_shared<MinerMemory>();
  std::mutex mutex_;  // Guards the members below it.
  std::map<PageId, std::shared_ptr<Dictionary>> dictionaries_;
  std::uint32_t dictionaries_made_ = 0;
  std::list<Redefinition> committed_;
};

}  // namespace espalier::engine
