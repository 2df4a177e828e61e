#include "engine/query/clause_filter.h"

#include "base/result.h"

namespace espalier::engine {
namespace {

/// `rows` must be among those in `from`.
void remove_rows_from(std::span<std::uint8_t> from, const std::uint8_t* __restrict rows) {
  std::uint8_t* __restrict flags = from.data();
  for (std::size_t i = 0; i < from.size(); ++i) flags[i] ^= rows[i];
}

}  // namespace

ClauseFilter::ClauseFilter(const Relation& table, std::span<const Condition> clause,
                           const Kernels& kernels) {
  filters_.reserve(clause.size());
  for (const Condition& condition : clause) filters_.emplace_back(table, condition, kernels);
}

Result<Coverage> ClauseFilter::judge(const btree::RowPage& page) {
  undecided_.clear();
  for (ColumnFilter& filter : filters_) {
    const Coverage coverage = TRY(filter.judge(page));
    if (coverage == Coverage::all) return coverage;
    if (coverage == Coverage::some) undecided_.push_back(&filter);
  }
  return undecided_.empty() ? Coverage::none : Coverage::some;
}

Status ClauseFilter::narrow(const btree::RowPage& page, std::size_t first,
                            std::span<std::uint8_t> keep) {
  if (undecided_.size() == 1) return undecided_.front()->narrow(page, first, keep);
  failed_.assign(keep.begin(), keep.end());
  for (ColumnFilter* filter : undecided_) {
    trial_ = failed_;
    TRY(filter->narrow(page, first, trial_));
    remove_rows_from(failed_, trial_.data());
    if (std::memchr(failed_.data(), 1, failed_.size()) == nullptr) return {};
  }
  remove_rows_from(keep, failed_.data());
  return {};
}

}  // namespace espalier::engine
