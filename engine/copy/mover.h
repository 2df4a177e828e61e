// Moving a database to another file while it is in use.
//
// The new file gets the pages of a checkpoint, and then the log is repeated on them as in recovery.
// With no transaction open it is thus an exact image, whatever was done meanwhile.
#pragma once

#include <espalier/maintenance.h>

#include "engine/core/engine.h"

namespace espalier::engine {

/// `hand_over` gets the engine of the new file, while no transaction is open or can begin.
[[nodiscard]] Result<MoveReport> move_database(
    Engine& source, const std::filesystem::path& target, const MoveOptions& options,
    const std::function<void(std::shared_ptr<Engine>)>& hand_over);

}  // namespace espalier::engine
