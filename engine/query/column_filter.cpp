#include "engine/query/column_filter.h"

#include "base/result.h"
#include "engine/query/float_order.h"

namespace espalier::engine {
namespace {

constexpr std::size_t max_compared_ranges = 4;
constexpr std::uint64_t max_tabled_verdicts = std::uint64_t{1} << 23;
/// The verdict array may grow by this much for each evaluation, so that a short scan that meets a
/// large id does not allocate a large array.
constexpr std::uint64_t tabled_verdicts_per_evaluation = 1024;
constexpr std::size_t max_far_verdicts = std::size_t{1} << 17;

bool may_hold_null(const btree::PageColumn& column, bool holds_ids) {
  const encoding::Bounds& tags = column.tags.bounds();
  if (tags.min <= btree::tag::null && tags.max >= btree::tag::null) return true;
  return holds_ids && tags.min <= btree::tag::number && tags.max >= btree::tag::number &&
         column.numbers.bounds().min <= ColumnCells::null_id;
}

bool may_hold_values(const btree::PageColumn& column, bool holds_ids) {
  const encoding::Bounds& tags = column.tags.bounds();
  if (tags.max >= btree::tag::string || column.may_be_templated()) return true;
  return tags.min == btree::tag::number &&
         (!holds_ids || column.numbers.bounds().max != ColumnCells::null_id);
}

bool is_all_templated(const btree::PageColumn& column) {
  return column.tags.bounds().max == btree::tag::templated;
}

/// Evaluates the rows for which a kernel found no cached verdict.
Status settle_unknown(std::span<std::uint8_t> keep, const auto& row_passes) {
  const std::uint8_t* const end = keep.data() + keep.size();
  for (std::uint8_t* at = keep.data(); at != end; ++at) {
    at = static_cast<std::uint8_t*>(
        std::memchr(at, verdict::unknown, static_cast<std::size_t>(end - at)));
    if (at == nullptr) break;
    const bool passed = TRY(row_passes(static_cast<std::size_t>(at - keep.data())));
    *at = passed ? verdict::passes : verdict::fails;
  }
  return {};
}

}  // namespace

ColumnFilter::ColumnFilter(const Relation& table, const Condition& condition,
                           const Kernels& kernels)
    : table_(&table),
      condition_(&condition),
      kernels_(&kernels),
      holds_bytes_(holds_bytes(condition.type)),
      has_dictionary_(table.dictionaries[condition.column] != nullptr),
      by_ranges_(holds_bytes_
                     ? condition.coverage() != Coverage::some
                     : !condition.predicate && condition.numbers.size() <= max_compared_ranges),
      reader_(table, condition.column, kernels,
              by_ranges_ ? CellReader::Floats::ordered : CellReader::Floats::as_stored),
      verdicts_(verdict::padding, verdict::unknown) {
  if (condition.search) templates_.emplace(table, condition.column, *condition.search);
}

Result<Coverage> ColumnFilter::judge(const btree::RowPage& page) {
  const btree::PageColumn& column = *TRY(reader_.column_of(page));
  const Coverage of_nulls = condition_->passes_null ? Coverage::all : Coverage::none;
  if (!may_hold_values(column, has_dictionary_)) return of_nulls;
  if (templates_ && is_all_templated(column) && !TRY(templates_->may_occur(page)))
    return Coverage::none;
  const Coverage of_values = TRY(judge_values(column));
  return of_values == of_nulls || !may_hold_null(column, has_dictionary_) ? of_values
                                                                          : Coverage::some;
}

Result<Coverage> ColumnFilter::judge_values(const btree::PageColumn& column) {
  if (has_dictionary_ && !holds_bytes_) return condition_->coverage();  // Ids are in no order.
  const encoding::Bounds& bounds = column.numbers.bounds();
  if (!by_ranges_ && column.all_numbers() && bounds.min == bounds.max) {
    return TRY(passes(bounds.min)) ? Coverage::all : Coverage::none;
  }
  if (holds_bytes_) return condition_->coverage();
  return condition_->coverage(ordered_bounds(condition_->type, bounds));
}

Status ColumnFilter::narrow(const btree::RowPage& page, std::size_t first,
                            std::span<std::uint8_t> keep) {
  const btree::PageColumn& column = page.column(condition_->column);
  if (can_test_planes(column)) return narrow_by_planes(column.numbers, first, keep);
  const bool searched = templates_ && column.may_be_templated();
  if (searched) TRY(templates_->narrow(page, first, keep));
  const bool templates_passed = searched && !condition_->predicate;
  if (templates_passed && is_all_templated(column)) return {};

  const ColumnCells cells = TRY(reader_.read(page, first, keep.size()));
  if (!cells.nulls.empty()) {
    const std::uint8_t flip = condition_->passes_null ? 0 : 1;
    std::uint8_t* __restrict kept = keep.data();
    for (std::size_t i = 0; i < keep.size(); ++i) kept[i] = kept[i] & (cells.nulls[i] ^ flip);
    if (condition_->passes_null) return {};
  }
  if (!by_ranges_) return keep_passing(cells, templates_passed, keep);
  const auto keep_range = [&](NumberRange range, bool inside) {
    kernels_->keep_range(cells.numbers, range, inside, keep.data());
  };
  keep_ranges(keep_range, keep);
  return {};
}

// judge() has checked the kinds of the cells.
bool ColumnFilter::can_test_planes(const btree::PageColumn& column) const {
  return column.all_numbers() && is_short_column(column.numbers) &&
         (holds_bytes_
              ? has_dictionary_
              : !has_dictionary_ && condition_->type != Type::float64 && !condition_->passes_null);
}

Status ColumnFilter::narrow_by_planes(const encoding::PackedColumn& numbers, std::size_t first,
                                      std::span<std::uint8_t> keep) {
  if (by_ranges_) {
    const auto keep_range = [&](NumberRange range, bool inside) {
      keep_short_range(numbers, first, range, inside, keep);
    };
    keep_ranges(keep_range, keep);
    return {};
  }
  if (!keep_short_passing(numbers, first, verdicts_, keep)) return {};
  return settle_unknown(keep, [&](std::size_t row) { return passes(numbers.at(first + row)); });
}

void ColumnFilter::keep_ranges(const auto& keep_range, std::span<std::uint8_t> keep) const {
  const std::vector<NumberRange>& ranges = condition_->numbers;
  if (holds_bytes_ && (condition_->passes_null || condition_->coverage() == Coverage::all)) {
    keep_range(NumberRange{ColumnCells::null_id, ColumnCells::null_id}, condition_->passes_null);
  } else if (ranges.empty()) {
    std::ranges::fill(keep, 0);
  } else {
    // Keep the span from the first range to the last, then remove the gaps between the ranges.
    keep_range(NumberRange{ranges.front().least, ranges.back().greatest}, true);
    for (std::size_t i = 1; i < ranges.size(); ++i) {
      keep_range(NumberRange{ranges[i - 1].greatest + 1, ranges[i].least - 1}, false);
    }
  }
}

Status ColumnFilter::keep_passing(const ColumnCells& cells, bool templates_passed,
                                  std::span<std::uint8_t> keep) {
  if (!kernels_->keep_passing(cells.numbers, verdicts_, keep.data())) return {};
  return settle_unknown(keep, [&](std::size_t row) -> Result<bool> {
    if (!cells.is_in_row(row)) return passes(cells.numbers[row]);
    if (templates_passed && reader_.is_templated(row)) return true;
    return condition_->passes(Value::from_bytes(condition_->type, TRY(reader_.text(row))));
  });
}

Result<bool> ColumnFilter::passes(std::int64_t number) {
  const auto place = static_cast<std::uint64_t>(number);
  if (place < verdicts_.size() && verdicts_[place] != verdict::unknown) {
    return verdicts_[place] == verdict::passes;
  }
  ++evaluations_;
  if (holds_bytes_) return id_passes(number);
  const bool passed = condition_->passes(value_of_number(condition_->type, number));
  remember(number, passed);
  return passed;
}

Result<bool> ColumnFilter::id_passes(std::int64_t id) {
  bool passed = false;
  if (const auto known = far_verdicts_.find(id); known != far_verdicts_.end()) {
    passed = known->second;
  } else if (id != ColumnCells::null_id) {
    TRY(read_dictionary_value(*table_, condition_->column, id, value_));
    passed = condition_->passes(Value::from_bytes(condition_->type, value_));
  }
  if (!remember(id, passed)) {
    if (far_verdicts_.size() == max_far_verdicts) far_verdicts_.clear();
    far_verdicts_.emplace(id, passed);
  }
  return passed;
}

bool ColumnFilter::remember(std::int64_t number, bool passed) {
  const auto place = static_cast<std::uint64_t>(number);
  if (place >= verdicts_.size() - verdict::padding) {
    if (place >= std::min(max_tabled_verdicts, evaluations_ * tabled_verdicts_per_evaluation)) {
      return false;
    }
    verdicts_.resize(std::bit_ceil(place + 1) + verdict::padding, verdict::unknown);
  }
  verdicts_[place] = passed ? verdict::passes : verdict::fails;
  return true;
}

}  // namespace espalier::engine
