#include "engine/dictionary/storage_choice.h"

#include "base/result.h"

namespace espalier::engine {

Result<Storage> StorageChoice::current() {
  if (current_ == Storage::automatic) {
    const std::scoped_lock lock(mutex_);
    current_ = TRY(tree_.chosen_storage());
  }
  return current_.load();
}

Status StorageChoice::review(std::span<const std::string_view> values,
                             std::size_t most_block_bytes) {
  TRY(current());
  const std::scoped_lock lock(mutex_);
  if (!advisor_.wants_sample()) return {};  // Another writer has just given it one.
  const Storage advised = advisor_.review(values, current_, most_block_bytes);
  wants_sample_ = advisor_.wants_sample();
  return change_to(advised);
}

Status StorageChoice::observe(Observation seen, Storage used, std::uint64_t weight) {
  const auto is_news = [this](std::uint64_t hash) { return advisor_.is_news(hash); };
  if (weight == 0 && seen.admitted == 0 && std::ranges::none_of(seen.hashes, is_news)) return {};
  seen.values *= weight;
  seen.bytes *= weight;
  const std::scoped_lock lock(mutex_);
  const Storage advised = advisor_.observe(seen, used, current_);
  if (advisor_.wants_sample() && !wants_sample()) wants_sample_ = true;
  return change_to(advised);
}

Status StorageChoice::change_to(Storage storage) {
  if (storage == current_) return {};
  TRY(tree_.set_chosen_storage(storage));
  current_ = storage;
  return {};
}

}  // namespace espalier::engine
