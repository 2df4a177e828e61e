// Makes a logical copy of a database, which is also how a damaged one is salvaged.
//
// The source is opened read-only, which gives a consistent snapshot even while a writer is active.
// Its rows and entries are loaded into a staging database, and indexes are rebuilt. The staging
// database is an ordinary one that gets its name only once it is complete and closed, so a failure
// or crash never leaves a partial copy under the target's name.

#include "engine/copy/copier.h"

#include <espalier/limits.h>

#include <deque>

#include "base/thread/processors.h"
#include "engine/api/handles.h"
#include "engine/catalog/labels.h"
#include "engine/copy/source_readers.h"
#include "engine/retention/rules.h"
#include "engine/table/schema_changes.h"
#include "engine/table/table_rewrite.h"

namespace espalier::engine {
namespace {

using std::filesystem::path;

constexpr std::size_t max_losses = 1000;

/// Creates a table in the copy, and appends rows to it under their original ids.
class TableFiller {
 public:
  static Result<std::unique_ptr<TableFiller>> create(Database& database, const std::string& name,
                                                     const Definition& model, double fill) {
    TRY(database.transact([&](Transaction& txn) -> Status {
      const Table table = TRY(txn.create_table(name, model.schema().columns));
      if (model.shared.empty()) return {};
      return table.set_shared_dictionaries(txn, model.shared_dictionaries());
    }));
    Transaction open = database.begin();
    TransactionImpl& txn = *Handles::impl(open);
    RelationPtr table = TRY(txn.use(name, RelationKind::table));
    return std::make_unique<TableFiller>(std::move(open), txn.tree_store(), std::move(table), fill);
  }
  TableFiller(Transaction open, btree::TreeStore& tree_store, RelationPtr table, double fill)
      : open_(std::move(open)), table_(std::move(table)), appender_(tree_store, *table_, fill) {}

  [[nodiscard]] const Relation& table() const { return *table_; }
  [[nodiscard]] RowAppender& appender() { return appender_; }

  /// Each value must be NULL or have its column's type.
  Status append_row(RowId id, const Row& row) {
    struct Cell {
      std::int64_t number;
      std::string_view bytes;
      std::uint8_t null;
    };
    std::deque<Cell> cells;
    std::vector<ColumnView> columns;
    for (const ColumnDefinition& defined : table_->definition.columns) {
      const Value value = row[columns.size()];
      const Cell& cell = cells.emplace_back(
          Cell{value.number(), value.bytes(), static_cast<std::uint8_t>(value.is_null())});
      columns.push_back(
          {defined.column.type, {&cell.number, 1}, {&cell.bytes, 1}, {&cell.null, 1}});
    }
    return appender_.append({{&id, 1}, columns});
  }

 private:
  // This transaction logs nothing. It stays open so that new dictionary values are not purged.
  Transaction open_;
  RelationPtr table_;
  RowAppender appender_;
};

class Copier {
 public:
  Copier(Engine& source, Database& target, double fill, const DamagePolicy& policy,
         const LeafProgress& progress, CopyReport& report)
      : source_(source),
        target_(target),
        fill_(fill),
        policy_(policy),
        progress_(progress),
        report_(report) {}

  Status run() {
    definitions_ = TRY(read_definitions(source_.catalog(), policy_, progress_));
    for (const auto& [name, definition] : definitions_) {
      TRY(definition.is_table() ? copy_table(source_.catalog().make_relation(name, definition))
                                : copy_tree(name, definition));
    }
    return {};
  }

 private:
  /// In a salvage, rows that have lost some values go to a separate table, NAME_damaged.
  struct PartialRows {
    std::unique_ptr<TableFiller> filler;
    std::uint64_t count = 0;
    std::optional<Error> first_cause;
  };

  Status copy_tree(const std::string& name, const Definition& from) {
    SourceTree entries(source_.storage().tree_store(), name, from, policy_, progress_);
    const Tree tree = TRY(target_.create_tree(name));
    Transaction txn = target_.begin();
    report_.entries += TRY(tree.bulk_load(txn, [&] { return entries.next(); }, fill_));
    return std::move(txn).commit();
  }

  Status copy_table(const RelationPtr& from) {
    const Schema schema = from->definition.schema();
    TRY(copy_rows(from));
    for (const Index& index : schema.indexes) {
      TRY(target_.transact([&](Transaction& txn) {
        return run_change(txn, create_index, from->name, index, fill_);
      }));
    }
    if (from->definition.retained_from == 0 && from->definition.time_doubts.empty()) return {};
    return target_.transact([&](Transaction& txn) {
      return run_change(txn, copy_retention, from->name, from->definition);
    });
  }

  Status copy_rows(const RelationPtr& from) {
    const auto filler = TRY(TableFiller::create(target_, from->name, from->definition, fill_));
    PartialRows partial;
    const auto add_whole = [&](const Batch& batch) {
      report_.rows += batch.size();
      return filler->appender().append(batch);
    };
    const auto add_partial = [&](RowId id, const Row& row, const Error& cause) -> Status {
      if (partial.count++ == 0) {
        partial.filler = TRY(TableFiller::create(target_, name_for_partial_rows(from->name),
                                                 from->definition, fill_));
        partial.first_cause = cause;
      }
      return partial.filler->append_row(id, row);
    };
    SourceRows rows(source_.storage().tree_store(), from, policy_, progress_);
    TRY(filler->appender().skip_to(TRY(rows.read_all({add_whole, add_partial}))));
    if (!partial.first_cause) return {};
    return policy_.accept_loss(
        fmt::format("{}: values in {} of its rows, which are now in {} with NULL in their place",
                    table_label(*from), partial.count, table_label(partial.filler->table())),
        *partial.first_cause);
  }

  [[nodiscard]] std::string name_for_partial_rows(const std::string& table) const {
    std::string name = table + "_damaged";
    while (definitions_.contains(name)) name += '_';
    return name;
  }

  Engine& source_;
  Database& target_;
  double fill_;
  const DamagePolicy& policy_;
  const LeafProgress& progress_;
  CopyReport& report_;
  std::map<std::string, Definition> definitions_;
};

Result<std::shared_ptr<Engine>> open_staging(Environment environment, const path& target,
                                             Options how, const CopyOptions& options,
                                             File& source) {
  how.mode = OpenMode::create;
  // The staging database holds its folder open, which is safer than a path that may be renamed.
  how.scratch_folder.clear();
  how.compression_level = options.compression_level;
  const unsigned cores = usable_processors();
  environment.compression_threads = options.threads == 0 ? cores : std::min(options.threads, cores);
  std::unique_ptr<StorageManager> storage = TRY(StorageManager::open_staging(
      std::move(environment), target, how, {.model = &source, .is_copy = true}));
  TRY(storage->initialize_empty());
  return Engine::start(std::move(storage));
}

Status fill_staging(Engine& source, const std::shared_ptr<Engine>& staging,
                    const CopyOptions& options, const DamagePolicy& policy, CopyReport& report) {
  Database target = TRY(Handles::adopt(staging));
  const LeafProgress progress = leaf_progress(options.on_progress, report.source_bytes);
  TRY(Copier(source, target, options.fill, policy, progress, report).run());
  TRY(target.wait_for_reclaim());
  // The pages of a table and of its dictionaries were written interleaved, so sort them for scans.
  TRY(target.linearize({.on_progress = [&](std::uint64_t, std::uint64_t) { return progress(0); }}));
  return target.close();
}

DamagePolicy noting_losses(std::vector<std::string>& losses) {
  return DamagePolicy([&losses](std::string loss) {
    if (losses.size() < max_losses) {
      losses.push_back(std::move(loss));
    } else if (losses.size() == max_losses) {
      losses.emplace_back("more than these, too many to list");
    }
  });
}

}  // namespace

Result<CopyReport> copy_files(const Environment& environment, const path& source,
                              const path& target, const CopyOptions& options) {
  TRY(validate_fill(options.fill));
  CopyReport report;
  Environment reading = environment;
  if (options.salvage) reading.damage = noting_losses(report.losses);
  const Options how{
      .mode = OpenMode::read_only,
      .cache_bytes = std::max<std::uint64_t>(options.cache_bytes / 2, limits::min_cache_bytes),
      .scratch_folder = folder_of(target)};
  const std::shared_ptr<Engine> snapshot = TRY(Engine::open(reading, source, how));
  report.source_bytes = TRY(snapshot->storage().file().size());

  const std::shared_ptr<Engine> staging =
      TRY(open_staging(environment, target, how, options, snapshot->storage().file()));
  if (const Status filled = fill_staging(*snapshot, staging, options, reading.damage, report);
      !filled) {
    // Halt first, or closing would compress and write cached pages that are about to be discarded.
    staging->storage().halt(filled.error());
    return std::unexpected(filled.error());
  }
  report.copy_bytes = TRY(staging->storage().file().size());
  TRY(staging->storage().publish());
  return report;
}

}  // namespace espalier::engine
