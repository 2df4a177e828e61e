// One column's dictionary, as writers and reclaim share it.
//
// A cached value is found under a shared latch, and its count changes with the rows that hold it,
// so writers do not wait for each other over a popular value. Only a miss takes a mutex.
//
// Nobody pins an id. Instead, purging takes two steps. First an unused value is marked unused: it
// leaves the cache, so that from then on nobody gets its id without resurrecting it, and any change
// to its count resurrects it too. It is removed once every transaction that was open at that moment
// has ended. Values are marked unused and removed in batches, several of which may be waiting at
// once.
#pragma once

#include <atomic>
#include <mutex>
#include <span>

#include "engine/dictionary/dictionary_tree.h"
#include "engine/dictionary/storage_advisor.h"
#include "engine/dictionary/unused_values.h"
#include "engine/dictionary/value_cache.h"
#include "engine/dictionary/value_finder.h"

namespace espalier::engine {

/// Thread-safe. No latch is held on entry to any function.
class Dictionary {
 public:
  /// Marks the ids that intern() is to fill in.
  static constexpr std::int64_t wanted = -1;

  /// `serial` tells this dictionary's entries in the cache from all others.
  Dictionary(DictionaryTree tree, ValueCache& cache, UnusedValues& unused, std::uint32_t serial)
      : tree_(tree), cache_(cache), unused_(unused), serial_(serial) {}

  [[nodiscard]] const DictionaryTree& tree() const { return tree_; }

  /// Replaces each `wanted` with the id of the value beside it, adding values that are new. The ids
  /// stay valid until the caller's transaction ends. Returns how many values were new, and appends
  /// the hashes of those that were not cached to `missed`.
  [[nodiscard]] Result<std::uint64_t> intern(std::span<const std::string_view> values,
                                             std::span<std::int64_t> ids,
                                             std::vector<std::uint64_t>& missed);

  // For a column whose storage is automatic.
  [[nodiscard]] Result<bool> pays();
  [[nodiscard]] Status observe(const Observation& seen);

  /// The size of the values added since the last call. No more can become unused than has been
  /// added, so over time this bounds the garbage that erasing and replacing rows makes.
  [[nodiscard]] std::uint64_t take_bytes_admitted() {
    return bytes_admitted_.load(std::memory_order_relaxed) == 0 ? 0 : bytes_admitted_.exchange(0);
  }

  /// Moves this column's reference count deltas into the tree. Returns how many there were.
  [[nodiscard]] Result<std::size_t> flush_ref_counts();
  /// Has purge() go through the values that may be unused, if any are new since it last did.
  void begin_sweep();
  /// Removes a batch of marked values, or else marks the next batch of the sweep. Returns how
  /// many values it dealt with, which is zero if nothing more can be done now.
  [[nodiscard]] Result<std::size_t> purge(btree::TransactionId oldest_open);
  /// Whether purge() will have more to do later, even if no count changes.
  [[nodiscard]] bool has_work_left();
  /// Takes this dictionary out of the totals of unused values, because its tree is being freed.
  void retire();

 private:
  enum class Verdict : std::uint8_t { unknown, pays, does_not_pay };
  struct Admission {
    std::int64_t id;
    bool is_new;
  };
  struct MarkedValue {
    std::int64_t id = 0;
    std::uint32_t hash = 0;
    bool in_use = false;
    bool resurrected = false;  // Only this needs admission_mutex_.
  };
  struct MarkedBatch {
    std::vector<MarkedValue> values;            // By id.
    btree::TransactionId reclaimable_from = 0;  // The first transaction that cannot have their ids.
  };

  [[nodiscard]] Result<Admission> admit(const HashedValue& value);
  [[nodiscard]] bool has_ref_count_delta(std::int64_t id) const;
  // These need counts_mutex_.
  /// Each returns how many values it dealt with.
  [[nodiscard]] Result<std::size_t> mark_unused_batch();
  [[nodiscard]] Result<std::size_t> remove_batch();
  /// Takes the newest batch's values out of the cache, and drops those that turn out to be in use.
  [[nodiscard]] Status examine_newest_batch();
  /// Removes the hashes of the oldest batch's values, and returns the ids of those that are to go.
  [[nodiscard]] Result<std::vector<std::int64_t>> forget_oldest_batch();
  // These need admission_mutex_.
  /// Null unless the value is marked unused and has not been resurrected.
  [[nodiscard]] MarkedValue* find_marked(std::int64_t id);
  void resurrect(std::int64_t id);

  const DictionaryTree tree_;
  ValueCache& cache_;
  UnusedValues& unused_;
  const std::uint32_t serial_;

  std::mutex advice_mutex_;
  StorageAdvisor advisor_;
  std::atomic<Verdict> verdict_ = Verdict::unknown;

  std::mutex counts_mutex_;  // Held through flushing and purging. Taken before the next one.
  bool needs_sweep_ = true;
  std::optional<std::int64_t> sweep_from_;  // The next id of the sweep under way.
  std::uint64_t listed_ = 0;                // This dictionary's share of UnusedValues::listed().

  std::mutex
      admission_mutex_;  // Held while values are looked up, added, marked unused or forgotten.
  ValueFinder finder_{tree_};
  std::atomic<std::uint64_t> bytes_admitted_ = 0;
  std::vector<MarkedBatch> marked_;  // Oldest first. Changing the lists needs both mutexes.
};

}  // namespace espalier::engine
