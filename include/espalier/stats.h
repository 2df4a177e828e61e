// What Database::stats() and Database::check() report.
#pragma once

#include <espalier/schema.h>

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

namespace espalier {

/// The shape of one B+tree.
struct TreeShape {
  std::uint32_t depth = 0;
  std::uint64_t pages = 0;  ///< Branches, leaves and overflow pages.
  std::uint64_t leaves = 0;
  /// The leaves that do not lie on disk soon after the leaf before them.
  std::uint64_t leaves_out_of_order = 0;
  std::uint64_t entries = 0;
  std::uint64_t deleted = 0;     ///< Entries that wait to be purged.
  std::uint64_t disk_bytes = 0;  ///< As last written. A page not yet written counts as nothing.
  double fill = 0;               ///< The mean share of a leaf that is in use, by bytes or by rows.
};

struct ColumnStats {
  std::string name;
  Type type = Type::text;
  Storage storage = Storage::in_row;  ///< Where new values go now; never `automatic`.
  std::uint64_t nulls = 0;
  /// By `storage`: the values in the dictionary, the templates in use, or an estimate of the values
  /// in the rows.
  std::uint64_t distinct = 0;
  std::uint64_t plain_bytes = 0;   ///< Every value in full: its length, or 8 (1 for a bool).
  std::uint64_t stored_bytes = 0;  ///< The column's share of the row pages, and its dictionary.
  bool converting_pays = false;    ///< Whether the other storage would be smaller, by estimate.
  /// For a column that has one. A shared dictionary is given only for its first column, but each
  /// column has its values in `distinct` and an equal part of its size in `stored_bytes`.
  std::optional<TreeShape> dictionary{};
};

struct IndexStats {
  Index index;
  TreeShape shape;
};

struct TableStats {
  std::string name;
  std::uint64_t rows = 0;
  TreeShape shape;
  std::vector<ColumnStats> columns;
  std::vector<IndexStats> indexes;
};

struct TreeStats {
  std::string name;
  TreeShape shape;
};

/// How one part of the file is used, counted in whole blocks.
struct SpaceUse {
  std::uint64_t used_bytes = 0;
  std::uint64_t free_bytes = 0;
  std::uint64_t pinned_bytes = 0;  ///< These would be free but for readers of older snapshots.
};

struct Stats {
  std::uint64_t file_bytes = 0;
  std::uint64_t free_bytes = 0;
  std::uint64_t pinned_bytes = 0;
  /// The file from start to end, in up to 1,024 parts of similar size.
  std::vector<SpaceUse> stretches;
  std::uint64_t log_bytes = 0;
  std::string io_backend;  ///< Such as "io_uring" or "pread/pwrite".
  std::vector<TableStats> tables;
  std::vector<TreeStats> trees;
};

struct CheckReport {
  std::vector<std::string> problems;  ///< Each names what is damaged. Empty if all is well.
  std::uint64_t pages = 0;
  std::uint64_t rows = 0;
};

}  // namespace espalier
