// Each spelling is tried on each sampled line, both at its start and further in, and the one that
// fits most lines wins. Indented lines do not vote, since they are mostly stack traces.
#include "formats/text_log/log_style.h"

#include <algorithm>
#include <chrono>
#include <cstdlib>
#include <map>

#include "formats/readers/reader.h"
#include "formats/text_log/record_header.h"
#include "formats/values/text.h"

namespace espalier::formats {
namespace {

constexpr std::size_t most_voting_lines = 300;
/// In a log of long records, a third as many lines are enough once this much text has been read.
constexpr std::size_t enough_voting_bytes = std::size_t{64} << 10;

using LogLines = std::vector<std::string_view>;

LogLines voting_lines(std::string_view text, char newline, bool indented) {
  LogLines lines;
  const std::size_t size = text.size();
  while (!text.empty() &&
         lines.size() < most_voting_lines / (size - text.size() < enough_voting_bytes ? 1 : 3)) {
    const std::string_view line = without_debris(take_line(text, newline));
    if ((indented || line.empty() || !is_space(line[0])) && !is_blank(line)) lines.push_back(line);
  }
  return lines;
}

/// How one spelling fits the lines.
struct SpellingVotes {
  const TimeSpelling* spelling = nullptr;
  std::size_t lines = 0;
  std::size_t places = 0;  // The sum of the offsets at which it was found.
  std::int64_t days_travelled = 0;

  /// Of two orders of day and month, the wrong one makes a month's jump out of each midnight.
  [[nodiscard]] bool beats(const SpellingVotes& other) const {
    if (lines != other.lines) return lines > other.lines;
    if (places != other.places) return places < other.places;
    return is_rival_of(other) && days_travelled < other.days_travelled;
  }
  [[nodiscard]] bool is_rival_of(const SpellingVotes& other) const {
    return lines > 0 && lines == other.lines && places == other.places &&
           !spelling->date_order.empty() && !other.spelling->date_order.empty();
  }
};

/// Gives up, with no votes, once the spelling cannot fit `needed` lines.
SpellingVotes count_votes(const TimeSpelling& spelling, const LogLines& lines, bool inside,
                          std::size_t needed) {
  std::size_t misses = 0;
  SpellingVotes votes{&spelling};
  std::optional<std::int64_t> previous_day;
  WrittenTime time;
  for (const std::string_view line : lines) {
    const std::optional<std::size_t> place =
        inside ? find_time_inside(spelling, line, time) : find_leading_time(spelling, line, time);
    if (!place && ++misses + needed > lines.size()) return {&spelling};
    if (!place) continue;
    ++votes.lines;
    votes.places += *place;
    const std::int64_t day = (time.year * 372LL) + (time.month * 31LL) + time.day;
    votes.days_travelled += std::abs(day - previous_day.value_or(day));
    previous_day = day;
  }
  return votes;
}

/// The winner first, and then the other date orders that fit as many lines.
std::vector<SpellingVotes> elect_spelling(const LogLines& lines, bool inside,
                                          const TimeOptions& options) {
  std::vector<SpellingVotes> all;
  SpellingVotes best;
  for (const TimeSpelling& spelling : time_spellings()) {
    const bool ruled_out = !options.date_order.empty() && !spelling.date_order.empty() &&
                           spelling.date_order != options.date_order;
    // A time of day is part of most spellings, so inside a line it proves nothing.
    if (ruled_out || (inside && spelling.meaning.empty())) continue;
    const SpellingVotes votes = count_votes(spelling, lines, inside, best.lines);
    const std::size_t share = inside ? (spelling.weak ? 2 : 4) : (spelling.weak ? 10 : SIZE_MAX);
    if (votes.lines == 0 || (share != SIZE_MAX && votes.lines * share < lines.size())) continue;
    all.push_back(votes);
    if (votes.beats(best)) best = votes;
  }
  std::erase_if(all, [&](const SpellingVotes& votes) {
    return votes.spelling == best.spelling || !votes.is_rival_of(best);
  });
  all.insert(all.begin(), best);
  return all;
}

void learn_times(const LogLines& lines, const TimeOptions& options, LogStyle& style) {
  std::vector<SpellingVotes> elected = elect_spelling(lines, false, options);
  if (elected[0].lines * 2 < lines.size()) {
    std::vector<SpellingVotes> inside = elect_spelling(lines, true, options);
    style.time_is_inside = inside[0].lines > 2 * elected[0].lines;
    if (style.time_is_inside) elected = std::move(inside);
  }
  style.spelling = elected[0].spelling;
  for (const SpellingVotes& rival : std::span(elected).subspan(1)) {
    style.rivals.push_back(rival.spelling);
  }
}

/// The width to which spaces seem to pad this level, as in LogStyle, or zero.
int padded_level_width(std::string_view line, std::string_view level) {
  const auto start = static_cast<std::size_t>(level.data() - line.data());
  const auto padding = [](const auto& from, const auto& end) {
    const auto other = std::find_if(from, end, [](char c) { return c != ' '; });
    const bool in_brackets = other != end && (*other == '[' || *other == ']') && other - from == 1;
    return static_cast<int>(other - from) - (in_brackets && *other == ']' ? 0 : 1);
  };
  const std::string_view before = line.substr(0, start);
  const std::string_view after = line.substr(start + level.size());
  const int size = static_cast<int>(level.size());
  if (const int right = padding(after.begin(), after.end()); right > 0) return -(size + right);
  const int left = before.ends_with("[ ") ? 1 : padding(before.rbegin(), before.rend());
  return left > 0 && !before.ends_with("] ") ? size + left : 0;
}

/// Tries the lines as if the log had levels, and keeps the guess if most of them then have one.
void learn_levels(const LogLines& lines, LogStyle& style) {
  for (const bool letters : {false, true}) {
    style.has_levels = true;
    style.has_letter_levels = letters;
    std::size_t records = 0;
    std::size_t levels = 0;
    std::map<int, std::size_t> widths;
    RecordHeader header;
    CachedTimeMatcher times;
    for (const std::string_view line : lines) {
      if (!find_record_time(style, line, header, &times) && style.spelling != nullptr) continue;
      ++records;
      split_record_header(style, line, header);
      const std::string_view level = header.text_of(LogField::level);
      if (level.empty()) continue;
      ++levels;
      if (const int width = padded_level_width(line, level); width != 0) ++widths[width];
    }
    if (levels * 3 < records * 2 || levels == 0) continue;
    const auto usual =
        std::ranges::max_element(widths, {}, [](auto entry) { return entry.second; });
    if (usual != widths.end() && usual->second * 4 > levels && std::abs(usual->first) < 40) {
      style.level_width = usual->first;
    }
    return;
  }
  style.has_levels = style.has_letter_levels = false;
}

}  // namespace

LogStyle learn_log_style(std::string_view text, char newline, const TimeOptions& options) {
  LogStyle style;
  LogLines lines = voting_lines(text, newline, false);
  learn_times(lines, options, style);
  if (style.spelling == nullptr) {
    LogLines all = voting_lines(text, newline, true);
    if (all != lines) learn_times(all, options, style);
    style.indented = style.spelling != nullptr;
    if (style.indented) lines = std::move(all);
  }
  RecordHeader header;
  CachedTimeMatcher times;
  style.yearless = std::ranges::any_of(lines, [&](auto line) {
    return find_record_time(style, line, header, &times) && header.time.month != 0 &&
           header.time.year == 0;
  });
  learn_levels(lines, style);
  return style;
}

bool looks_like_syslog(std::string_view text, char newline) {
  const LogStyle style{.syslog = true};
  const LogLines lines = voting_lines(text, newline, false);
  std::size_t records = 0;
  std::size_t tagged = 0;
  RecordHeader header;
  for (const std::string_view line : lines) {
    if (!find_record_time(style, line, header)) continue;
    ++records;
    // Many programs write a date, a space and a time before two words; no syslog daemon does.
    const std::string_view pattern = header.time.pattern();
    if (!line.starts_with('<') && !pattern.starts_with("%b %") && !pattern.contains("%dT"))
      continue;
    split_record_header(style, line, header);
    if (!header.text_of(LogField::app).empty() || !header.text_of(LogField::priority).empty()) {
      ++tagged;
    }
  }
  return tagged * 2 > records && records * 10 >= lines.size();
}

}  // namespace espalier::formats
