#include <deque>

#include "bindings/c/handles.h"
#include "bindings/c/values.h"

using namespace espalier;
using namespace espalier::capi;

namespace espalier::capi {

/// Statistics, and the C views of them. It must not move, since the views point into it.
class LentStats {
 public:
  explicit LentStats(Stats stats) : stats_(std::move(stats)) {
    for (const SpaceUse& use : stats_.stretches) {
      stretches_.push_back({use.used_bytes, use.free_bytes, use.pinned_bytes});
    }
    for (const TableStats& table : stats_.tables) tables_.push_back(lend(table));
    for (const TreeStats& tree : stats_.trees) {
      trees_.push_back({to_c(tree.name), shape_to_c(tree.shape)});
    }
  }
  LentStats(const LentStats&) = delete;
  LentStats& operator=(const LentStats&) = delete;

  [[nodiscard]] espalier_file_stats file() const {
    return {stats_.file_bytes,       stats_.free_bytes, stats_.pinned_bytes, stats_.log_bytes,
            to_c(stats_.io_backend), stretches_.data(), stretches_.size(),   tables_.data(),
            tables_.size(),          trees_.data(),     trees_.size()};
  }

 private:
  static espalier_tree_shape shape_to_c(const TreeShape& shape) {
    return {shape.depth,   shape.pages,   shape.leaves,     shape.leaves_out_of_order,
            shape.entries, shape.deleted, shape.disk_bytes, shape.fill};
  }

  espalier_table_stats lend(const TableStats& table) {
    std::vector<espalier_column_stats>& columns = columns_.emplace_back();
    for (const ColumnStats& column : table.columns) {
      columns.push_back(
          {{to_c(column.name), to_c(column.type), static_cast<std::int32_t>(column.storage)},
           column.nulls,
           column.distinct,
           column.plain_bytes,
           column.stored_bytes,
           column.converting_pays ? 1 : 0,
           column.dictionary ? &dictionaries_.emplace_back(shape_to_c(*column.dictionary))
                             : nullptr});
    }
    std::vector<espalier_index_stats>& indexes = indexes_.emplace_back();
    for (const auto& [index, shape] : table.indexes) {
      const auto& names = index_columns_.emplace_back(names_to_c(index.columns));
      indexes.push_back({{to_c(index.name), names.data(), names.size(), index.unique ? 1 : 0},
                         shape_to_c(shape)});
    }
    return {to_c(table.name), table.rows,     shape_to_c(table.shape), columns.data(),
            columns.size(),   indexes.data(), indexes.size()};
  }

  Stats stats_;
  std::vector<espalier_space_use> stretches_;
  std::vector<espalier_table_stats> tables_;
  std::vector<espalier_tree_stats> trees_;
  std::deque<std::vector<espalier_column_stats>> columns_;
  std::deque<espalier_tree_shape> dictionaries_;
  std::deque<std::vector<espalier_index_stats>> indexes_;
  std::deque<std::vector<espalier_bytes>> index_columns_;
};

}  // namespace espalier::capi

struct espalier_stats {
  static constexpr auto own_kind = Kind::stats;
  static constexpr std::string_view noun = "the statistics";
  Kind kind;
  std::unique_ptr<const LentStats> lent;
};

espalier_status espalier_db_stats(espalier_db* db, espalier_stats** stats) {
  const auto gather = [&]() -> Result<std::unique_ptr<const LentStats>> {
    return std::make_unique<const LentStats>(TRY(TRY(checked(db))->database.stats()));
  };
  return call([&] { return hand_out(stats, gather); }, stats);
}

espalier_status espalier_stats_read(const espalier_stats* stats, espalier_file_stats* file) {
  const auto body = [&]() -> Status {
    TRY(require(file, "the file's statistics"));
    *file = TRY(checked(stats))->lent->file();
    return {};
  };
  return call(body, file);
}

void espalier_stats_free(espalier_stats* stats) { take_back(stats); }
