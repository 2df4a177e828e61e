// Batches in the order of a column. A sort pushes out all its rows within one statement, whereas a
// stream is pulled. So all the batches are made at the first call, and queued. Those that do not
// fit a quarter of the query's memory wait in a scratch file, and the sort gets the rest of it.
#include "base/checksum.h"
#include "engine/arrow/batch_builder.h"
#include "engine/arrow/batch_source.h"
#include "engine/query/access_path.h"
#include "engine/query/row_sorter.h"
#include "engine/query/sorting.h"

namespace espalier::engine::arrow {
namespace {

class SortBatches final : public BatchSource {
 public:
  SortBatches(TransactionImpl& txn, const ScanPlan& plan, RowRange rows)
      : txn_(txn), plan_(plan), rows_(rows), room_in_memory_(plan.options.memory_bytes / 4) {}

  Result<std::optional<RecordBatch>> next() override {
    if (!std::exchange(is_sorted_, true)) TRY(sort());
    if (queue_.empty()) return std::nullopt;
    Queued queued = std::move(queue_.front());
    queue_.pop_front();
    if (queued.scratch_offset) TRY(read_back(queued));
    return std::move(queued.batch);
  }

 private:
  struct Queued {
    RecordBatch batch;
    std::optional<std::uint64_t> scratch_offset{};  // If it is set, the batch has no block.
    std::uint64_t sum = 0;
  };

  [[nodiscard]] SortOptions sort_options() const {
    const ArrowScanOptions& given = plan_.options;
    std::vector<std::size_t> columns = plan_.columns();
    if (std::ranges::count(columns, *plan_.order_by) == 0) columns.push_back(*plan_.order_by);
    SortOptions options{
        .scan = {.rows = rows_, .filters = given.scan.filters, .execution = given.scan.execution},
        .descending = given.descending,
        .limit = given.limit,
        .memory_bytes = given.memory_bytes - room_in_memory_};
    for (const std::size_t column : columns) {
      if (column == plan_.order_by) options.order_by = options.scan.columns.size();
      options.scan.columns.push_back(plan_.table->definition.columns[column].column.name);
    }
    return options;
  }

  Status sort() {
    BatchBuilder builder(plan_, 0);
    const auto add_row = [&](std::span<const Value> row) -> Status {
      while (!TRY(builder.add(row, static_cast<RowId>(row.back().number())))) {
        TRY(enqueue(TRY(builder.finish())));
        TRY(txn_.check_interrupt());
      }
      return {};
    };
    TRY(sort_rows(txn_, plan_.table, sort_options(), add_row, {.with_ids = true}));
    return builder.rows() == 0 ? Status() : enqueue(TRY(builder.finish()));
  }

  Status enqueue(RecordBatch batch) {
    Queued& queued = queue_.emplace_back(Queued{std::move(batch)});
    const std::string_view bytes(queued.batch.block.data(), queued.batch.bytes);
    if (queue_.size() == 1 || bytes.size() <= room_in_memory_) {
      room_in_memory_ -= std::min(room_in_memory_, bytes.size());
      return {};
    }
    if (!scratch_) scratch_ = TRY(scratch_opener(txn_)());
    TRY(scratch_->write_at(scratch_end_, bytes));
    queued.scratch_offset = std::exchange(scratch_end_, scratch_end_ + bytes.size());
    queued.sum = checksum(bytes);
    queued.batch.block = {};
    return {};
  }

  Status read_back(Queued& queued) {
    RecordBatch& batch = queued.batch;
    batch.block = TRY(Block::allocate(batch.bytes, plan_.allocate));
    TRY(scratch_->read_at(*queued.scratch_offset, {batch.block.data(), batch.bytes}));
    if (checksum({batch.block.data(), batch.bytes}) != queued.sum) return damaged_scratch_file();
    return {};
  }

  TransactionImpl& txn_;
  const ScanPlan& plan_;
  RowRange rows_;
  std::uint64_t room_in_memory_;  // For the queue.
  bool is_sorted_ = false;
  std::deque<Queued> queue_;
  std::unique_ptr<File> scratch_;
  std::uint64_t scratch_end_ = 0;
};

}  // namespace

Result<std::unique_ptr<BatchSource>> sort_batches(TransactionImpl& txn, const ScanPlan& plan) {
  const ScanOptions& scan = plan.options.scan;
  // As for any scan, this reports bad filters, locks out phantoms and fixes the last row.
  const BoundQuery query = TRY(BoundQuery::bind(plan.table, {}, scan.filters, scan.execution));
  return std::make_unique<SortBatches>(txn, plan, TRY(AccessPath(txn, query).open(scan.rows)).rows);
}

}  // namespace espalier::engine::arrow
