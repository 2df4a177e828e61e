// Batches in row id order, made in *rounds* of two steps. The first takes filtered copies of pages
// from a PageScan, and deals their rows out into *parts* that should each about fill a batch. The
// second turns the parts into batches, on several threads. The size of a row is only known once it
// is decoded, so a part may turn out too large. Its remainder then waits for another round.
//
// The first round makes one batch, so that a reader who wants no more starts no threads for it.
// Rounds then double, up to a bound on the memory of the batches that wait.
#include "engine/arrow/batch_builder.h"
#include "engine/arrow/batch_source.h"
#include "engine/query/page_scan.h"

namespace espalier::engine::arrow {
namespace {

constexpr std::size_t max_round_bytes = std::size_t{32} << 20;
constexpr std::size_t max_round_parts = 8;
/// A part pins the copies of its pages, however few of their rows have passed the filters.
constexpr std::size_t max_part_pages = 128;
/// All the threads together keep about this much of dictionary values.
constexpr std::size_t value_cache_bytes = std::size_t{24} << 20;
/// A round with fewer cells than this is not worth starting threads for.
constexpr std::size_t fewest_cells_to_share = std::size_t{1} << 16;

/// Some of the rows that were found in one page.
struct Slice {
  std::shared_ptr<const FoundRows> page{};
  Selection rows{};
};

struct Part {
  std::deque<Slice> slices{};  // The rows that are in no batch yet.
  /// The batch that comes before those rows. An error waits here for its turn, too.
  std::optional<Result<RecordBatch>> batch{};
  RowId last_id = 0;          // That of the batch's last row.
  std::size_t row_bytes = 0;  // The batch's average.
};

class ScanBatches final : public BatchSource {
 public:
  ScanBatches(TransactionImpl& txn, const ScanPlan& plan, BoundQuery query)
      : plan_(plan),
        query_(std::move(query)),
        pages_(txn, query_),
        next_id_(plan.options.scan.rows.first),
        rows_to_give_(plan.options.limit),
        rows_to_find_(rows_to_give_),
        most_parts_(std::clamp<std::size_t>(max_round_bytes / plan.options.batch_bytes, 1,
                                            max_round_parts)) {
    for (const Field& field : plan.fields) row_bytes_ += holds_bytes(field.type) ? 32 : 8;
  }

  Status open() { return pages_.open(plan_.options.scan.rows); }

  Result<std::optional<RecordBatch>> next() override {
    if (pages_.is_stale()) TRY(restart());
    if (parts_.empty() || !parts_.front().batch) {
      TRY(find_parts());
      if (parts_.empty()) return std::nullopt;
      TRY(build_batches());
      round_parts_ = std::min(2 * round_parts_, most_parts_);
    }
    Part& part = parts_.front();
    RecordBatch batch = TRY(*std::exchange(part.batch, std::nullopt));
    next_id_ = part.last_id + 1;
    row_bytes_ = part.row_bytes;
    rows_to_give_ -= batch.rows;
    if (part.slices.empty()) parts_.pop_front();
    return batch;
  }

 private:
  /// Forgets all that was read ahead, which the transaction's own writes may have changed.
  Status restart() {
    parts_.clear();
    undealt_ = {};
    rows_to_find_ = rows_to_give_;
    round_parts_ = 1;
    return pages_.restart(next_id_);
  }

  Status find_parts() {
    // Aiming a little low leaves a remainder less often.
    const std::size_t aim = plan_.options.batch_bytes - (plan_.options.batch_bytes / 16);
    const std::size_t part_rows = std::clamp<std::size_t>(
        aim / std::max<std::size_t>(row_bytes_, 1), 1, plan_.options.batch_rows);
    while (parts_.size() < round_parts_) {
      Part part;
      for (std::size_t room = part_rows; room > 0 && part.slices.size() < max_part_pages;) {
        if (rows_to_find_ == 0 || !TRY(find_rows())) break;
        const std::size_t count = std::min({room, rows_to_find_, undealt_.rows.size()});
        if (count < undealt_.rows.size()) TRY(prepare_to_share(*undealt_.rows.page));
        part.slices.push_back(undealt_);
        part.slices.back().rows.offsets = undealt_.rows.offsets.first(count);
        undealt_.rows = undealt_.rows.after(count);
        room -= count;
        rows_to_find_ -= count;
      }
      if (part.slices.empty()) break;
      parts_.push_back(std::move(part));
    }
    return {};
  }

  /// Makes sure that undealt_ has rows. Returns false at the end of the scan.
  Result<bool> find_rows() {
    if (undealt_.rows.size() > 0) return true;
    const auto found = std::make_shared<FoundRows>();
    while (found->offsets.empty()) {
      if (pages_.at_end()) return false;
      TRY(pages_.advance(*found));
    }
    undealt_ = {found, found->selection()};
    return true;
  }

  /// A page that two parts share may be read by two threads, so nothing in it may be left to work
  /// out on first use. For the other pages, that work is better left to the threads.
  [[nodiscard]] Status prepare_to_share(const btree::RowPage& page) const {
    for (const std::size_t column : query_.columns) {
      if (!page.column(column).may_be_templated()) continue;
      const Status unpacked = page.unpack_variables(column);
      if (!unpacked) return damaged_variables(*query_.table, column, unpacked.error());
      std::ignore = page.variables(column);
    }
    return {};
  }

  /// Gives every part a batch.
  Status build_batches() {
    std::vector<Part*> tasks;
    std::size_t rows = 0;
    for (Part& part : parts_) {
      if (part.batch) continue;
      tasks.push_back(&part);
      for (const Slice& slice : part.slices) rows += slice.rows.size();
    }
    const std::size_t threads = std::min(pages_.threads(), most_parts_);
    const bool is_large = rows * plan_.fields.size() >= fewest_cells_to_share;
    builders_.resize(threads);
    const auto build_one = [&](std::size_t worker, std::size_t task) {
      std::unique_ptr<BatchBuilder>& builder = builders_[worker];
      if (!builder) builder = std::make_unique<BatchBuilder>(plan_, value_cache_bytes / threads);
      tasks[task]->batch = build(*builder, *tasks[task]);
      if (!*tasks[task]->batch) builder.reset();
      return Status();
    };
    return share_out(is_large ? std::min(threads, tasks.size()) : 1, tasks.size(), build_one);
  }

  static Result<RecordBatch> build(BatchBuilder& builder, Part& part) {
    for (; !part.slices.empty(); part.slices.pop_front()) {
      Selection& rows = part.slices.front().rows;
      const std::size_t added = TRY(builder.add(rows));
      if (added > 0) part.last_id = rows.page->id_at(rows.first + rows.offsets[added - 1]);
      rows = rows.after(added);
      if (rows.size() > 0) break;
    }
    part.row_bytes = divide_up(builder.bytes(), builder.rows());
    return builder.finish();
  }

  const ScanPlan& plan_;
  const BoundQuery query_;
  PageScan pages_;
  std::vector<std::unique_ptr<BatchBuilder>> builders_;  // One for each thread.
  // These describe the scan's progress, in row order.
  RowId next_id_;  // One past the last row that was returned.
  std::deque<Part> parts_;
  Slice undealt_;  // The rest of the last page that was found.

  // What is left of the limit, after the rows that were returned and after those in parts.
  std::size_t rows_to_give_;
  std::size_t rows_to_find_;
  std::size_t row_bytes_ = 0;  // A guess at the size of the next rows.
  std::size_t most_parts_;
  std::size_t round_parts_ = 1;
};

}  // namespace

Result<std::unique_ptr<BatchSource>> scan_batches(TransactionImpl& txn, const ScanPlan& plan) {
  const ScanOptions& scan = plan.options.scan;
  BoundQuery query =
      TRY(BoundQuery::bind(plan.table, plan.columns(), scan.filters, scan.execution));
  auto source = std::make_unique<ScanBatches>(txn, plan, std::move(query));
  TRY(source->open());
  return source;
}

}  // namespace espalier::engine::arrow
