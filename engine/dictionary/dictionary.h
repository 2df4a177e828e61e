// The dictionary of one column, as writers and the garbage collector share it. It gives each
// distinct value an id, which rows store in place of the value, and it removes values that no row
// uses any more. DictionaryTree has the stored form.
//
// A value's reference count is the number of cells that hold its id, including those of deleted
// rows that have not been purged. It is the sum of the count stored in the tree and a delta in
// memory (btree::RefCountDeltas), which changes together with the row page. Flushing moves deltas
// into the tree. A writer of a cached value takes only a shared latch to find its id, and writes no
// dictionary page.
//
// Several columns of a table may share a dictionary. Each such *member* has its own deltas, and all
// are flushed into the same stored counts. Below, "a delta" means one under any member.
//
// Why a value is never removed too early
//
// A count of zero is not enough, because an open transaction can depend on an id that no cell
// holds. It may have got the id from intern() and not yet written the row. It may have overwritten
// the last such cell, and still roll back. Or it may have read the id from a page and not yet
// looked up the value. Pinning ids would slow every look-up, so removal has three steps instead:
//  1. When a flush leaves a count at zero, the id is put on the tree's "maybe unused" list.
//  2. A sweep, which is one pass over that list, marks each value and evicts it from the cache, and
//     unmarks those that turn out to have a stored count or a delta. Only then does it start a new
//     epoch (see btree/log/garbage_list.h).
//  3. Once every transaction of an earlier epoch has ended, the value is removed, unless it has a
//     delta or has been resurrected, which means that a new use of it has cancelled its mark.
//
// Transactions that were open at step 2 are covered by the wait. A later one can get the id in only
// two ways. It can intern the value, which misses the cache and so reaches admit(), and that
// resurrects it. Or it can find the id in a row, but writing that row left a delta, and flushing a
// delta also resurrects. The last check in step 3 and the removal of the value's hash happen under
// one hold of the mutex that admit() takes, so after it a writer gets a new id. A snapshot can also
// find an id in an old version of a row. The wait covers that too, because a snapshot counts as
// being as old as any transaction that was open when it began
// (TransactionTable::hold_back_garbage()).
//
// Values are marked and removed in batches, of which several may be waiting. Marks are only in
// memory. After a crash the ids are still on the list, and are marked again.
#pragma once

#include <atomic>
#include <mutex>
#include <span>

#include "engine/dictionary/dictionary_tree.h"
#include "engine/dictionary/storage_choice.h"
#include "engine/dictionary/unused_values.h"
#include "engine/dictionary/value_cache.h"
#include "engine/dictionary/value_finder.h"
#include "engine/templates/template_miner.h"

namespace espalier::engine {

/// Thread-safe. Callers must hold no page latch, because the mutexes here are held while the tree
/// is read and written. counts_mutex_ is taken before admission_mutex_.
class Dictionary {
 public:
  /// The caller puts this in each element of `ids` that intern() is to fill in.
  static constexpr std::int64_t wanted = -1;

  /// All dictionaries share one cache, in which `serial` identifies this one's entries.
  Dictionary(DictionaryTree tree, ValueCache& cache, UnusedValues& unused,
             std::shared_ptr<MinerMemory> miner_memory, std::uint32_t serial)
      : tree_(std::move(tree)),
        cache_(cache),
        unused_(unused),
        serial_(serial),
        miner_(std::move(miner_memory)) {}

  [[nodiscard]] const DictionaryTree& tree() const { return tree_; }

  /// Replaces each `wanted` in `ids` with the id of the value at the same position, and adds values
  /// that are new. The ids stay valid until the caller's transaction ends. Returns how many values
  /// were new, and appends the hashes of those that missed the cache to `missed`.
  [[nodiscard]] Result<std::uint64_t> intern(std::span<const std::string_view> values,
                                             std::span<std::int64_t> ids,
                                             std::vector<std::uint64_t>& missed);

  /// For a column whose storage is automatic.
  [[nodiscard]] StorageChoice& storage_choice() { return storage_choice_; }
  /// Templates and words are values like any other, which the caller interns.
  [[nodiscard]] TemplateMiner& miner() { return miner_; }

  /// Returns the size of the values added since the last call. No more can become unused than has
  /// been added, so over time this bounds the garbage that erasing and updating rows makes.
  [[nodiscard]] std::uint64_t take_bytes_admitted() {
    return bytes_admitted_.load(std::memory_order_relaxed) == 0 ? 0 : bytes_admitted_.exchange(0);
  }

  /// Moves the members' reference count deltas into the tree. Returns how many there were.
  [[nodiscard]] Result<std::size_t> flush_ref_counts();
  /// Starts a sweep of the "maybe unused" list, which purge() carries out. It does nothing if a
  /// sweep is under way, or if the list has gained nothing since the last one began.
  void begin_sweep();
  /// Removes the oldest batch of marked values if its wait is over, or else marks the sweep's next
  /// batch. Every transaction of an epoch before `oldest_open` must have ended. Returns how many
  /// values it dealt with, which is zero if nothing more can be done now.
  [[nodiscard]] Result<std::size_t> purge(btree::Epoch oldest_open);
  /// Whether purge() will have more to do later, even if no count changes.
  [[nodiscard]] bool has_work_left();
  /// Takes this dictionary out of the totals of unused values, because its tree is being freed.
  void retire();

 private:
  struct Admission {
    std::int64_t id;
    bool is_new;
  };
  struct MarkedValue {
    std::int64_t id = 0;
    std::uint32_t hash = 0;
    bool in_use = false;
    bool resurrected = false;  // This is the only member that admission_mutex_ guards.
  };
  struct MarkedBatch {
    std::vector<MarkedValue> values;  // Sorted by id.
    // The batch may be removed once all transactions of earlier epochs than this have ended.
    btree::Epoch reclaimable_from = 0;
  };

  /// Handles a cache miss: finds the value in the tree or adds it, and caches its id.
  [[nodiscard]] Result<Admission> admit(const HashedValue& value);
  [[nodiscard]] bool has_ref_count_delta(std::int64_t id) const;
  // These need counts_mutex_.
  [[nodiscard]] Result<std::size_t> flush_member(btree::ColumnId member);
  /// Steps 2 and 3 of a removal. Each returns how many values it dealt with.
  [[nodiscard]] Result<std::size_t> mark_unused_batch();
  [[nodiscard]] Result<std::size_t> remove_batch();
  /// Takes the newest batch's values out of the cache, and drops those that turn out to be in use.
  [[nodiscard]] Status examine_newest_batch();
  /// Removes the hashes of the oldest batch's values that are still unused, so that no look-up can
  /// find them. Returns their ids in order.
  [[nodiscard]] Result<std::vector<std::int64_t>> forget_oldest_batch();
  // These need admission_mutex_.
  /// Returns null unless the value is marked and has not been resurrected.
  [[nodiscard]] MarkedValue* find_marked(std::int64_t id);
  void resurrect(std::int64_t id);

  const DictionaryTree tree_;
  ValueCache& cache_;
  UnusedValues& unused_;
  const std::uint32_t serial_;

  StorageChoice storage_choice_{tree_};
  TemplateMiner miner_;

  // Held throughout a flush or a purge. It guards the three members below it.
  std::mutex counts_mutex_;
  bool needs_sweep_ = true;
  std::optional<std::int64_t> sweep_from_;  // The next id of the sweep under way.
  std::uint64_t listed_ = 0;                // This dictionary's share of UnusedValues::listed().

  // Held while a value is looked up in the tree, added, marked or forgotten. It guards finder_.
  std::mutex admission_mutex_;
  ValueFinder finder_{tree_};
  std::atomic<std::uint64_t> bytes_admitted_ = 0;
  // Oldest first. Adding or removing a batch or a value needs both mutexes.
  std::vector<MarkedBatch> marked_;
};

}  // namespace espalier::engine
