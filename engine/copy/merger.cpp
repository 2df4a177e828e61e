#include "engine/copy/merger.h"

#include "base/result.h"
#include "engine/api/handles.h"
#include "engine/api/time_doubts.h"
#include "engine/copy/source_readers.h"
#include "engine/retention/table_sweep.h"

namespace espalier::engine {
namespace {

/// Turns `not_found` into an empty result, and says of any other error that it concerns the target.
template <class Handle>
Result<std::optional<Handle>> if_present(Result<Handle> opened) {
  if (opened) return *std::move(opened);
  if (opened.error().code() == ErrorCode::not_found) return std::nullopt;
  return fail(opened.error().code(), "in the target, {}", opened.error().message());
}

/// Matches columns by name. Returns, for each column of the target, its position in the source.
Result<std::vector<std::size_t>> match_columns(std::string_view table, const Schema& source,
                                               const Schema& target) {
  const auto conflict = [&](const Column& column, std::string_view what) {
    return fail(ErrorCode::invalid_argument,
                "the schemas of table '{}' conflict: column '{}' is {}", table, column.name, what);
  };
  for (const Column& column : source.columns) {
    if (!target.find_column(column.name)) return conflict(column, "only in the source");
  }
  std::vector<std::size_t> positions;
  for (const Column& column : target.columns) {
    const std::optional<std::size_t> position = source.find_column(column.name);
    if (!position) return conflict(column, "only in the target");
    if (const Type type = source.columns[*position].type; type != column.type) {
      return conflict(column, fmt::format("{} in the source and {} in the target", type_name(type),
                                          type_name(column.type)));
    }
    positions.push_back(*position);
  }
  return positions;
}

class DatabaseMerger {
 public:
  DatabaseMerger(Engine& source, Transaction& target, const MergeOptions& options,
                 LeafProgress progress)
      : source_(source), target_(target), options_(options), progress_(std::move(progress)) {}

  Result<MergeReport> run() {
    auto definitions = TRY(read_definitions(source_.catalog(), strict_, progress_));
    for (const std::string& name : options_.skip) definitions.erase(name);
    // Check every schema first, so that a conflict is found before anything is written.
    for (const auto& [name, definition] : definitions) TRY(check_fit(name, definition));
    for (const auto& [name, definition] : definitions) {
      TRY(definition.is_table() ? merge_table(source_.catalog().make_relation(name, definition))
                                : merge_tree(name, definition));
    }
    return report_;
  }

 private:
  Status check_fit(const std::string& name, const Definition& definition) {
    if (!definition.is_table()) {
      TRY(if_present(target_.open_tree(name)));
    } else if (const std::optional<Table> table = TRY(if_present(target_.open_table(name)))) {
      TRY(match_columns(name, definition.schema(), TRY(table->schema(target_))));
    }
    return {};
  }

  Status merge_table(const RelationPtr& from) {
    const Schema schema = from->definition.schema();
    const std::optional<Table> existing = TRY(if_present(target_.open_table(from->name)));
    const Table table =
        existing ? *existing : TRY(target_.create_table(from->name, schema.columns));
    if (!existing && !from->definition.shared.empty()) {
      TRY(table.set_shared_dictionaries(target_, from->definition.shared_dictionaries()));
    }
    const std::vector<std::size_t> positions =
        TRY(match_columns(from->name, schema, TRY(table.schema(target_))));
    TRY(carry_doubts(from->name));
    SourceRows rows(source_.storage().tree_store(), from, strict_, progress_);
    TRY(rows.read_all({[&](const Batch& batch) { return append(table, batch, positions); }, {}}));
    if (existing) return {};
    for (const Index& index : schema.indexes) TRY(table.create_index(target_, index));
    return {};
  }

  /// The rows must not expire earlier in the target than they would have in the source.
  Status carry_doubts(const std::string& table) {
    Transaction reading = Handles::begin(borrowed(source_), {});
    return carry_time_doubts(reading, target_, table);
  }

  Status append(const Table& table, const Batch& batch, std::span<const std::size_t> positions) {
    std::vector<ColumnView> columns(positions.size());
    std::ranges::transform(positions, columns.begin(),
                           [&](std::size_t i) { return batch.columns[i]; });
    const std::vector<RowRange> ranges = TRY(table.insert_batch(target_, columns));
    report_.rows += batch.size();
    if (!options_.on_rows) return {};
    std::vector<RowId> ids;
    for (const RowRange& range : ranges) {
      for (RowId id = range.first; id <= range.last; ++id) ids.push_back(id);
    }
    options_.on_rows(table.name(), batch.ids, ids);
    return {};
  }

  Status merge_tree(const std::string& name, const Definition& from) {
    SourceTree entries(source_.storage().tree_store(), name, from, strict_, progress_);
    const std::optional<Tree> tree = TRY(if_present(target_.open_tree(name)));
    if (!tree) {
      report_.entries +=
          TRY(TRY(target_.create_tree(name)).bulk_load(target_, [&] { return entries.next(); }));
      return {};
    }
    while (const std::optional<KeyValue> entry = TRY(entries.next())) TRY(put(*tree, *entry));
    return {};
  }

  Status put(const Tree& tree, const KeyValue& entry) {
    constexpr std::size_t most_shown = 100;
    // A doubt is no conflict, and carry_time_doubts() may have just put it there.
    if (!records_time_doubt(tree.name(), entry.key) && TRY(tree.get(target_, entry.key))) {
      ++report_.existing_keys;
      if (options_.existing_keys == OnConflict::keep) return {};
      if (options_.existing_keys == OnConflict::fail) {
        return fail(ErrorCode::duplicate, "tree '{}' of the target already has the key {:?}",
                    tree.name(), entry.key.substr(0, most_shown));
      }
    }
    ++report_.entries;
    return tree.put(target_, entry.key, entry.value);
  }

  Engine& source_;
  Transaction& target_;
  const MergeOptions& options_;
  const LeafProgress progress_;
  const DamagePolicy strict_{};
  MergeReport report_;
};

}  // namespace

Result<MergeReport> merge(Engine& source, Transaction& target, const MergeOptions& options) {
  if (source.storage().log() != nullptr) {
    return fail(ErrorCode::invalid_argument, "the source of a merge must be opened as read_only");
  }
  const std::uint64_t file_bytes = TRY(source.storage().file().size());
  const Savepoint start = TRY(target.savepoint());
  Result<MergeReport> report =
      DatabaseMerger(source, target, options, leaf_progress(options.on_progress, file_bytes)).run();
  // The rollback fails only if the transaction has ended or the database has halted. In both cases
  // the merge is undone anyway.
  if (!report) std::ignore = target.rollback_to(start);
  return report;
}

}  // namespace espalier::engine
