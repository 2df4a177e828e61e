#pragma once

#include "engine/catalog/catalog.h"
#include "engine/concurrency/tree_locker.h"

namespace espalier::engine {

/// The dictionaries that reclaim may work on: those of definitions that have been committed, until
/// their trees are freed. One whose column may yet be undone must not have its counts flushed
/// behind the undoing.
///
/// The catalog is read whole only once, and after that only where it has changed. For the thread
/// that is reclaiming.
class CommittedDictionaries {
 public:
  CommittedDictionaries(Catalog& catalog, const LockInspector& locks)
      : catalog_(catalog), locks_(locks) {}

  /// Learns of the definitions that have been committed since the last call.
  [[nodiscard]] Status refresh();
  /// Those that have reference count deltas, or have asked to be looked at.
  [[nodiscard]] std::vector<std::shared_ptr<Dictionary>> take_due();
  /// Comes before a page is freed, in case it is the root of a table or of a dictionary.
  void forget_root(PageId page);

 private:
  [[nodiscard]] Status read_all();
  /// Returns false if the name is being redefined, and must be read later.
  [[nodiscard]] Result<bool> read(std::string_view name);
  void add(std::string_view name, Definition definition);

  Catalog& catalog_;
  const LockInspector& locks_;
  bool has_read_all_ = false;
  std::set<std::string, std::less<>> unread_;
  std::map<btree::ColumnId, std::shared_ptr<Dictionary>> by_column_;
  std::map<PageId, std::shared_ptr<Dictionary>> by_root_;
};

}  // namespace espalier::engine
