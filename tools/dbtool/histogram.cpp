#include "tools/dbtool/histogram.h"

#include <algorithm>

#include "formats/values/text.h"
#include "tools/dbtool/console.h"

namespace espalier::dbtool {
namespace {

/// The scale comes from this many rows. A later, longer bar is cut short.
constexpr std::size_t rows_for_scale = 100'000;
/// A longer gap, such as one after a stray time in 1970, is shown as one line.
constexpr std::uint64_t most_empty_buckets = 1500;

/// Never empty for a count above zero.
std::string bar_of(std::int64_t count, std::int64_t greatest) {
  constexpr int eighths_in_all = 24 * 8;
  constexpr char32_t full_block = U'█';  // Each of the next seven is an eighth narrower.
  std::string bar;
  if (count == 0) return bar;
  const double share = std::min(1.0, static_cast<double>(count) / static_cast<double>(greatest));
  for (int left = std::max(1, static_cast<int>(share * eighths_in_all)); left > 0; left -= 8) {
    formats::append_utf8(bar, full_block + static_cast<char32_t>(std::max(0, 8 - left)));
  }
  return bar;
}

}  // namespace

void Histogram::show_empty_buckets(std::chrono::microseconds span, std::vector<Value> empty) {
  span_ = span.count();
  empty_bucket_ = std::move(empty);
  empty_bucket_.insert(empty_bucket_.begin(), Value());
}

Status Histogram::write(std::span<const Value> row) {
  if (span_ != 0 && !row.front().is_null()) {
    const std::int64_t bucket = row.front().number();
    TRY(fill_gap(std::exchange(last_bucket_, bucket).value_or(bucket), bucket));
  }
  return add(row);
}

// It counts back from the later bucket, because the earlier may have been cut short at the least
// timestamp.
Status Histogram::fill_gap(std::int64_t from, std::int64_t to) {
  if (from == to) return {};
  const auto later = static_cast<std::uint64_t>(std::max(from, to));
  const auto span = static_cast<std::uint64_t>(span_);
  const std::uint64_t empty = (later - static_cast<std::uint64_t>(std::min(from, to)) - 1) / span;
  if (empty > most_empty_buckets) {
    const std::string text = fmt::format("({})", counted(empty, "empty bucket"));
    std::vector<Value> row(empty_bucket_.size());
    row.front() = text;
    return add(row);
  }
  for (std::uint64_t step = 0; step < empty; ++step) {
    const std::uint64_t start = later - (span * (from < to ? empty - step : step + 1));
    empty_bucket_.front() = Value::from_number(Type::timestamp, static_cast<std::int64_t>(start));
    TRY(add(empty_bucket_));
  }
  return {};
}

Status Histogram::add(std::span<const Value> row) {
  if (rows_left_ == 0) return {};
  --rows_left_;
  held_.emplace_back(row);
  return full_scale_ == 0 && held_.size() < rows_for_scale ? Status() : finish();
}

Status Histogram::finish() {
  if (full_scale_ == 0) {
    full_scale_ = 1;
    for (const Row& row : held_) full_scale_ = std::max(full_scale_, row[count_column_].number());
  }
  for (Row& row : held_) {
    row.push_back(bar_of(row[count_column_].number(), full_scale_));
    TRY(writer_.write(row.values()));
  }
  held_.clear();
  return {};
}

}  // namespace espalier::dbtool
