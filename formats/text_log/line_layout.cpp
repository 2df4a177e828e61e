#include "formats/text_log/line_layout.h"

#include <algorithm>
#include <cstdlib>

#include "base/result.h"
#include "formats/text_log/time_writer.h"
#include "formats/values/parse_time.h"
#include "formats/values/text.h"

namespace espalier::formats {
namespace {

constexpr std::int32_t widest_layout_padding = 1000;
constexpr std::int32_t greatest_layout_offset = 2 * 86'400;

/// The column is text if it was widened, or imported with --all-text.
std::optional<std::int64_t> micros_of(const Value& time) {
  if (time.type() == Type::text) return parse_timestamp(time.bytes(), {});
  if (time.type() != Type::timestamp || time.number() > farthest_spelled_time ||
      time.number() < -farthest_spelled_time) {
    return std::nullopt;
  }
  return time.number();
}

/// Removes the first character. A byte that is not UTF-8 gives the replacement character.
char32_t take_code_point(std::string_view& text) {
  const std::size_t length = utf8_length(text);
  char32_t code_point = length == 0 ? 0xFFFDU : static_cast<unsigned char>(text[0]);
  if (length > 1) code_point &= 0xFFU >> (length + 1);
  for (std::size_t at = 1; at < length; ++at) {
    code_point = (code_point << 6U) | (static_cast<unsigned char>(text[at]) & 0x3FU);
  }
  text.remove_prefix(std::max<std::size_t>(length, 1));
  return code_point;
}

void append_in_encoding(std::string& out, std::string_view text, std::string_view encoding) {
  const unsigned width = encoding.starts_with("UTF-16") ? 2 : 4;
  const bool little_endian = encoding.ends_with("LE");
  const auto append_unit = [&](char32_t unit) {
    for (unsigned at = 0; at < width; ++at) {
      out += static_cast<char>(unit >> (8 * (little_endian ? at : width - 1 - at)));
    }
  };
  while (!text.empty()) {
    const char32_t code_point = take_code_point(text);
    if (width == 4 || code_point < 0x10000) {
      append_unit(code_point);
    } else {
      append_unit(0xD800U + ((code_point - 0x10000U) >> 10U));
      append_unit(0xDC00U + (code_point & 0x3FFU));
    }
  }
}

}  // namespace

bool is_layout_encoding(std::string_view name) {
  return name == "UTF-16LE" || name == "UTF-16BE" || name == "UTF-32LE" || name == "UTF-32BE";
}

Result<LineLayout> LineLayout::parse(std::string_view text) {
  LineLayout layout;
  layout.parts_.emplace_back();
  while (!text.empty()) {
    if (text[0] != '{' || text.starts_with("{{")) {
      layout.parts_.back().literal += text[0];
      text.remove_prefix(text[0] == '{' ? 2 : 1);
      continue;
    }
    const std::size_t end = text.find('}');
    const std::string_view inside = text.substr(1, end - 1);
    const std::string_view name = inside.substr(0, inside.find(':'));
    const std::string_view argument = inside.substr(std::min(name.size() + 1, inside.size()));
    if (end == std::string_view::npos || !layout.add_placeholder(name, argument)) {
      return fail(ErrorCode::invalid_argument, "{} is not a placeholder",
                  excerpt(text.substr(0, inside.size() + 2)));
    }
    text.remove_prefix(end + 1);
  }
  return layout;
}

bool LineLayout::add_placeholder(std::string_view name, std::string_view argument) {
  Part& part = parts_.back();
  if (name == "lf" || name == "crlf" || name == "cr" || name == "bom") {
    if (name == "bom") part.literal += byte_order_mark;
    if (name.starts_with("cr")) part.literal += '\r';
    if (name.ends_with("lf")) part.literal += '\n';
    return true;
  }
  if (name == "nul") {
    const std::size_t count = whole_text_as<std::size_t>(argument).value_or(SIZE_MAX);
    if (count > longest_log_row || part.literal.size() > longest_log_row) return false;
    part.literal.append(count, '\0');
    return true;
  }
  if (name == "encoding") {
    encoding_ = argument;
    return is_layout_encoding(argument);
  }
  const auto* known = std::ranges::find(log_field_names, name);
  if (known == log_field_names.end() || name == layout_column_name) return false;
  part.field = static_cast<LogField>(known - log_field_names.begin());
  used_.of(part.field) = true;
  std::int32_t limit = widest_layout_padding;
  if (part.field == LogField::time) {
    part.time_pattern = argument.substr(0, argument.find('|'));
    argument.remove_prefix(std::min(part.time_pattern.size() + 1, argument.size()));
    limit = greatest_layout_offset;
    if (std::string tried; !append_time(tried, part.time_pattern, 0, 0)) return false;
  }
  part.crlf = argument == "crlf";
  if (!part.crlf && !argument.empty()) {
    part.number = whole_text_as<std::int32_t>(argument).value_or(INT32_MAX);
    if (part.number > limit || part.number < -limit) return false;
  }
  parts_.emplace_back();
  return true;
}

void LineLayout::append(std::string& out, const PerLogField<Value>& row) const {
  const std::size_t start = out.size();
  for (const Part& part : parts_) {
    out += part.literal;
    if (part.field == LogField::message) append_unplaced(out, row);
    if (part.field != LogField::layout) append_value(out, part, row);
  }
  if (encoding_.empty()) return;
  const std::string text = out.substr(start);
  out.resize(start);
  append_in_encoding(out, text, encoding_);
}

void LineLayout::append_unplaced(std::string& out, const PerLogField<Value>& row) const {
  for (std::size_t at = 0; at < static_cast<std::size_t>(LogField::message); ++at) {
    if (row[at].is_null() || used_[at] || static_cast<LogField>(at) == LogField::time_nanos) {
      continue;
    }
    append_text(out, row[at]);
    out += ' ';
  }
}

void LineLayout::append_value(std::string& out, const Part& part, const PerLogField<Value>& row) {
  const Value& value = row.of(part.field);
  if (part.field == LogField::time) {
    const std::optional<std::int64_t> micros = micros_of(value);
    if (!micros || part.time_pattern.empty()) return append_text(out, value);
    const Value& digits = row.of(LogField::time_nanos);
    const std::int64_t nanos = digits.type() == Type::text
                                   ? whole_text_as<std::int64_t>(digits.bytes()).value_or(0)
                                   : digits.number();
    std::ignore = append_time(out, part.time_pattern, *micros + (part.number * micros_per_second),
                              nanos % 1000);
  } else if (part.crlf) {
    for (const char c : value.bytes()) {
      if (c == '\n') out += '\r';
      out += c;
    }
  } else {
    const std::size_t start = out.size();
    append_text(out, value);
    const auto width = static_cast<std::size_t>(std::abs(part.number));
    const std::size_t length = out.size() - start;
    if (length < width) out.insert(part.number > 0 ? start : out.size(), width - length, ' ');
  }
}

}  // namespace espalier::formats
