// Backups, and adding one database to another.
#pragma once

#include <espalier/error.h>
#include <espalier/maintenance.h>
#include <espalier/table.h>

#include <cstdint>
#include <filesystem>
#include <functional>
#include <span>
#include <string>
#include <vector>

namespace espalier {

struct CopyOptions {
  std::uint64_t cache_bytes = std::uint64_t{256} << 20;  ///< For the source and the copy together.
  int compression_level = 3;                             ///< As for zstd.
  double fill = 1.0;     ///< From 0.1 to 1: the share of each leaf to use.
  unsigned threads = 0;  ///< That compress pages. Zero means one for each core.
  /// Goes on past damage, and lists in the report what is lost. A row that has lost some of its
  /// values goes, with NULL in their place, to a table of its own, so that it cannot pass for
  /// whole.
  bool salvage = false;
  Progress on_progress{};
};

struct CopyReport {
  std::uint64_t source_bytes = 0;
  std::uint64_t copy_bytes = 0;
  std::uint64_t rows = 0;
  std::uint64_t entries = 0;        ///< Of key-value trees.
  std::vector<std::string> losses;  ///< What a salvage could not rescue, and why.
};

/// Writes what is committed in `source` now to a new file, dense and in key order. Row ids are
/// kept. The source is only read, and a writer may have it open. `target` must not exist, and
/// appears whole or not at all. Relaxed commits count once they are synced. Gives not_found for a
/// missing source, and already_exists for a target.
[[nodiscard]] Result<CopyReport> copy_database(const std::filesystem::path& source,
                                               const std::filesystem::path& target,
                                               const CopyOptions& options = {});

/// What a merge does with a key that the target's tree already has.
enum class OnConflict : std::uint8_t {
  fail,  ///< With ErrorCode::duplicate.
  keep,
  replace,
};

struct MergeOptions {
  OnConflict existing_keys = OnConflict::fail;
  std::vector<std::string> skip{};  ///< The names of tables and trees to leave out.
  /// Is told the ids that rows had, and the ids that they got, for mending references to them.
  std::function<void(const std::string& table, std::span<const RowId> from,
                     std::span<const RowId> to)>
      on_rows{};
  Progress on_progress{};
};

struct MergeReport {
  std::uint64_t rows = 0;
  std::uint64_t entries = 0;  ///< Of key-value trees: those added or replaced.
  std::uint64_t existing_keys = 0;
};

}  // namespace espalier
