// Asking a file's format version, and converting a file to the latest.
#pragma once

#include <espalier/error.h>
#include <espalier/maintenance.h>

#include <cstdint>
#include <filesystem>

namespace espalier {

/// Returns the format version of a database file, which may be open. It reads only the header. A
/// version later than format_version gives ErrorCode::unsupported_format.
[[nodiscard]] Result<std::uint32_t> file_format_version(const std::filesystem::path& path);

struct UpgradeOptions {
  std::uint64_t cache_bytes = std::uint64_t{256} << 20;
  Progress on_progress{};  ///< It cannot use the database, which is not open meanwhile.
};

struct UpgradeReport {
  std::uint32_t old_version = 0;
  std::uint32_t new_version = 0;
  std::uint64_t pages_summarized = 0;  ///< The pages of rows that were given a summary.
};

/// Converts a database, in place, to the format version that new files have. Earlier releases can
/// then no longer open it, and there is no way back. Readers may have the file open, but if a
/// writer has, this gives ErrorCode::busy.
///
/// After a crash, a full disk or any other error, the file is a sound database with the same
/// contents, in either the old version or the new. Calling this again does what is left. On a file
/// of the latest version, it replaces any page summaries that are missing or damaged.
[[nodiscard]] Result<UpgradeReport> upgrade_database(const std::filesystem::path& path,
                                                     const UpgradeOptions& options = {});

}  // namespace espalier
