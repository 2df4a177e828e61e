// The state that a checkpoint saves besides pages. It is the work that was pending at the
// checkpoint's log position, which replay from there could not reconstruct:
//   the number of unfinished transactions (varint)
//   for each, its id and the position of its last log record (two varints)
//   the garbage list, as GarbageList::save() writes it
//   the reference count deltas, as RefCountDeltas::Copy::save() writes them

#pragma once

#include <span>
#include <string>

#include "base/result.h"
#include "engine/concurrency/transaction_table.h"

namespace espalier::engine {

/// The state as it was at one moment. The costly part of encoding it is left for later.
class NotedState {
 public:
  NotedState() = default;
  /// The caller must have paused page modifications, so that the state matches the pages.
  NotedState(btree::TreeStore& tree_store, std::span<const UnfinishedTransaction> unfinished)
      : deltas_(tree_store.ref_count_deltas().copy()) {
    append_varint(bytes_, unfinished.size());
    for (const auto& [id, last] : unfinished) {
      append_varint(bytes_, id);
      append_varint(bytes_, last);
    }
    tree_store.garbage_list().save(bytes_);
  }

  /// This sorts the deltas, so call it once modifications have resumed.
  [[nodiscard]] std::string encode() && {
    std::move(deltas_).save(bytes_);
    return std::move(bytes_);
  }

 private:
  std::string bytes_;
  btree::RefCountDeltas::Copy deltas_;
};

/// Loads the garbage list and the deltas into `tree_store`, and returns the unfinished
/// transactions. A new file has an empty `state`.
[[nodiscard]] inline Result<std::vector<UnfinishedTransaction>> restore_state(
    btree::TreeStore& tree_store, std::string_view state) {
  if (state.empty()) return {};
  ByteReader in(state);
  std::vector<UnfinishedTransaction> unfinished(in.count());
  for (UnfinishedTransaction& transaction : unfinished) transaction = {in.varint(), in.varint()};
  tree_store.garbage_list().restore(in);
  tree_store.ref_count_deltas().restore(in);
  if (!in.done()) {
    return fail(ErrorCode::corrupt,
                "the checkpoint's saved state ({} bytes of open transactions, garbage and "
                "reference count deltas) cannot be decoded",
                state.size());
  }
  return unfinished;
}

}  // namespace espalier::engine
