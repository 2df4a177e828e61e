#include "engine/query/top_k.h"

#include <algorithm>

#include "base/result.h"

namespace espalier::engine {
namespace {

std::uint64_t memory_of_row(const Row& row) {
  std::uint64_t bytes = 2 * sizeof(Row);  // Doubled for the vector's spare capacity.
  for (std::size_t i = 0; i < row.size(); ++i) bytes += sizeof(Value) + row[i].bytes().size();
  return bytes;
}

}  // namespace

bool TopK::may_keep(const Value& value) const {
  if (!full_) return limit_ > 0;
  const std::weak_ordering order = directed(value, rows_[limit_ - 1].row[*order_.column]);
  return std::is_lt(order) || (std::is_eq(order) && order_.key_columns > 0);
}

Status TopK::add(Row row) {
  if (limit_ == 0) return {};
  memory_bytes_ += memory_of_row(row);
  rows_.push_back({std::move(row), arrivals_++});
  if (rows_.size() / 2 >= limit_ || (memory_bytes_ > memory_limit_ && rows_.size() > limit_)) {
    sort_and_trim();
  }
  if (memory_bytes_ <= memory_limit_) return {};
  return fail(ErrorCode::limit_exceeded,
              "the first {} rows of the answer need more than the {} bytes of memory allowed; "
              "allow more, or set a lower limit",
              rows_.size(), memory_limit_);
}

std::vector<Row> TopK::finish() && {
  sort_and_trim();
  std::vector<Row> rows;
  rows.reserve(rows_.size());
  for (Entry& entry : rows_) rows.push_back(std::move(entry.row));
  return rows;
}

bool TopK::precedes(const Entry& a, const Entry& b) const {
  std::weak_ordering order = std::weak_ordering::equivalent;
  if (order_.column) order = directed(a.row[*order_.column], b.row[*order_.column]);
  for (std::size_t i = 0; i < order_.key_columns && std::is_eq(order); ++i) {
    order = order_.column ? compare(a.row[i], b.row[i]) : directed(a.row[i], b.row[i]);
  }
  return std::is_eq(order) ? a.arrival < b.arrival : std::is_lt(order);
}

void TopK::sort_and_trim() {
  std::ranges::sort(rows_, [this](const Entry& a, const Entry& b) { return precedes(a, b); });
  for (; rows_.size() > limit_; rows_.pop_back()) memory_bytes_ -= memory_of_row(rows_.back().row);
  full_ = rows_.size() == limit_;
}

}  // namespace espalier::engine
