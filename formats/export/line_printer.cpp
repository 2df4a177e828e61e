#include "formats/export/line_printer.h"

#include <fmt/format.h>

#include <algorithm>
#include <cstdlib>

#include "formats/values/parse_time.h"

namespace espalier::formats {
namespace {

bool has_usual_type(const LineLayout::Part& part, const LogColumns& columns) {
  if (part.field == LogField::layout) return true;
  const Type type = columns.of(part.field)->type;
  if (part.field != LogField::time) return type == Type::text || type == Type::int64;
  const ColumnView* const nanos = columns.of(LogField::time_nanos);
  return type == Type::timestamp && !part.time_pattern.empty() &&
         (nanos == nullptr || nanos->type == Type::int64);
}

/// `width` is as in a layout.
[[gnu::always_inline]] inline void append_to_width(OutputText& out, std::string_view text,
                                                   std::int32_t width) {
  const auto size = static_cast<std::size_t>(std::abs(width));
  if (text.size() >= size) return out.append(text);
  char* const place = out.extend(size);
  std::fill_n(place, size, ' ');
  std::ranges::copy(text, width > 0 ? place + size - text.size() : place);
}

}  // namespace

LinePrinter::LinePrinter(LineLayout layout, const LogColumns& columns)
    : layout_(std::move(layout)) {
  const bool usual = std::ranges::all_of(layout_.parts(), [&](const LineLayout::Part& part) {
    return !part.crlf && has_usual_type(part, columns);
  });
  if (!usual || layout_.has_encoding()) return;
  for (const LineLayout::Part& part : layout_.parts()) {
    steps_.push_back({part.literal + std::string(OutputText::slack, ' '), part.field, part.number});
    if (part.field == LogField::time) steps_.back().time.emplace(part.time_pattern);
  }
  for (std::size_t at = 0; at < static_cast<std::size_t>(LogField::message); ++at) {
    const auto field = static_cast<LogField>(at);
    if (columns.of(field) != nullptr && !layout_.uses(field) && field != LogField::time_nanos) {
      unplaced_.push_back(field);
    }
  }
}

bool LinePrinter::is_usual(const LogColumns& columns, std::size_t row) const {
  if (steps_.empty()) return false;
  for (const LogField field : unplaced_) {
    if (!columns.of(field)->is_null(row)) return false;
  }
  if (!layout_.uses(LogField::time)) return true;
  const std::int64_t micros = columns.of(LogField::time)->numbers[row];
  return micros <= farthest_spelled_time && micros >= -farthest_spelled_time;
}

void LinePrinter::print(const LogColumns& columns, std::size_t row, OutputText& out) {
  if (!is_usual(columns, row)) return print_unusual(columns, row, out);
  for (Step& step : steps_) {
    const std::size_t size = step.literal.size() - OutputText::slack;
    char* const place = out.extend(size);
    for (std::size_t at = 0; at < size; at += OutputText::slack) {
      std::memcpy(place + at, step.literal.data() + at, OutputText::slack);
    }
    if (step.field != LogField::layout) print_value(step, columns, row, out);
  }
}

void LinePrinter::print_value(Step& step, const LogColumns& columns, std::size_t row,
                              OutputText& out) {
  const ColumnView& column = *columns.of(step.field);
  if (step.time) {
    if (column.is_null(row)) return;
    const ColumnView* const digits = columns.of(LogField::time_nanos);
    const std::int64_t nanos = digits == nullptr || digits->is_null(row) ? 0 : digits->numbers[row];
    out.append(
        step.time->write(column.numbers[row] + (step.number * micros_per_second), nanos % 1000));
  } else if (column.is_null(row)) {
    append_to_width(out, "", step.number);
  } else if (column.type == Type::text) {
    append_to_width(out, column.strings[row], step.number);
  } else {
    const fmt::format_int number(column.numbers[row]);
    append_to_width(out, {number.data(), number.size()}, step.number);
  }
}

void LinePrinter::print_unusual(const LogColumns& columns, std::size_t row, OutputText& out) const {
  PerLogField<Value> values{};
  for (std::size_t at = 0; at < log_field_count; ++at) {
    if (columns.at(at) != nullptr) values.at(at) = (*columns.at(at))[row];
  }
  std::string text;
  layout_.append(text, values);
  out.append(text);
}

}  // namespace espalier::formats
