#include "engine/dictionary/dictionary.h"

#include "base/checksum.h"
#include "base/result.h"

namespace espalier::engine {
namespace {

constexpr std::size_t max_condemned = 16384;

}  // namespace

Result<std::uint64_t> Dictionary::intern(std::span<const std::string_view> values,
                                         std::span<std::int64_t> ids,
                                         std::vector<std::uint64_t>& missed) {
  std::vector<std::pair<std::size_t, HashedValue>> misses;
  {
    const ValueCache::Reader cache(cache_);
    std::string_view last;
    std::int64_t last_id = 0;
    for (std::size_t i = 0; i < values.size(); ++i) {
      if (ids[i] != wanted) continue;
      if (last_id == 0 || !same_bytes(values[i], last)) {  // Logs often repeat the row before.
        last = values[i];
        const HashedValue value{serial_, checksum(last), last};
        last_id = cache.find(value);
        if (last_id == 0) misses.emplace_back(i, value);
      }
      ids[i] = last_id;
    }
  }
  std::uint64_t admitted = 0;
  for (const auto& [position, value] : misses) {
    const Admission admission = TRY(admit(value));
    ids[position] = admission.id;
    admitted += admission.is_new ? 1 : 0;
    missed.push_back(value.hash);
  }
  return admitted;
}

Result<Dictionary::Admission> Dictionary::admit(const HashedValue& value) {
  const std::scoped_lock lock(admission_mutex_);
  Admission admission{ValueCache::Reader(cache_).find(value), false};
  if (admission.id != 0) return admission;

  admission.id = TRY(finder_.find(value.bytes));
  if (admission.id == 0) admission = {TRY(finder_.add(value.bytes)), true};
  condemned_.erase(admission.id);
  cache_.set(value, admission.id);
  return admission;
}

Result<bool> Dictionary::pays() {
  if (verdict_ == Verdict::unknown) {
    const std::scoped_lock lock(advice_mutex_);
    verdict_ = TRY(tree_.given_up()) ? Verdict::does_not_pay : Verdict::pays;
  }
  return verdict_ == Verdict::pays;
}

Status Dictionary::observe(const Observation& seen) {
  const std::scoped_lock lock(advice_mutex_);
  const bool paid = verdict_ == Verdict::pays;
  if (advisor_.observe(seen, paid) == paid) return {};
  TRY(tree_.set_given_up(paid));
  verdict_ = paid ? Verdict::does_not_pay : Verdict::pays;
  return {};
}

Result<bool> Dictionary::settle() {
  const std::scoped_lock lock(counts_mutex_);
  const std::vector<btree::PendingCount> counts = tree_.forest().counts().list(tree_.column());
  for (const btree::PendingCount& count : counts) {
    if (has_condemned_) {
      const std::scoped_lock admission(admission_mutex_);
      condemned_.erase(count.id);
    }
    if (!TRY(tree_.settle(count))) continue;
    ++listed_;
    ++unused_.listed;
  }
  return !counts.empty();
}

bool Dictionary::has_pending_count(std::int64_t id) const {
  return tree_.forest().counts().find(tree_.column(), id).has_value();
}

Result<bool> Dictionary::purge(btree::TransactionId oldest_open) {
  const std::scoped_lock lock(counts_mutex_);
  if (!has_condemned_) {
    Result<bool> worked = condemn_unused();
    condemned_at_ = tree_.forest().backlog().next_transaction();  // Even if it failed part-way.
    return worked;
  }
  if (oldest_open < condemned_at_) return false;
  TRY(remove_condemned());
  unused_.condemned -= std::exchange(condemned_count_, 0);
  has_condemned_ = false;
  return true;
}

void Dictionary::retire() {
  const std::scoped_lock lock(counts_mutex_);
  unused_.listed -= std::exchange(listed_, 0);
  unused_.condemned -= std::exchange(condemned_count_, 0);
}

Result<bool> Dictionary::condemn_unused() {
  const std::vector<std::int64_t> ids = TRY(tree_.list_maybe_unused(max_condemned));
  is_behind_ = ids.size() == max_condemned;
  const std::uint64_t seen = is_behind_ ? std::min<std::uint64_t>(listed_, ids.size()) : listed_;
  listed_ -= seen;
  unused_.listed -= seen;
  std::string value;
  for (const std::int64_t id : ids) {
    const std::scoped_lock lock(admission_mutex_);
    // A pending count puts the value back on the list if it settles at zero.
    if (has_pending_count(id) || TRY(tree_.settled_count(id)) > 0 ||
        !TRY(tree_.read_value(id, value))) {
      TRY(tree_.clear_maybe_unused(id));
      continue;
    }
    cache_.set({serial_, checksum(value), value}, 0);
    condemned_.insert(id);
    ++condemned_count_;
    ++unused_.condemned;
    has_condemned_ = true;
  }
  return !ids.empty();
}

Status Dictionary::remove_condemned() {
  std::string value;
  while (true) {
    const std::scoped_lock lock(admission_mutex_);
    if (condemned_.empty()) return {};
    const std::int64_t id = condemned_.extract(condemned_.begin()).value();
    if (!has_pending_count(id) && TRY(tree_.read_value(id, value))) TRY(finder_.remove(id, value));
  }
}

}  // namespace espalier::engine
