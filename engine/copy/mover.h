// Moves a database to another file while it is in use.
//
//   1. Copy the page images of a checkpoint to a staging file. A reader's locks keep that
//      checkpoint and the log after it from being reused.
//   2. Replay the source's log on the copy, as recovery would, until little remains.
//   3. With the garbage collector idle, block new transactions and wait for open ones to end. If
//      they take too long, go back to step 2 and wait longer next time.
//   4. Replay the rest, write a checkpoint, give the new file its name and switch to it.
//
// No transaction is open in step 4, so nothing has to be undone and the copy is exact.

#pragma once

#include <espalier/maintenance.h>

#include "engine/core/engine.h"

namespace espalier::engine {

/// Calls `hand_over` with the engine of the new file, while no transaction is open or can begin.
[[nodiscard]] Result<MoveReport> move_database(
    Engine& source, const std::filesystem::path& target, const MoveOptions& options,
    const std::function<void(std::shared_ptr<Engine>)>& hand_over);

}  // namespace espalier::engine
