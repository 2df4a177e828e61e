// What a checkpoint saves besides pages: the work that was pending at its position in the log.
#pragma once

#include <span>
#include <string>

#include "base/result.h"
#include "engine/concurrency/transaction_table.h"

namespace espalier::engine {

/// Needs page changes to be paused.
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

/// An empty state is that of a new file.
[[nodiscard]] inline Result<std::vector<UnfinishedTransaction>> restore_state(
    btree::TreeStore& tree_store, std::string_view state) {
  if (state.empty()) return {};
  ByteReader in(state);
  std::vector<UnfinishedTransaction> unfinished(in.count());
  for (UnfinishedTransaction& transaction : unfinished) transaction = {in.varint(), in.varint()};
  tree_store.garbage_list().restore(in);
  tree_store.ref_count_deltas().restore(in);
  if (!in.done()) return fail(ErrorCode::corrupt, "the checkpoint's pending work makes no sense");
  return unfinished;
}

}  // namespace espalier::engine
