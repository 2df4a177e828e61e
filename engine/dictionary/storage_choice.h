// Chooses where the new values of a column with automatic storage go: into its dictionary, into
// templates or into its rows. The choice is kept in the dictionary's tree, so it survives a reopen.
// Cells that have been written stay as they are.
#pragma once

#include <atomic>
#include <mutex>

#include "base/prefetch.h"
#include "engine/dictionary/dictionary_tree.h"
#include "engine/dictionary/storage_advisor.h"

namespace espalier::engine {

/// Thread-safe. Callers must hold no page latch, because the mutex is held while the tree is used.
class StorageChoice {
 public:
  explicit StorageChoice(DictionaryTree tree) : tree_(std::move(tree)) {}

  /// Never `automatic`.
  [[nodiscard]] Result<Storage> current();

  /// Whether the writer of texts should call review() first.
  [[nodiscard]] bool wants_sample() const { return wants_sample_.load(std::memory_order_relaxed); }
  /// Shows values that are about to be written, none of them NULL. It may change the choice. Only
  /// this chooses templates, so call it only for a file that can hold them.
  [[nodiscard]] Status review(std::span<const std::string_view> values,
                              std::size_t most_block_bytes);
  /// Reports values that were written with this storage, which may change the choice.
  /// Their number and size count `weight` times, which lets writers of single rows report only a
  /// sample. With a weight of zero, values that are nothing new take no mutex.
  [[nodiscard]] Status observe(Observation seen, Storage used, std::uint64_t weight = 1);

 private:
  /// Needs mutex_.
  [[nodiscard]] Status change_to(Storage storage);

  const DictionaryTree tree_;
  std::atomic<Storage> current_ = Storage::automatic;  // Which means that it has not been read yet.
  std::atomic<bool> wants_sample_ = true;
  alignas(cache_line) std::mutex mutex_;  // Held to change any member.
  StorageAdvisor advisor_;
};

}  // namespace espalier::engine
