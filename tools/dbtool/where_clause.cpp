#include "tools/dbtool/where_clause.h"

#include <algorithm>
#include <array>

#include "formats/query/text_filters.h"
#include "formats/values/parse_value.h"
#include "formats/values/text.h"
#include "tools/dbtool/console.h"

namespace espalier::dbtool {
namespace {

struct OperatorWord {
  std::string_view spelling;
  Operator op = Operator::predicate;
  Result<std::vector<Filter>> (*matcher)(const Column& column, std::string_view pattern,
                                         bool negated) = nullptr;
  bool negated = false;
};

constexpr std::array<OperatorWord, 12> operator_words = {{
    {"=", Operator::equal},
    {"!=", Operator::not_equal},
    {"<", Operator::less},
    {"<=", Operator::less_equal},
    {">", Operator::greater},
    {">=", Operator::greater_equal},
    {.spelling = "like", .matcher = formats::like_filters},
    {.spelling = "not like", .matcher = formats::like_filters, .negated = true},
    {.spelling = "~", .matcher = formats::regex_filters},
    {.spelling = "!~", .matcher = formats::regex_filters, .negated = true},
    {"is null", Operator::is_null},
    {"is not null", Operator::is_not_null},
}};

bool takes_operand(Operator op) { return op != Operator::is_null && op != Operator::is_not_null; }

struct ClauseParts {
  std::string_view column;
  const OperatorWord* word;
  std::string_view operand;
};

/// Returns every way to split the clause, leftmost first. There may be several, because column
/// names and values can contain operators too.
std::vector<ClauseParts> ways_to_split(std::string_view clause) {
  std::vector<ClauseParts> ways;
  for (std::size_t at = clause.find(' ', 1); at != std::string_view::npos;
       at = clause.find(' ', at + 1)) {
    for (const OperatorWord& word : operator_words) {
      const std::string_view rest = clause.substr(at + 1);
      if (!formats::equal_ignoring_case(rest.substr(0, word.spelling.size()), word.spelling))
        continue;
      const std::string_view after = rest.substr(word.spelling.size());
      if (after.empty() || (after.front() == ' ' && takes_operand(word.op))) {
        ways.push_back({clause.substr(0, at), &word, after.substr(after.empty() ? 0 : 1)});
      }
    }
  }
  return ways;
}

Result<Value> parse_operand(std::string_view text, const Column& column) {
  const Result<Value> value = formats::parse_value(text, column.type);
  if (value) return value;
  if (column.type == Type::int64) {
    if (const Result<Value> real = formats::parse_value(text, Type::float64)) return real;
  } else if (column.type == Type::timestamp) {
    if (const Result<Value> day = formats::parse_value(text, Type::date)) {
      return Timestamp(day->as_date().value());
    }
  }
  const bool meant_null = formats::equal_ignoring_case(text, "null");
  return fail(ErrorCode::invalid_argument, "column {}: {}{}", formats::excerpt(column.name),
              value.error().message(), meant_null ? "; for NULL, write 'COL is null'" : "");
}

Result<std::vector<Filter>> filters_of(const Column& column, const ClauseParts& parts) {
  const OperatorWord& word = *parts.word;
  const std::string_view operand = parts.operand;
  if (!takes_operand(word.op)) return std::vector{Filter{column.name, word.op}};
  if (holds_bytes(column.type) && operand.size() >= 2 && operand.front() == operand.back() &&
      (operand.front() == '\'' || operand.front() == '"')) {
    say(fmt::format("note: the quotes in {} are taken as part of the value.", operand));
  }
  if (word.matcher == nullptr) {
    const Value value = TRY(parse_operand(operand, column));
    return std::vector{Filter::where(column.name, word.op, value)};
  }
  return word.matcher(column, operand, word.negated);
}

}  // namespace

Outcome check_where(std::string_view clause) {
  if (!ways_to_split(clause).empty()) return {};
  return wrong_usage(fmt::format(
      "--where takes 'COL OP VALUE', with OP one of = != < <= > >= like ~ between spaces, not {}",
      formats::excerpt(clause)));
}

Result<std::vector<Filter>> parse_where(std::string_view clause,
                                        const formats::NamedColumns& columns) {
  const std::vector<ClauseParts> ways = ways_to_split(clause);
  for (const ClauseParts& parts : ways) {
    if (const Result<Column> column = columns.find(parts.column)) return filters_of(*column, parts);
  }
  // No split names a real column. Retry without surrounding spaces, or report the unknown name.
  const Column column = TRY(columns.find(formats::trimmed(ways.front().column)));
  return filters_of(column, ways.front());
}

}  // namespace espalier::dbtool
