#include "formats/importer/history_merge.h"

#include <algorithm>
#include <map>

#include "base/result.h"
#include "formats/importer/import_history.h"
#include "formats/importer/rejects.h"
#include "formats/importer/text_log_merge.h"

namespace espalier::formats {
namespace {

/// Finds the new ids of some ranges of a table's rows. Nobody else appends to the target during a
/// merge, so the rows that are left of a range are still consecutive there.
class MovedRows {
 public:
  void watch(const std::optional<RowRange>& rows) {
    if (rows) watched_[rows->first] = {rows->last, std::nullopt};
  }

  void note(std::span<const RowId> from, std::span<const RowId> to) {
    last_ = to.back();
    for (auto& [first, range] : watched_) {
      if (first > from.back()) break;
      if (range.last < from.front()) continue;
      const auto begin =
          static_cast<std::size_t>(std::ranges::lower_bound(from, first) - from.begin());
      const auto end =
          static_cast<std::size_t>(std::ranges::upper_bound(from, range.last) - from.begin());
      if (begin < end) range.moved = {range.moved ? range.moved->first : to[begin], to[end - 1]};
    }
  }

  [[nodiscard]] std::optional<RowRange> find(const std::optional<RowRange>& rows) const {
    return rows ? watched_.at(rows->first).moved : std::nullopt;
  }
  /// The last id given, or zero.
  [[nodiscard]] RowId last() const { return last_; }

 private:
  struct Watched {
    RowId last;
    std::optional<RowRange> moved;
  };
  std::map<RowId, Watched> watched_;
  RowId last_ = 0;
};

class HistoryMerge {
 public:
  HistoryMerge(Transaction& source, Transaction& target) : source_(source), target_(target) {}

  Status prepare() {
    const std::vector<std::string> trees = TRY(source_.tree_names());
    const std::vector<std::string> target_trees = TRY(target_.tree_names());
    const bool source_knows = std::ranges::count(trees, history_tree_name) > 0;
    if (!source_knows && std::ranges::count(target_trees, history_tree_name) == 0) return {};
    for (const std::string& table : TRY(source_.table_names())) {
      std::optional<ImportHistory> from;
      if (source_knows) from.emplace(TRY(source_.open_tree(history_tree_name)), table);
      if (from && TRY(from->is_stale(source_))) from.reset();
      const ImportHistory to = TRY(ImportHistory::open(target_, table));
      TRY(to.forget_dropped_rejects(target_));
      TRY(merge_untyped(table, from, to));
      if (!from) continue;
      for (const Mark& mark : marks_[table] = TRY(from->all_marks(source_))) {
        moved_[table].watch(mark.tail_rows);
        moved_[rejects_table_name(table)].watch(mark.tail_rejects);
      }
    }
    return {};
  }

  void note(const std::string& table, std::span<const RowId> from, std::span<const RowId> to) {
    moved_[table].note(from, to);
  }

  Status finish() {
    for (const auto& [table, marks] : marks_) {
      if (marks.empty()) continue;
      const ImportHistory to(TRY(target_.open_tree(history_tree_name)), table);
      for (Mark mark : marks) {
        mark.tail_rows = moved_[table].find(mark.tail_rows);
        mark.tail_rejects = moved_[rejects_table_name(table)].find(mark.tail_rejects);
        if (!TRY(to.has(target_, mark))) TRY(to.put(target_, mark));
      }
      if (moved_[table].last() != 0) TRY(to.set_last_row(target_, moved_[table].last()));
    }
    return {};
  }

 private:
  /// A column has no type yet only if neither side has seen a value for it.
  Status merge_untyped(const std::string& table, const std::optional<ImportHistory>& from,
                       const ImportHistory& to) {
    const bool is_new = !target_.open_table(table);
    const Schema schema = TRY(TRY(source_.open_table(table)).schema(source_));
    for (const Column& column : schema.columns) {
      const bool untyped = from && TRY(from->is_untyped(source_, column.name));
      if (is_new == untyped) TRY(to.set_untyped(target_, column.name, untyped));
    }
    return {};
  }

  Transaction& source_;
  Transaction& target_;
  std::map<std::string, std::vector<Mark>> marks_;
  std::map<std::string, MovedRows> moved_;
};

}  // namespace

Result<MergeReport> merge_with_history(Database& source, Transaction& target,
                                       MergeOptions options) {
  Transaction reading = source.begin();
  HistoryMerge history(reading, target);
  TRY(history.prepare());
  if (reading.open_tree(history_tree_name)) options.skip.emplace_back(history_tree_name);
  options.on_rows = std::bind_front(&HistoryMerge::note, &history);
  std::vector<std::string> unlike = TRY(unlike_text_logs(reading, target));
  std::erase_if(
      unlike, [&](const std::string& name) { return std::ranges::count(options.skip, name) > 0; });
  options.skip.insert(options.skip.end(), unlike.begin(), unlike.end());
  MergeReport report = TRY(source.merge_into(target, options));
  for (const std::string& table : unlike) {
    report.rows += TRY(append_text_log(reading, target, table, options));
  }
  TRY(history.finish());
  return report;
}

}  // namespace espalier::formats
