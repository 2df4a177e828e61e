// One column's dictionary, as writers and reclaim share it.
//
// A cached value is found under a shared latch, and its count changes with the rows that hold it,
// so writers do not wait for each other over a popular value. Only a miss takes a mutex.
//
// Nobody pins an id. Instead, purging takes two steps. First an unused value is condemned: it
// leaves the cache, so that from then on nobody gets its id without pardoning it, and any change to
// its count pardons it too. It is removed once every transaction that was open at that moment has
// ended.
#pragma once

#include <atomic>
#include <mutex>
#include <set>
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

  /// Moves this column's pending counts into the tree. Returns whether there were any.
  [[nodiscard]] Result<bool> settle();
  /// Takes the next step in purging, if it can. Returns whether it did anything.
  [[nodiscard]] Result<bool> purge(btree::TransactionId oldest_open);
  /// Whether values are waiting for old transactions to end.
  [[nodiscard]] bool has_condemned() const { return has_condemned_; }
  /// Whether the last step that condemned values took on as many as it may.
  [[nodiscard]] bool is_behind() const { return is_behind_; }
  /// Takes this dictionary out of the totals of unused values, because its tree is being freed.
  void retire();

 private:
  enum class Verdict : std::uint8_t { unknown, pays, does_not_pay };
  struct Admission {
    std::int64_t id;
    bool is_new;
  };

  [[nodiscard]] Result<Admission> admit(const HashedValue& value);
  [[nodiscard]] bool has_pending_count(std::int64_t id) const;
  [[nodiscard]] Result<bool> condemn_unused();
  [[nodiscard]] Status remove_condemned();

  const DictionaryTree tree_;
  ValueCache& cache_;
  UnusedValues& unused_;
  const std::uint32_t serial_;

  std::mutex advice_mutex_;
  StorageAdvisor advisor_;
  std::atomic<Verdict> verdict_ = Verdict::unknown;

  std::mutex counts_mutex_;  // Held through settling and purging. Taken before the next one.
  btree::TransactionId condemned_at_ = 0;
  std::uint64_t listed_ = 0;  // This dictionary's shares of the totals in unused_.
  std::uint64_t condemned_count_ = 0;
  std::atomic<bool> has_condemned_ = false;
  std::atomic<bool> is_behind_ = false;

  std::mutex admission_mutex_;  // Held while one value is looked up, added, condemned or removed.
  ValueFinder finder_{tree_};
  std::set<std::int64_t> condemned_;
};

}  // namespace espalier::engine
