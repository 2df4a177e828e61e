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
  int compression_level = 3;                             ///< A zstd level.
  double fill = 1.0;  ///< From 0.1 to 1: the share of each leaf to use.
  /// The number of threads that compress pages. Zero means one for each core that the process may
  /// use.
  unsigned threads = 0;
  /// Continues past damage, and lists what is lost in the report. A row that has lost some of its
  /// values goes to a separate table, with NULL in their place, so that it cannot be mistaken for a
  /// whole row.
  bool salvage = false;
  Progress on_progress{};
};

struct CopyReport {
  std::uint64_t source_bytes = 0;
  std::uint64_t copy_bytes = 0;
  std::uint64_t rows = 0;
  std::uint64_t entries = 0;        ///< The entries of key-value trees.
  std::vector<std::string> losses;  ///< What a salvage could not rescue, and why.
};

/// Copies what is now committed in `source` to a new file, densely packed and in key order. Row ids
/// are kept. The source is only read, and a writer may have it open. A relaxed commit is included
/// once it has been synced. `target` appears whole or not at all. It gives ErrorCode::not_found if
/// the source is missing, and already_exists if the target exists.
[[nodiscard]] Result<CopyReport> copy_database(const std::filesystem::path& source,
                                               const std::filesystem::path& target,
                                               const CopyOptions& options = {});

/// What a merge does with a key that the target's tree already has.
enum class OnConflict : std::uint8_t {
  fail,  ///< The merge fails with ErrorCode::duplicate.
  keep,
  replace,
};

struct MergeOptions {
  OnConflict existing_keys = OnConflict::fail;
  std::vector<std::string> skip{};  ///< The names of tables and trees to leave out.
  /// Is called with the ids that rows had in the source and the ids that they got in the target, so
  /// that you can update references to them.
  std::function<void(const std::string& table, std::span<const RowId> from,
                     std::span<const RowId> to)>
      on_rows{};
  Progress on_progress{};
};

struct MergeReport {
  std::uint64_t rows = 0;
  std::uint64_t entries = 0;  ///< The entries of key-value trees that were added or replaced.
  std::uint64_t existing_keys = 0;
};

}  // namespace espalier
