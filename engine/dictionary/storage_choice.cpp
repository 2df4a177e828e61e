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
  if (!template_advisor_.wants_sample()) return {};  // Another writer has just given it one.
  const std::optional<Storage> verdict =
      template_advisor_.review(values, current_, most_block_bytes);
  wants_sample_ = template_advisor_.wants_sample();
  return verdict ? change_to(*verdict) : Status();
}

Status StorageChoice::observe(const Observation& seen, Storage used) {
  const std::scoped_lock lock(mutex_);
  template_advisor_.observe(seen, used);
  if (template_advisor_.wants_sample() && !wants_sample()) wants_sample_ = true;
  if (used == Storage::templates || current_ == Storage::templates) return {};
  const bool pays = dictionary_advisor_.observe(seen, current_ == Storage::dictionary);
  return change_to(pays && template_advisor_.allows_dictionary() ? Storage::dictionary
                                                                 : Storage::in_row);
}

Status StorageChoice::change_to(Storage storage) {
  if (storage == current_) return {};
  TRY(tree_.set_chosen_storage(storage));
  current_ = storage;
  return {};
}

}  // namespace espalier::engine
