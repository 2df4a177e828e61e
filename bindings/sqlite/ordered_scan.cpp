#include "bindings/sqlite/ordered_scan.h"

#include <limits>
#include <utility>

#include "base/out_of_memory.h"
#include "bindings/sqlite/statement.h"

namespace espalier::sqlite {
namespace {

constexpr std::uint64_t any_number_of_rows = std::numeric_limits<std::uint64_t>::max();
/// A slice with no more rows than this is sorted at once, which takes one scan instead of several.
constexpr std::uint64_t rows_in_small_slice = 2048;
/// How far into the order the first probe looks, and then any later one.
constexpr std::size_t near_probe_rows = 256;
constexpr std::size_t far_probe_rows = 16'384;
constexpr std::uint64_t rows_between_interrupt_checks = std::uint64_t{1} << 20;

}  // namespace

OrderedScan::Slice OrderedScan::Slice::with(Filter filter) const {
  Slice part = *this;
  part.selection.filters.push_back(std::move(filter));
  return part;
}

OrderedScan::OrderedScan(const VirtualTable& table, std::shared_ptr<View> view,
                         const std::vector<int>& columns, std::vector<SortKey> keys,
                         Selection selection, int probes)
    : LazyReader(table.table()),
      link_(table.link()),
      table_(table.table()),
      view_(std::move(view)),
      keys_(std::move(keys)),
      slices_{{.selection = std::move(selection), .probes = probes}} {
  for (const int column : columns) {
    names_.push_back(table.columns()[column].name);
    types_.push_back(table.columns()[column].type);
  }
}

Result<std::optional<Batch>> OrderedScan::next() {
  TRY(Status(failure_));
  while (true) {
    if (!sorters_.empty()) {
      if (const std::optional<Batch> batch = TRY(sorters_.front()->next())) return batch;
      sorters_.pop_front();
    } else if (scan_) {
      const std::optional<Batch> batch = TRY(link_.patiently([&] { return scan_->next(); }));
      if (batch) {
        unscanned_.rows.first = batch->ids.back() + 1;
        return batch;
      }
      scan_.reset();
    } else if (slices_.empty()) {
      return std::nullopt;
    } else {
      Slice slice = std::move(slices_.back());
      slices_.pop_back();
      TRY(open(std::move(slice)));
    }
  }
}

void OrderedScan::read_everything() {
  failure_ = or_out_of_memory([&]() -> Status {
    if (scan_) {
      slices_.push_back({unscanned_});
      retired_scan_ = std::exchange(scan_, std::nullopt);
    }
    std::ignore = TRY(sort(slices_, any_number_of_rows));
    return {};
  });
  slices_.clear();
}

Status OrderedScan::open(Slice slice) {
  if (slice.equal_keys == keys_.size()) {
    scan_ = TRY(scan(slice.selection));
    unscanned_ = std::move(slice.selection);
    return {};
  }
  if (slice.probes > 0 && keys_[slice.equal_keys].column) {
    if (TRY(sort({&slice, 1}, rows_in_small_slice)) || TRY(cut(slice))) return {};
  }
  std::ignore = TRY(sort({&slice, 1}, any_number_of_rows));
  return {};
}

Result<bool> OrderedScan::cut(const Slice& slice) {
  const bool descending = keys_[slice.equal_keys].descending;
  const std::size_t column = *keys_[slice.equal_keys].column;
  const std::string& name = names_[column];
  // SQLite sorts a NaN among the NULLs, and no filter selects both.
  if (types_[column] == Type::float64 && TRY(has_nan(slice, name))) return false;

  const SortOptions options{
      .scan = {.rows = slice.selection.rows,
               .columns = {name},
               .filters = slice.with(Filter::is_not_null(name)).selection.filters,
               .execution = {.keep_pages = slice.selection.keep_pages}},
      .descending = descending,
      .limit = slice.has_nulls ? near_probe_rows : far_probe_rows,
      .memory_bytes = link_.file()->sort_memory_bytes()};
  const Result<Answer> first = link_.patiently([&] { return table_.sort(view_->txn, options); });
  if (!first && first.error().code() == ErrorCode::limit_exceeded) return false;
  if (!first) return std::unexpected(first.error());

  const auto push_ties = [&](Filter filter) {
    slices_.push_back(slice.with(std::move(filter)));
    ++slices_.back().equal_keys;
    slices_.back().has_nulls = true;
  };
  const auto push_range = [&](Operator op, const Value& bound, int probes) {
    slices_.push_back(slice.with(Filter::where(name, op, bound)));
    slices_.back().probes = probes;
    slices_.back().has_nulls = false;
  };
  if (slice.has_nulls && descending) push_ties(Filter::is_null(name));
  if (!first->rows.empty()) {
    const Value bound = first->rows.back()[0];
    push_range(descending ? Operator::less : Operator::greater, bound, slice.probes - 1);
    push_ties(Filter::where(name, Operator::equal, bound));
    if (std::is_neq(compare(first->rows.front()[0], bound))) {
      push_range(descending ? Operator::greater : Operator::less, bound, 0);
    }
  }
  if (slice.has_nulls && !descending) push_ties(Filter::is_null(name));
  return true;
}

Result<bool> OrderedScan::has_nan(const Slice& slice, const std::string& column) {
  const Value infinity = std::numeric_limits<double>::infinity();
  Scan beyond = TRY(scan(slice.with(Filter::where(column, Operator::greater, infinity)).selection));
  return TRY(link_.patiently([&] { return beyond.next(); })).has_value();
}

Result<bool> OrderedScan::sort(std::span<const Slice> slices, std::uint64_t most_rows) {
  auto sorter = std::make_unique<RowSorter>(types_, keys_, link_.file()->sort_memory_bytes());
  for (const Slice& slice : slices) {
    if (!TRY(feed(*sorter, slice.selection, most_rows))) return false;
  }
  TRY(sorter->finish());
  sorters_.push_back(std::move(sorter));
  return true;
}

Result<bool> OrderedScan::feed(RowSorter& sorter, const Selection& selection,
                               std::uint64_t most_rows) {
  Scan rows = TRY(scan(selection));
  std::uint64_t next_check = sorter.rows() + rows_between_interrupt_checks;
  while (const std::optional<Batch> batch = TRY(link_.patiently([&] { return rows.next(); }))) {
    if (sorter.rows() + batch->size() > most_rows) return false;
    TRY(sorter.add(*batch));
    if (sorter.rows() < next_check) continue;
    next_check += rows_between_interrupt_checks;
    TRY(execute(link_.db(), "SELECT 1"));  // It fails after sqlite3_interrupt().
  }
  return true;
}

Result<Scan> OrderedScan::scan(const Selection& selection) {
  const ScanOptions options{.rows = selection.rows,
                            .columns = names_,
                            .filters = selection.filters,
                            .execution = {.keep_pages = selection.keep_pages}};
  return link_.patiently([&] { return table_.scan(view_->txn, options); });
}

}  // namespace espalier::sqlite
