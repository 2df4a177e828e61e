// The state that a checkpoint saves besides pages. It is the work that was pending at the
// checkpoint's log position, which replay from there could not reconstruct:
//   the number of unfinished transactions (varint)
//   for each, its id and the position of its last log record (two varints)
//   the garbage list, as GarbageList::save() writes it
//   the reference count deltas, as RefCountDeltas::save() writes them

#pragma once

#include <span>
#include <string>

#include "base/result.h"
#include "engine/concurrency/transaction_table.h"

namespace espalier::engine {

/// The caller must have paused page modifications, so that the state matches the pages.
[[nodiscard]] inline std::string save_state(btree::TreeStore& tree_store,
                                            std::span<const UnfinishedTransaction> unfinished) {
  std::string state;
  append_varint(state, unfinished.size());
  for (const auto& [id, last] : unfinished) {
    append_varint(state, id);
    append_varint(state, last);
  }
  tree_store.garbage_list().save(state);
  tree_store.ref_count_deltas().save(state);
  return state;
}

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
