// Applies the retention rules of a whole database, in the background or on request.
#pragma once

#include <espalier/maintenance.h>

#include "engine/retention/table_sweep.h"

namespace espalier::engine {

/// The background work of one engine. See Engine::set_retention_step().
class Sweeper {
 public:
  explicit Sweeper(Engine& engine) : engine_(&engine) {}

  /// Takes a step for each table that is due, and returns whether any has more to do. While none is
  /// due and no definition changes, it only reads the clock.
  [[nodiscard]] Result<bool> step();

 private:
  [[nodiscard]] Status list_tables();

  Engine* engine_;
  std::optional<std::uint64_t> listed_at_;  // The catalog's version when sweeps_ was made.
  std::map<std::string, std::pair<RetentionDefinition, TableSweep>> sweeps_;
};

/// See Database::apply_retention().
[[nodiscard]] Result<RetentionReport> apply_retention(Engine& engine, std::string_view table,
                                                      const Progress& on_progress);

}  // namespace espalier::engine
