#include "engine/dictionary/dictionary.h"

#include <array>

#include "base/at_exit.h"
#include "base/checksum.h"
#include "base/prefetch.h"
#include "base/result.h"

namespace espalier::engine {
namespace {

constexpr std::size_t values_per_batch = 16384;
/// The limit on waiting batches. A look-up that misses the cache has to search each of them.
constexpr std::size_t max_batches = 32;
/// The limit on marked values in all dictionaries together, which take about 16 MiB.
constexpr std::size_t max_marked = std::size_t{1} << 20;
/// How many values are forgotten under one hold of admission_mutex_, for which writers may wait.
constexpr std::size_t values_per_hold = 256;

/// Some values to intern, as runs of equal ones, since logs often repeat the row before. Whether a
/// value repeats cannot be predicted, so each step is a loop of its own with no branch on that. The
/// look-ups then also overlap their cache misses.
class ValueRuns {
 public:
  static constexpr std::size_t most_values = 256;
  static constexpr std::size_t values_ahead = 48;

  /// Takes as many values as there are ids. Those that follow are only prefetched.
  // NOLINTNEXTLINE(*-member-init): the arrays are filled as far as they are used.
  ValueRuns(std::span<const std::string_view> values, std::span<std::int64_t> ids)
      : values_(values), ids_(ids) {
    std::string_view last;
    std::size_t runs = 0;
    for (std::size_t i = 0; i < ids.size(); ++i) {
      // The bytes were often written by another core, and lie too far apart to be read ahead.
      const std::string_view later = values[std::min(i + values_ahead, values.size() - 1)];
      prefetch(later.data());
      prefetch(std::to_address(later.end()));
      if (ids[i] != Dictionary::wanted) continue;
      starts_[runs] = static_cast<std::uint16_t>(i);
      runs += runs == 0 || !same_bytes(values[i], last) ? 1 : 0;
      run_of_[i] = static_cast<std::uint16_t>(runs - 1);
      last = values[i];
    }
    size_ = runs;
  }

  /// Gives each run its id, or zero if it is not cached. Returns whether all were.
  [[nodiscard]] bool look_up(ValueCache& cache, std::uint32_t dictionary) {
    for (std::size_t run = 0; run < size_; ++run) hashes_[run] = checksum(values_[starts_[run]]);
    const ValueCache::Reader reader(cache);
    std::size_t found = 0;
    for (std::size_t run = 0; run < size_; ++run) {
      run_ids_[run] = reader.find(value(run, dictionary));
      found += run_ids_[run] != 0 ? 1 : 0;
    }
    return found == size_;
  }

  [[nodiscard]] std::size_t size() const { return size_; }
  [[nodiscard]] std::int64_t& id(std::size_t run) { return run_ids_[run]; }
  [[nodiscard]] HashedValue value(std::size_t run, std::uint32_t dictionary) const {
    return {dictionary, hashes_[run], values_[starts_[run]]};
  }

  void fill_in_ids() const {
    for (std::size_t i = 0; i < ids_.size(); ++i) {
      if (ids_[i] == Dictionary::wanted) ids_[i] = run_ids_[run_of_[i]];
    }
  }

 private:
  std::span<const std::string_view> values_;
  std::span<std::int64_t> ids_;
  std::size_t size_ = 0;
  std::array<std::uint16_t, most_values> starts_;
  std::array<std::uint16_t, most_values> run_of_;
  std::array<std::uint64_t, most_values> hashes_;
  std::array<std::int64_t, most_values> run_ids_;
};

}  // namespace

Result<std::uint64_t> Dictionary::intern(std::span<const std::string_view> values,
                                         std::span<std::int64_t> ids,
                                         std::vector<std::uint64_t>& missed) {
  std::uint64_t admitted = 0;
  for (std::size_t first = 0; first < values.size(); first += ValueRuns::most_values) {
    const std::size_t count = std::min(ValueRuns::most_values, values.size() - first);
    ValueRuns runs(values.subspan(first), ids.subspan(first, count));
    // Misses are handled after the cache's shared latch is released, because admit() needs it
    // exclusively.
    if (!runs.look_up(cache_, serial_)) {
      for (std::size_t run = 0; run < runs.size(); ++run) {
        if (runs.id(run) != 0) continue;
        const HashedValue value = runs.value(run, serial_);
        const Admission admission = TRY(admit(value));
        runs.id(run) = admission.id;
        admitted += admission.is_new ? 1 : 0;
        missed.push_back(value.hash);
      }
    }
    runs.fill_in_ids();
  }
  return admitted;
}

Result<Dictionary::Admission> Dictionary::admit(const HashedValue& value) {
  const std::scoped_lock lock(admission_mutex_);
  // Another writer may have admitted the value while we waited for the mutex.
  Admission admission{ValueCache::Reader(cache_).find(value), false};
  if (admission.id != 0) return admission;

  admission.id = TRY(finder_.find(value.bytes));
  if (admission.id == 0) {
    admission = {TRY(finder_.add(value.bytes)), true};
    bytes_admitted_ += value.bytes.size() + (2 * btree::garbage_per_entry);
  } else {
    resurrect(admission.id);
  }
  cache_.set(value, admission.id);
  return admission;
}

Dictionary::MarkedValue* Dictionary::find_marked(std::int64_t id) {
  for (auto& [values, reclaimable_from] : marked_) {
    if (values.empty() || id < values.front().id || id > values.back().id) continue;
    MarkedValue& found = *std::ranges::lower_bound(values, id, {}, &MarkedValue::id);
    if (found.id == id && !found.resurrected) return &found;
  }
  return nullptr;
}

void Dictionary::resurrect(std::int64_t id) {
  if (MarkedValue* value = find_marked(id)) value->resurrected = true;
}

Result<std::size_t> Dictionary::flush_ref_counts() {
  const std::scoped_lock lock(counts_mutex_);
  std::size_t flushed = 0;
  // Every new value has a delta under the first member, even if only another uses it. That member
  // goes last, so that the value's count does not come to zero on the way.
  for (std::size_t member = tree_.members().size(); member-- > 0;) {
    flushed += TRY(flush_member(tree_.members()[member]));
  }
  return flushed;
}

Result<std::size_t> Dictionary::flush_member(btree::ColumnId member) {
  const std::vector<btree::RefCountDelta> counts =
      tree_.tree_store().ref_count_deltas().list(member);
  // A delta shows that a row has used the value. The flush erases that evidence, so the value must
  // be resurrected first.
  if (!marked_.empty()) {
    const std::scoped_lock admission(admission_mutex_);
    for (const btree::RefCountDelta& count : counts) resurrect(count.id);
  }
  TRY(tree_.apply_deltas(counts, [this] {
    ++listed_;
    ++unused_.listed();
    if (!std::exchange(needs_sweep_, true)) unused_.add_column(tree_.column());
  }));
  return counts.size();
}

bool Dictionary::has_ref_count_delta(std::int64_t id) const {
  return tree_.unflushed_count(id).has_value();
}

void Dictionary::begin_sweep() {
  const std::scoped_lock lock(counts_mutex_);
  if (!sweep_from_ && std::exchange(needs_sweep_, false)) sweep_from_ = 0;
}

bool Dictionary::has_work_left() {
  const std::scoped_lock lock(counts_mutex_);
  return needs_sweep_ || sweep_from_ || !marked_.empty();
}

Result<std::size_t> Dictionary::purge(btree::Epoch oldest_open) {
  const std::scoped_lock lock(counts_mutex_);
  if (!marked_.empty() && marked_.front().reclaimable_from <= oldest_open) return remove_batch();
  if (!sweep_from_ || marked_.size() == max_batches || unused_.marked() >= max_marked) return 0;
  return mark_unused_batch();
}

void Dictionary::retire() {
  const std::scoped_lock lock(counts_mutex_, admission_mutex_);
  unused_.listed() -= std::exchange(listed_, 0);
  for (const MarkedBatch& batch : marked_) unused_.marked() -= batch.values.size();
  marked_.clear();
}

Result<std::size_t> Dictionary::mark_unused_batch() {
  const std::vector<std::int64_t> ids =
      TRY(tree_.list_maybe_unused(*sweep_from_, values_per_batch));
  MarkedBatch batch;
  {
    // The batch is published before its values leave the cache, so that a writer who then misses
    // the cache finds the mark and resurrects the value.
    const std::scoped_lock lock(admission_mutex_);
    for (const std::int64_t id : ids) {
      if (find_marked(id) == nullptr) batch.values.push_back({id});
    }
    marked_.push_back(std::move(batch));
  }
  const std::size_t fresh = marked_.back().values.size();
  bool examined = false;
  const AtExit drop_if_unusable([&] {
    const std::scoped_lock lock(admission_mutex_);
    if (!examined || marked_.back().values.empty()) marked_.pop_back();
  });
  TRY(examine_newest_batch());
  examined = true;
  // The epoch must start after the values have left the cache. A transaction that began earlier may
  // have found one there, without resurrecting it.
  marked_.back().reclaimable_from = tree_.tree_store().garbage_list().start_epoch();
  unused_.marked() += marked_.back().values.size();

  sweep_from_ = ids.size() < values_per_batch ? std::nullopt : std::optional(ids.back() + 1);
  // listed_ is only an estimate, so the end of the last sweep resets it to zero.
  const std::uint64_t seen =
      sweep_from_ || needs_sweep_ ? std::min<std::uint64_t>(listed_, fresh) : listed_;
  listed_ -= seen;
  unused_.listed() -= seen;
  return ids.size();
}

Status Dictionary::examine_newest_batch() {
  std::vector<MarkedValue>& values = marked_.back().values;
  btree::RecentLeaf recent;
  std::string bytes;
  for (MarkedValue& value : values) {
    // A value with a delta can safely leave the list, because the flush puts it back if its count
    // comes to zero.
    value.in_use = has_ref_count_delta(value.id) || TRY(tree_.stored_count(value.id)) > 0 ||
                   !TRY(tree_.read_value(value.id, bytes));
    if (value.in_use) {
      TRY(tree_.clear_maybe_unused(value.id, recent));
      continue;
    }
    const HashedValue hashed{serial_, checksum(bytes), bytes};
    value.hash = static_cast<std::uint32_t>(hashed.hash);
    cache_.set(hashed, 0);
  }
  const std::scoped_lock lock(admission_mutex_);
  std::erase_if(values, [](const MarkedValue& value) { return value.in_use; });
  return {};
}

Result<std::vector<std::int64_t>> Dictionary::forget_oldest_batch() {
  std::vector<const MarkedValue*> by_hash;
  by_hash.reserve(marked_.front().values.size());
  for (const MarkedValue& value : marked_.front().values) by_hash.push_back(&value);
  // In hash order, consecutive removals tend to fall in the same leaf.
  std::ranges::sort(by_hash, {},
                    [](const MarkedValue* value) { return ValueHash(value->hash, value->id); });

  std::vector<std::int64_t> ids;
  btree::RecentLeaf recent;
  for (std::span left(by_hash); !left.empty();) {
    const std::span some = left.first(std::min(left.size(), values_per_hold));
    left = left.subspan(some.size());
    const std::scoped_lock lock(admission_mutex_);
    for (const MarkedValue* value : some) {
      if (value->resurrected || has_ref_count_delta(value->id)) {
        needs_sweep_ = true;  // It stays on the list, so a later sweep will see it.
        continue;
      }
      TRY(finder_.forget({value->hash, value->id}, recent));
      ids.push_back(value->id);
    }
  }
  std::ranges::sort(ids);
  return ids;
}

Result<std::size_t> Dictionary::remove_batch() {
  // If a step fails, the batch stays and every step is repeated later, which does no harm.
  const std::vector<std::int64_t> ids = TRY(forget_oldest_batch());
  btree::RecentLeaf recent;
  for (const std::int64_t id : ids) TRY(tree_.remove_value(id, recent));
  for (const std::int64_t id : ids) TRY(tree_.clear_maybe_unused(id, recent));

  const std::scoped_lock lock(admission_mutex_);
  const std::size_t count = marked_.front().values.size();
  unused_.marked() -= count;
  marked_.erase(marked_.begin());
  return count;
}

}  // namespace espalier::engine
