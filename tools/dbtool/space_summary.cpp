#include "tools/dbtool/space_summary.h"

#include <espalier/version.h>

#include <algorithm>

#include "tools/dbtool/console.h"

namespace espalier::dbtool {
namespace {

constexpr std::size_t strip_width = 72;
constexpr std::string_view used_mark = "█";
constexpr std::string_view partly_used_mark = "▄";
constexpr std::string_view free_mark = "·";
constexpr std::string_view pinned_mark = "▒";
/// No maintenance is advised for a problem that affects less than this fraction of the file or its
/// leaves.
constexpr double notable = 0.1;

std::string_view mark_for(const SpaceUse& space) {
  const std::uint64_t unused = space.free_bytes + space.pinned_bytes;
  if (space.used_bytes >= 3 * unused) return used_mark;
  if (space.pinned_bytes > space.free_bytes) return pinned_mark;
  return 3 * space.used_bytes >= unused ? partly_used_mark : free_mark;
}

std::string strip(std::span<const SpaceUse> stretches) {
  std::string text;
  for (std::size_t cell = 0; cell < strip_width && !stretches.empty(); ++cell) {
    const std::size_t first = cell * stretches.size() / strip_width;
    const std::size_t end = std::max(first + 1, (cell + 1) * stretches.size() / strip_width);
    SpaceUse sum;
    for (const SpaceUse& space : stretches.subspan(first, end - first)) {
      sum.used_bytes += space.used_bytes;
      sum.free_bytes += space.free_bytes;
      sum.pinned_bytes += space.pinned_bytes;
    }
    text += mark_for(sum);
  }
  return text;
}

/// Totals over the leaves of all trees.
struct Leaves {
  double count = 0;
  double out_of_order = 0;
  double spare = 0;  // How many leaves repacking could save.

  void add(const TreeShape& shape) {
    const auto leaves = static_cast<double>(shape.leaves);
    const auto deleted = static_cast<double>(shape.deleted);
    const double live = 1 - (deleted / std::max(1.0, deleted + static_cast<double>(shape.entries)));
    count += leaves;
    out_of_order += static_cast<double>(shape.leaves_out_of_order);
    spare += std::max(0.0, (leaves * (1 - (shape.fill * live))) - 1);
  }
};

Leaves count_leaves(const Stats& stats) {
  Leaves leaves;
  for (const TableStats& table : stats.tables) {
    leaves.add(table.shape);
    for (const ColumnStats& column : table.columns) {
      if (column.dictionary) leaves.add(*column.dictionary);
    }
    for (const IndexStats& index : table.indexes) leaves.add(index.shape);
  }
  for (const TreeStats& tree : stats.trees) leaves.add(tree.shape);
  return leaves;
}

std::string advice(const Stats& stats, const Leaves& leaves, std::uint32_t format) {
  constexpr double least_bytes = 64 << 10;
  constexpr double least_leaves = 8;
  const double notable_bytes =
      std::max(least_bytes, notable * static_cast<double>(stats.file_bytes));
  const double notable_leaves = std::max(least_leaves, notable * leaves.count);
  std::string text;
  if (static_cast<double>(stats.pinned_bytes) >= notable_bytes) {
    text += "Readers pin space, which is free once they close or refresh.\n";
  }
  if (static_cast<double>(stats.free_bytes) >= notable_bytes ||
      leaves.spare >= 2 * notable_leaves) {
    text += "'dbtool defragment' would give space back.\n";
  }
  if (leaves.out_of_order >= notable_leaves)
    text += "'dbtool linearize' would speed up cold scans.\n";
  if (format < format_version) {
    text +=
        "'dbtool upgrade' would let scans skip pages, but earlier releases could not open the "
        "file.\n";
  }
  return text.empty() ? "No maintenance is needed.\n" : text;
}

}  // namespace

std::string space_summary(const Stats& stats, std::uint32_t format) {
  const Leaves leaves = count_leaves(stats);
  const std::uint64_t used = stats.file_bytes - stats.free_bytes - stats.pinned_bytes;
  return fmt::format(
      "File: {}, format {}. Log: {}. I/O: {}.\n{}\n{} {} used  {} {} free  {} {} pinned; {:.1f}% "
      "of leaves "
      "out of order\n{}",
      readable_bytes(stats.file_bytes), format, readable_bytes(stats.log_bytes), stats.io_backend,
      strip(stats.stretches), used_mark, readable_bytes(used), free_mark,
      readable_bytes(stats.free_bytes), pinned_mark, readable_bytes(stats.pinned_bytes),
      100 * leaves.out_of_order / std::max(1.0, leaves.count), advice(stats, leaves, format));
}

}  // namespace espalier::dbtool
