#include "formats/text_log/log_level.h"

#include <algorithm>
#include <array>

#include "formats/values/text.h"

namespace espalier::formats {
namespace {

constexpr std::size_t longest_colour_code = 24;
constexpr std::size_t level_search_bytes = 160;
constexpr std::size_t most_words_before_letter_level = 2;

/// The commonest first.
constexpr auto level_words = std::to_array<std::string_view>(
    {"info",          "warn",      "error",    "debug",   "warning", "log",    "trace",
     "fatal",         "notice",    "critical", "crit",    "severe",  "err",    "note",
     "alert",         "emerg",     "panic",    "fine",    "finer",   "finest", "config",
     "verbose",       "inf",       "wrn",      "dbg",     "trc",     "ftl",    "vrb",
     "erro",          "debu",      "fata",     "eror",    "dbug",    "system", "information",
     "informational", "emergency", "success",  "failure", "noise"});

/// Most words are no level, and their first letter, third letter and length usually show it.
constexpr std::size_t level_filter_slot(std::string_view word) {
  const auto letter = [&](std::size_t at) { return static_cast<std::size_t>(word[at]) & 31U; };
  return (letter(0) * 32) + letter(2);
}
constexpr auto level_lengths_by_slot = [] {
  std::array<std::uint16_t, 1024> lengths{};
  for (const std::string_view word : level_words) {
    lengths.at(level_filter_slot(word)) |= static_cast<std::uint16_t>(1U << word.size());
  }
  return lengths;
}();

bool is_capital_letter(char c) { return c >= 'A' && c <= 'Z'; }

/// These are levels only in capitals or in brackets.
bool is_everyday_word(std::string_view word) {
  return std::ranges::any_of(
      std::array{"log", "note", "fine", "config", "system", "success", "failure", "noise"},
      [&](std::string_view everyday) { return equal_ignoring_case(word, everyday); });
}

/// `before` and `after` are the rest of the text, on either side of a word that names a level.
bool stands_as_level(const LogStyle& style, std::string_view before, std::string_view word,
                     std::string_view after, bool is_first) {
  while (without_last_colour_code(before).size() < before.size()) {
    before = without_last_colour_code(before);
  }
  while (colour_code_length(after) > 0) after.remove_prefix(colour_code_length(after));
  const char left = before.empty() ? ' ' : before.back();
  const char right = after.empty() ? ' ' : after.front();
  const bool capitals = is_capital_letter(word.back());
  // Monolog writes "channel.ERROR:".
  if (!is_one_of(left, " \t[(<|:,;=\"") && (left != '.' || right != ':' || !capitals)) return false;
  if (!is_one_of(right, " \t])>|:,;\"[")) return false;
  if (left == '=' || left == '"') {
    return before.ends_with("level=") || before.ends_with("level=\"") ||
           before.ends_with("\"level\":\"");
  }
  const std::size_t next = after.find_first_not_of(' ');
  const bool enclosed = (left == '[' || left == '<' || left == '|') &&
                        next != std::string_view::npos && is_one_of(after[next], "]>|");
  if (word.size() == 6 && equal_ignoring_case(word, "system") && (!enclosed || word != "System")) {
    return false;
  }
  if (capitals || enclosed) return is_first || style.has_levels;
  if (is_everyday_word(word)) return false;
  if (!is_first) return style.has_levels && left == '\t' && right == '\t';
  return style.has_levels || right == ':';
}

}  // namespace

std::size_t escape_as_colour_code_length(std::string_view text) {
  if (!text.substr(1).starts_with('[')) return 0;
  const std::size_t end = text.substr(0, longest_colour_code).find_first_not_of("0123456789;", 2);
  return end != std::string_view::npos && text[end] == 'm' ? end + 1 : 0;
}

bool is_level_word(std::string_view word) {
  if (word.size() < 3 || word.size() > 13) return false;
  if ((level_lengths_by_slot.at(level_filter_slot(word)) & (1U << word.size())) == 0) return false;
  const char first = static_cast<char>(word[0] | 0x20);
  return std::ranges::any_of(level_words, [&](std::string_view level) {
    return level[0] == first && level.size() == word.size() && equal_ignoring_case(level, word);
  });
}

std::string_view find_level(const LogStyle& style, std::string_view text) {
  const std::size_t limit = std::min(text.size(), level_search_bytes);
  std::size_t words = 0;
  for (std::size_t at = 0; at < limit && (words == 0 || style.has_levels); ++at) {
    if (!is_letter(text[at]) && !is_digit(text[at])) {
      at += std::max<std::size_t>(colour_code_length(text.substr(at)), 1) - 1;
      continue;
    }
    const std::size_t start = at;
    while (at < text.size() && (is_letter(text[at]) || is_digit(text[at]))) ++at;
    const std::string_view word = text.substr(start, at - start);
    if (is_level_word(word) &&
        stands_as_level(style, text.substr(0, start), word, text.substr(at), words == 0)) {
      return word;
    }
    if (style.has_letter_levels && word.size() == 1 && words <= most_words_before_letter_level &&
        is_one_of(word[0], "VDIWEFA") && at < text.size() && is_one_of(text[at], " /]:")) {
      return word;
    }
    ++words;
  }
  return {};
}

}  // namespace espalier::formats
