#include "tools/dbtool/where_clause.h"

#include <re2/re2.h>

#include <algorithm>
#include <array>

#include "formats/values/parse_value.h"
#include "formats/values/text.h"
#include "tools/dbtool/console.h"

namespace espalier::dbtool {
namespace {

using TextMatcher = std::function<bool(std::string_view)>;

char folded_letter(char c) { return formats::is_letter(c) ? static_cast<char>(c | ' ') : c; }

/// As in SQLite: % is any text, _ is one character, and ASCII letters match in either case.
bool is_like(std::string_view text, std::string_view pattern) {
  const auto skip_character = [](std::string_view& from) {
    from.remove_prefix(std::max<std::size_t>(1, formats::utf8_length(from)));
  };
  // After a mismatch it is enough to backtrack to the last %, and let it match one more character.
  std::optional<std::string_view> after_percent;
  std::string_view not_taken;
  while (!text.empty()) {
    if (pattern.starts_with('%')) {
      pattern.remove_prefix(1);
      if (pattern.empty()) return true;
      after_percent = pattern;
      not_taken = text;
    } else if (pattern.starts_with('_')) {
      pattern.remove_prefix(1);
      skip_character(text);
    } else if (!pattern.empty() && folded_letter(pattern.front()) == folded_letter(text.front())) {
      pattern.remove_prefix(1);
      text.remove_prefix(1);
    } else if (after_percent) {
      skip_character(not_taken);
      text = not_taken;
      pattern = *after_percent;
    } else {
      return false;
    }
  }
  return pattern.find_first_not_of('%') == std::string_view::npos;
}

/// A `like` pattern or a regular expression.
struct TextPattern {
  TextMatcher matches;
  /// A text that every match holds. The library searches for it much faster than `matches` runs.
  std::string literal{};
  LetterCase literal_case = LetterCase::matters;
  bool is_only_literal = false;
};

Result<TextPattern> like_matcher(std::string_view pattern) {
  TextPattern like{.matches = [kept = std::string(pattern)](
                                  std::string_view text) { return is_like(text, kept); },
                   .literal_case = LetterCase::ignored};
  for (std::size_t at = 0; at < pattern.size();) {
    const std::string_view run = pattern.substr(at, pattern.find_first_of("%_", at) - at);
    if (run.size() > like.literal.size()) like.literal = run;
    at += run.size() + 1;
  }
  // A % takes whole characters, whereas a search could start in the middle of one.
  like.is_only_literal = formats::is_utf8(pattern) && pattern == "%" + like.literal + "%";
  return like;
}

/// Returns a text that every match of a valid expression holds. It understands only the simple
/// parts, and stops at the first that is not, so the result may be empty.
std::string literal_of_regex(std::string_view regex) {
  // An alternative needs no text, and a quantifier can reach back across flags or empty quoting.
  if (regex.contains('|') || regex.contains("(?") || regex.contains("\\Q")) return {};
  std::string best;
  std::string run;
  while (!regex.empty() && !regex.starts_with('(') && !regex.starts_with('[') &&
         !regex.starts_with('{')) {
    const bool escaped = regex.starts_with('\\');
    if (escaped) regex.remove_prefix(1);
    const std::string_view atom =
        regex.substr(0, std::max<std::size_t>(1, formats::utf8_length(regex)));
    regex.remove_prefix(atom.size());
    const bool special = escaped ? formats::is_letter(atom[0]) || formats::is_digit(atom[0])
                                 : std::string_view(".^$*+?").contains(atom);
    if (escaped && special && !std::string_view("dDsSwWbB").contains(atom)) break;
    const bool optional = !regex.empty() && std::string_view("*?{").contains(regex.front());
    if (special || optional) {
      run.clear();
    } else {
      run += atom;
      if (run.size() > best.size()) best = run;
    }
  }
  return best;
}

Result<TextPattern> regex_matcher(std::string_view pattern) {
  auto regex = std::make_shared<const RE2>(std::string(pattern), RE2::Quiet);
  if (!regex->ok()) {
    return fail(ErrorCode::invalid_argument, "{} is not a regular expression: {}",
                formats::excerpt(pattern), regex->error());
  }
  TextPattern result{.matches =
                         [regex](std::string_view text) {
                           return RE2::PartialMatch({text.data(), text.size()}, *regex);
                         },
                     .literal = literal_of_regex(pattern)};
  result.is_only_literal = result.literal == pattern;
  return result;
}

struct OperatorWord {
  std::string_view spelling;
  Operator op = Operator::predicate;
  Result<TextPattern> (*matcher)(std::string_view pattern) = nullptr;
  bool negated = false;
};

constexpr std::array<OperatorWord, 12> operator_words = {{
    {"=", Operator::equal},
    {"!=", Operator::not_equal},
    {"<", Operator::less},
    {"<=", Operator::less_equal},
    {">", Operator::greater},
    {">=", Operator::greater_equal},
    {.spelling = "like", .matcher = like_matcher},
    {.spelling = "not like", .matcher = like_matcher, .negated = true},
    {.spelling = "~", .matcher = regex_matcher},
    {.spelling = "!~", .matcher = regex_matcher, .negated = true},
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

std::vector<Filter> filters_of_pattern(const Column& column, TextPattern pattern, bool negated) {
  std::vector<Filter> filters;
  if (holds_bytes(column.type) && !negated && !pattern.literal.empty()) {
    filters.push_back(Filter::contains(column.name, pattern.literal, pattern.literal_case));
    if (pattern.is_only_literal) return filters;
  }
  filters.push_back(Filter::matching(
      column.name, [matches = std::move(pattern.matches), negated](const Value& value) {
        return (holds_bytes(*value.type()) ? matches(value.bytes()) : matches(to_text(value))) !=
               negated;
      }));
  return filters;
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
  return filters_of_pattern(column, TRY(word.matcher(operand)), word.negated);
}

}  // namespace

Outcome check_where(std::string_view clause) {
  if (!ways_to_split(clause).empty()) return {};
  return wrong_usage(fmt::format(
      "--where takes 'COL OP VALUE', with OP one of = != < <= > >= like ~ between spaces, not {}",
      formats::excerpt(clause)));
}

Result<std::vector<Filter>> parse_where(std::string_view clause, const NamedColumns& columns) {
  const std::vector<ClauseParts> ways = ways_to_split(clause);
  for (const ClauseParts& parts : ways) {
    if (const Result<Column> column = columns.find(parts.column)) return filters_of(*column, parts);
  }
  // No split names a real column. Retry without surrounding spaces, or report the unknown name.
  const Column column = TRY(columns.find(formats::trimmed(ways.front().column)));
  return filters_of(column, ways.front());
}

}  // namespace espalier::dbtool
