#include "formats/query/text_filters.h"

#include <re2/re2.h>

#include <algorithm>

#include "base/result.h"
#include "formats/values/text.h"

namespace espalier::formats {
namespace {

using TextMatcher = std::function<bool(std::string_view)>;

constexpr std::string_view stray_byte_mark = "\xEF\xBF\xBD";  // U+FFFD

char folded_letter(char c) { return is_letter(c) ? static_cast<char>(c | ' ') : c; }

/// As in SQLite: % is any text, _ is one character, and ASCII letters match in either case.
bool is_like(std::string_view text, std::string_view pattern) {
  const auto skip_character = [](std::string_view& from) {
    from.remove_prefix(std::max<std::size_t>(1, utf8_length(from)));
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
  like.is_only_literal = is_utf8(pattern) && pattern == "%" + like.literal + "%";
  return like;
}

/// Returns a text that every match of a valid expression holds. It understands only the simple
/// parts, and stops at the first that is not, so the result may be empty.
std::string literal_of_regex(std::string_view regex) {
  // An alternative needs no text, and a quantifier can reach back across flags or empty quoting.
  if (regex.contains('|') || regex.contains("(?") || regex.contains("\\Q")) return {};
  if (regex.contains(stray_byte_mark)) return {};  // It also matches other bytes.
  std::string best;
  std::string run;
  while (!regex.empty() && !regex.starts_with('(') && !regex.starts_with('[') &&
         !regex.starts_with('{')) {
    const bool escaped = regex.starts_with('\\');
    if (escaped) regex.remove_prefix(1);
    const std::string_view atom = regex.substr(0, std::max<std::size_t>(1, utf8_length(regex)));
    regex.remove_prefix(atom.size());
    const bool special = escaped ? is_letter(atom[0]) || is_digit(atom[0])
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

/// To RE2, a byte that is not UTF-8 is no character, so not even `.*` gets past it. Such a byte
/// counts as U+FFFD here, so that a line in another encoding is not missed.
bool regex_occurs_in(std::string_view text, const RE2& regex) {
  if (RE2::PartialMatch({text.data(), text.size()}, regex)) return true;
  if (is_utf8(text)) return false;
  std::string marked;
  while (!text.empty()) {
    const std::size_t length = utf8_length(text);
    marked += length == 0 ? stray_byte_mark : text.substr(0, length);
    text.remove_prefix(std::max<std::size_t>(1, length));
  }
  return RE2::PartialMatch(marked, regex);
}

Result<TextPattern> regex_matcher(std::string_view pattern) {
  auto regex = std::make_shared<const RE2>(std::string(pattern), RE2::Quiet);
  if (!regex->ok()) {
    return fail(ErrorCode::invalid_argument, "{} is not a regular expression: {}", excerpt(pattern),
                regex->error());
  }
  TextPattern result{
      .matches = [regex](std::string_view text) { return regex_occurs_in(text, *regex); },
      .literal = literal_of_regex(pattern)};
  result.is_only_literal = result.literal == pattern;
  return result;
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

}  // namespace

Result<std::vector<Filter>> like_filters(const Column& column, std::string_view pattern,
                                         bool negated) {
  return filters_of_pattern(column, TRY(like_matcher(pattern)), negated);
}

Result<std::vector<Filter>> regex_filters(const Column& column, std::string_view pattern,
                                          bool negated) {
  return filters_of_pattern(column, TRY(regex_matcher(pattern)), negated);
}

}  // namespace espalier::formats
