#include "engine/retention/sweeper.h"

#include "btree/tree/row_tree.h"

namespace espalier::engine {
namespace {

/// Waits for any change to the table's definition to end, and returns the ids of its rows.
Result<RowRange> rows_to_retain(Engine& engine, std::string_view name) {
  TransactionImpl txn(borrowed(engine), {});
  if (engine.has_moved()) return fail(ErrorCode::busy, "the database has just moved; try again");
  return txn.read([&]() -> Result<RowRange> {
    const RelationPtr table = TRY(txn.use(name, RelationKind::table));
    const std::optional<RetentionDefinition>& rule = table->definition.retention;
    if (!rule) return fail(ErrorCode::not_found, "table '{}' has no retention rule", name);
    if (rule->suspended) {
      return fail(ErrorCode::invalid_argument,
                  "the retention rule of table '{}' is suspended; set it again to resume it", name);
    }
    const btree::TreeRef rows = txn.tree(table->definition.root);
    const RowId first = TRY(btree::first_row_id(rows)).value_or(1);
    return RowRange{first, TRY(btree::next_row_id(rows))};
  });
}

}  // namespace

Status Sweeper::list_tables() {
  // The list may show changes that are not committed, because each step checks the rule under a
  // lock. If one is rolled back, the version advances again.
  const std::uint64_t version = engine_->catalog().version();
  if (listed_at_ == version) return {};
  listed_at_ = version;  // A damaged catalog is reported once, and not at every step.
  decltype(sweeps_) listed;
  const auto visit = [&](std::string_view name, const Definition& table) {
    if (!table.retention || table.retention->suspended) return Status();
    auto known = sweeps_.extract(std::string(name));
    if (known && known.mapped().first == *table.retention) {
      listed.insert(std::move(known));
    } else {
      listed.try_emplace(std::string(name), *table.retention, TableSweep(std::string(name)));
    }
    return Status();
  };
  TransactionImpl txn(borrowed(*engine_), {.isolation = Isolation::read_uncommitted});
  Status status = txn.read([&] { return engine_->catalog().for_each(nullptr, visit); });
  if (!status) listed.merge(sweeps_);
  if (!status && status.error().code() != ErrorCode::corrupt) listed_at_.reset();
  sweeps_ = std::move(listed);
  return status;
}

Result<bool> Sweeper::step() {
  if (engine_->storage().tree_store().format() < 2) return false;
  Status status = list_tables();
  bool more = false;
  for (auto& [name, entry] : sweeps_) {
    TableSweep& sweep = entry.second;
    if (!sweep.is_due(engine_->now())) continue;
    const Result<bool> stepped = sweep.step(*engine_);
    more = more || stepped.value_or(false);
    if (stepped) continue;
    // These three mean that the table is being altered, has been dropped, or is now a tree.
    const ErrorCode code = stepped.error().code();
    if (code == ErrorCode::lock_timeout || code == ErrorCode::not_found ||
        code == ErrorCode::invalid_argument) {
      continue;
    }
    status = fail(code, "cannot erase the expired rows of table '{}': {}", name,
                  stepped.error().message());
  }
  TRY(std::move(status));
  return more;
}

Result<RetentionReport> apply_retention(Engine& engine, std::string_view table,
                                        const Progress& on_progress) {
  TRY(engine.writable());
  // The background work waits, so that the report covers every row.
  const auto paused = engine.pause_upkeep();
  const RowRange rows = TRY(rows_to_retain(engine, table));
  TableSweep sweep{std::string(table)};
  while (true) {
    const Result<bool> more = sweep.step(engine);
    if (!more && more.error().code() != ErrorCode::lock_timeout) {
      return std::unexpected(more.error());
    }
    if (!more || engine.has_moved()) {
      TRY(rows_to_retain(engine, table));
    } else if (!*more) {
      break;
    }
    const RowId done = std::clamp(sweep.position(), rows.first, rows.last) - rows.first;
    if (on_progress) TRY(on_progress(done, rows.last - rows.first));
  }
  wal::Log& log = *engine.storage().log();
  TRY(log.flush(log.tail()));
  return sweep.report();
}

}  // namespace espalier::engine
