// What a checkpoint saves besides pages: the work that was pending at its position in the log.
#pragma once

#include <span>
#include <string>

#include "base/result.h"
#include "engine/concurrency/transaction_table.h"

namespace espalier::engine {

/// Needs page changes to be paused.
[[nodiscard]] inline std::string save_state(btree::Forest& forest,
                                            std::span<const Unfinished> unfinished) {
  std::string state;
  append_varint(state, unfinished.size());
  for (const auto& [id, last] : unfinished) {
    append_varint(state, id);
    append_varint(state, last);
  }
  forest.backlog().save(state);
  forest.counts().save(state);
  return state;
}

/// An empty state is that of a new file.
[[nodiscard]] inline Result<std::vector<Unfinished>> restore_state(btree::Forest& forest,
                                                                   std::string_view state) {
  if (state.empty()) return {};
  ByteReader in(state);
  std::vector<Unfinished> unfinished(in.count());
  for (Unfinished& transaction : unfinished) transaction = {in.varint(), in.varint()};
  forest.backlog().restore(in);
  forest.counts().restore(in);
  if (!in.done()) return fail(ErrorCode::corrupt, "the checkpoint's pending work makes no sense");
  return unfinished;
}

}  // namespace espalier::engine
