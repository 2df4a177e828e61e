#include "btree/page/page_summary.h"

namespace espalier::btree {

bool ColumnSummary::covers(const ColumnSummary& other) const {
  const bool numbers = may_hold_numbers && min <= other.min && max >= other.max;
  return (numbers || !other.may_hold_numbers) && (may_hold_null || !other.may_hold_null) &&
         (may_hold_strings || !other.may_hold_strings);
}

void ColumnSummary::add(const ColumnSummary& other) {
  if (other.may_hold_numbers) {
    min = may_hold_numbers ? std::min(min, other.min) : other.min;
    max = may_hold_numbers ? std::max(max, other.max) : other.max;
    may_hold_numbers = true;
  }
  may_hold_null = may_hold_null || other.may_hold_null;
  may_hold_strings = may_hold_strings || other.may_hold_strings;
  counted = counted || other.counted;
}

ColumnSummary summarize_column(const PageColumn& column) {
  const Bounds& tags = column.tags.bounds();
  const bool numbers = tags.min <= tag::number && tags.max >= tag::number;
  return {.min = numbers ? column.numbers.bounds().min : 0,
          .max = numbers ? column.numbers.bounds().max : 0,
          .may_hold_numbers = numbers,
          .may_hold_null = tags.min <= tag::null && tags.max >= tag::null,
          .may_hold_strings = tags.min < tag::number || tags.max > tag::null,
          .counted = column.counted};
}

ColumnSummary PageSummary::column(std::size_t number) const {
  if (number < columns.size()) return columns[number];
  return has_more_columns ? ColumnSummary() : summarize_column(PageColumn());
}

bool PageSummary::covers(const PageSummary& exact) const {
  return ids.first == exact.ids.first && ids.last == exact.ids.last &&
         live_rows == exact.live_rows && has_more_columns == exact.has_more_columns &&
         std::ranges::equal(columns, exact.columns, &ColumnSummary::covers);
}

PageSummary summarize(const RowPage& page) {
  PageSummary summary;
  if (page.rows() > 0) summary.ids = {page.ids().front().first, page.ids().back().last};
  summary.live_rows = page.rows() - page.header().page.deleted;
  summary.has_more_columns = page.columns().size() > PageSummary::max_columns;
  summary.columns.resize(std::min(page.columns().size(), PageSummary::max_columns));
  for (std::size_t i = 0; i < summary.columns.size(); ++i) {
    summary.columns[i] = summarize_column(page.column(i));
  }
  return summary;
}

}  // namespace espalier::btree
