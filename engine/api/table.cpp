#include <espalier/table.h>

#include "engine/api/handles.h"
#include "engine/api/time_doubts.h"
#include "engine/query/access_path.h"
#include "engine/query/float_order.h"
#include "engine/query/grouping.h"
#include "engine/query/latest.h"
#include "engine/query/scans.h"
#include "engine/query/sorting.h"
#include "engine/table/schema_changes.h"
#include "engine/table/table_writer.h"

namespace espalier {
namespace {

using engine::Handles;
using engine::RelationPtr;
using engine::TableWriter;
using engine::TransactionImpl;

constexpr auto a_table = engine::RelationKind::table;

Status check_operators(std::span<const Filter> filters) {
  for (const Filter& filter : filters) {
    TRY(engine::check_choice("operator", filter.op, Operator::until));
  }
  return {};
}

Status check_visitor(const RowVisitor& visit) {
  if (visit) return {};
  return fail(ErrorCode::invalid_argument, "the visitor of the rows is empty");
}

Status check_group_choices(const GroupOptions& options) {
  for (const GroupKey& key : options.keys) {
    TRY(engine::check_choice("kind of group key", key.kind, GroupKey::Kind::pattern));
  }
  for (const Measure& measure : options.measures) {
    TRY(engine::check_choice("aggregate function", measure.function,
                             Measure::Function::percentile));
  }
  return check_operators(options.filters);
}

/// Gathers the rows of a query that takes a visitor.
Result<Answer> collect_answer(std::uint64_t memory_bytes,
                              const std::function<Result<QueryReport>(const RowVisitor&)>& query) {
  const std::uint64_t most = std::max(memory_bytes, std::uint64_t{1} << 30);
  std::uint64_t bytes = 0;
  Answer answer;
  answer.report = TRY(query([&](std::span<const Value> row) -> Status {
    bytes += 2 * sizeof(Row);  // Doubled for the vector's spare capacity.
    for (const Value& value : row) bytes += sizeof value + value.bytes().size();
    if (bytes > most) {
      return fail(ErrorCode::limit_exceeded,
                  "the first {} rows of the answer need more than the {} bytes of memory allowed; "
                  "allow more, set a lower limit, or take the rows with a visitor",
                  answer.rows.size() + 1, most);
    }
    answer.rows.emplace_back(row);
    return {};
  }));
  return answer;
}

}  // namespace

std::weak_ordering compare(const Value& a, const Value& b) {
  if (a.type() != b.type() || a.is_null()) return a.type() <=> b.type();
  if (holds_bytes(*a.type())) return a.bytes() <=> b.bytes();
  return engine::ordered_number(a) <=> engine::ordered_number(b);
}

Scan::Scan(std::shared_ptr<engine::RowSource> source) : source_(std::move(source)) {}
Scan::Scan(Scan&& other) noexcept = default;
Scan& Scan::operator=(Scan&& other) noexcept = default;
Scan::~Scan() = default;

Result<std::optional<Batch>> Scan::next() {
  const auto source = source_;  // A copy, in case a predicate assigns to this scan.
  if (!source) return engine::moved_from();
  TransactionImpl& impl = source->txn();
  return impl.read([&]() -> Result<std::optional<Batch>> {
    TRY(impl.require_unchanged(source->table()));
    const std::optional<Batch> batch = TRY(source->next());
    if (source.use_count() == 1) return engine::moved_from();
    return batch;
  });
}

QueryReport Scan::report() const { return source_ ? source_->report() : QueryReport(); }

Result<Schema> Table::schema(Transaction& txn) const {
  return read_from(txn, name_, a_table,
                   [](TransactionImpl&, const RelationPtr& table) -> Result<Schema> {
                     return table->definition.schema();
                   });
}

Result<RowId> Table::insert(Transaction& txn, std::span<const Value> row) const {
  return write_to(txn, name_, a_table, [&](TransactionImpl& impl, const RelationPtr& table) {
    return TableWriter(impl, table).insert(row);
  });
}

Result<std::vector<RowRange>> Table::insert_batch(Transaction& txn,
                                                  std::span<const ColumnView> columns) const {
  return write_to(txn, name_, a_table, [&](TransactionImpl& impl, const RelationPtr& table) {
    return TableWriter(impl, table).insert_batch(columns);
  });
}

Result<std::optional<Row>> Table::get(Transaction& txn, RowId id) const {
  return read_from(txn, name_, a_table, [&](TransactionImpl& impl, const RelationPtr& table) {
    return engine::get_row(impl, table, id);
  });
}

Result<Scan> Table::scan(Transaction& txn, const ScanOptions& options) const {
  TRY(check_operators(options.filters));
  return Scan(TRY(read_from(txn, name_, a_table, [&](TransactionImpl&, const RelationPtr& table) {
    return engine::scan_rows(Handles::impl(txn), table, options);
  })));
}

Result<Scan> Table::scan_index(Transaction& txn, std::string_view index,
                               const IndexScanOptions& options) const {
  TRY(check_operators(options.filters));
  return Scan(TRY(read_from(txn, name_, a_table, [&](TransactionImpl&, const RelationPtr& table) {
    return engine::scan_by_index(Handles::impl(txn), table, index, options);
  })));
}

Result<Answer> Table::aggregate(Transaction& txn, const AggregateOptions& options) const {
  GroupOptions same{.rows = options.rows,
                    .filters = options.filters,
                    .order_by = options.order_by,
                    .descending = options.descending,
                    .limit = options.limit,
                    .memory_bytes = options.memory_bytes,
                    .execution = options.execution};
  for (const std::string& column : options.group_by) same.keys.push_back({column});
  for (const Aggregate& aggregate : options.aggregates) {
    TRY(engine::check_choice("aggregate function", aggregate.function, Aggregate::Function::avg));
    same.measures.push_back({static_cast<Measure::Function>(aggregate.function), aggregate.column});
  }
  return group(txn, same);
}

Result<Answer> Table::sort(Transaction& txn, const SortOptions& options) const {
  return collect_answer(options.memory_bytes, [&](const RowVisitor& visit) {
    return for_each_sorted(txn, options, visit);
  });
}

Result<Answer> Table::group(Transaction& txn, const GroupOptions& options) const {
  return collect_answer(options.memory_bytes, [&](const RowVisitor& visit) {
    return for_each_group(txn, options, visit);
  });
}

Result<Answer> Table::patterns(Transaction& txn, const PatternOptions& options) const {
  return collect_answer(options.memory_bytes, [&](const RowVisitor& visit) {
    return for_each_pattern(txn, options, visit);
  });
}

Result<QueryReport> Table::for_each_sorted(Transaction& txn, const SortOptions& options,
                                           const RowVisitor& visit) const {
  TRY(check_operators(options.scan.filters));
  TRY(check_visitor(visit));
  const auto impl = Handles::impl(txn);  // A copy, in case a callback assigns to `txn`.
  return read_from(txn, name_, a_table, [&](TransactionImpl&, const RelationPtr& table) {
    return engine::sort_rows(*impl, table, options, visit);
  });
}

Result<QueryReport> Table::for_each_latest(Transaction& txn, const LatestOptions& options,
                                           const RowVisitor& visit) const {
  TRY(check_operators(options.filters));
  TRY(check_visitor(visit));
  const auto impl = Handles::impl(txn);  // As in for_each_sorted().
  return read_from(txn, name_, a_table, [&](TransactionImpl&, const RelationPtr& table) {
    return engine::latest_rows(*impl, table, options, visit);
  });
}

Result<QueryReport> Table::for_each_group(Transaction& txn, const GroupOptions& options,
                                          const RowVisitor& visit) const {
  TRY(check_group_choices(options));
  TRY(check_visitor(visit));
  const auto impl = Handles::impl(txn);  // As in for_each_sorted().
  return read_from(txn, name_, a_table, [&](TransactionImpl&, const RelationPtr& table) {
    return engine::group_rows(*impl, table, options, visit);
  });
}

Result<QueryReport> Table::for_each_pattern(Transaction& txn, const PatternOptions& options,
                                            const RowVisitor& visit) const {
  TRY(check_visitor(visit));
  GroupOptions groups{.rows = options.rows,
                      .filters = options.filters,
                      .keys = {GroupKey::pattern(options.column)},
                      .measures = {{}, {Measure::Function::min, options.column}},
                      .order_by = 1,
                      .descending = true,
                      .limit = options.limit,
                      .memory_bytes = options.memory_bytes,
                      .execution = options.execution};
  groups.filters.push_back(Filter::is_not_null(options.column));
  return for_each_group(txn, groups, [&](std::span<const Value> row) {
    return visit(std::array{row[1], row[0], row[2]});
  });
}

Result<std::uint64_t> Table::estimate_rows(Transaction& txn) const {
  return read_from(txn, name_, a_table, [](TransactionImpl& impl, const RelationPtr& table) {
    return engine::estimate_rows(impl.tree(table->definition.root));
  });
}

Result<RowRange> Table::id_range(Transaction& txn) const {
  return read_from(txn, name_, a_table,
                   [](TransactionImpl& impl, const RelationPtr& table) -> Result<RowRange> {
                     const btree::TreeRef tree = impl.tree(table->definition.root);
                     const std::optional<RowId> first = TRY(btree::first_row_id(tree));
                     if (!first) return RowRange{1, 0};
                     return RowRange{*first, TRY(btree::next_row_id(tree)) - 1};
                   });
}

Status Table::update(Transaction& txn, RowId id, std::span<const Value> row) const {
  return write_to(txn, name_, a_table, [&](TransactionImpl& impl, const RelationPtr& table) {
    return TableWriter(impl, table).update(id, row);
  });
}

Result<bool> Table::erase(Transaction& txn, RowId id) const {
  return TRY(erase_range(txn, {id, id})) > 0;
}

Result<std::uint64_t> Table::erase_range(Transaction& txn, RowRange rows) const {
  return write_to(txn, name_, a_table, [&](TransactionImpl& impl, const RelationPtr& table) {
    return TableWriter(impl, table).erase(rows);
  });
}

Status Table::add_column(Transaction& txn, const Column& column) const {
  return engine::run_change(txn, engine::add_column, name_, column);
}

Status Table::alter_column(Transaction& txn, std::string_view name, const Column& changed) const {
  return engine::alter_column_with_doubts(txn, name_, name, changed);
}

Result<std::vector<SharedDictionary>> Table::shared_dictionaries(Transaction& txn) const {
  return read_from(
      txn, name_, a_table,
      [](TransactionImpl&, const RelationPtr& table) -> Result<std::vector<SharedDictionary>> {
        return table->definition.shared_dictionaries();
      });
}

Status Table::set_shared_dictionaries(Transaction& txn,
                                      const std::vector<SharedDictionary>& dictionaries) const {
  return engine::run_change(txn, engine::set_shared_dictionaries, name_, dictionaries);
}

Status Table::create_index(Transaction& txn, const Index& index) const {
  return engine::run_change(txn, engine::create_index, name_, index, 1.0);
}

Status Table::drop_index(Transaction& txn, std::string_view index) const {
  return engine::run_change(txn, engine::drop_index, name_, index);
}

}  // namespace espalier
