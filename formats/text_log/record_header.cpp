// A line is split from the left. First comes what stands before the time, then the time, and then
// the first of these that fits what follows: the header of syslog, of an error log of nginx or
// Apache, or of PostgreSQL; or else any text up to a level. The rest is the message.
#include "formats/text_log/record_header.h"

#include <algorithm>
#include <utility>

#include "formats/text_log/log_level.h"
#include "formats/values/text.h"

namespace espalier::formats {
namespace {

constexpr std::size_t no_place = std::string_view::npos;
/// How far into a line a time may start.
constexpr std::size_t time_search_bytes = 100;
/// More padding than this stays in the message, which keeps layouts short.
constexpr std::size_t longest_layout_gap = 40;
constexpr std::size_t longest_postgres_prefix = 300;
constexpr std::size_t longest_syslog_tag = 80;

bool is_word_byte(char c) { return is_letter(c) || is_digit(c) || !is_ascii(c); }

[[gnu::always_inline]] inline std::string_view leading_run(std::string_view text,
                                                           bool (*test)(char)) {
  std::size_t length = 0;
  while (length < text.size() && test(text[length])) ++length;
  return {text.begin(), text.begin() + length};
}

/// The digits that start `text`, if an integer column would give them back as they are.
std::string_view leading_integer(std::string_view text) {
  const std::string_view digits = leading_run(text, is_digit);
  const bool plain = digits.size() <= 18 && (digits.size() == 1 || !digits.starts_with('0'));
  return plain ? digits : digits.substr(0, 0);
}

/// The length of syslog's "<34>" or "<34>1 ", or zero.
std::size_t priority_length(std::string_view line) {
  if (!line.starts_with('<')) return 0;
  const std::size_t digits = leading_integer(line.substr(1)).size();
  if (digits == 0 || digits > 3 || !line.substr(1 + digits).starts_with('>')) return 0;
  return digits + (line.substr(digits + 2).starts_with("1 ") ? 4 : 2);
}

/// The length of the "123:M " with which Redis starts a line, or zero.
std::size_t redis_role_length(std::string_view line) {
  const std::size_t digits = leading_integer(line).size();
  const bool fits = digits > 0 && line.size() > digits + 3 && line[digits] == ':' &&
                    is_one_of(line[digits + 1], "MSCX") && line[digits + 2] == ' ';
  return fits ? digits + 3 : 0;
}

/// As in glog's "I0303 10:00:01".
bool starts_with_level_letter(std::string_view line) {
  return line.size() > 5 && is_one_of(line[0], "IWEF") && is_digit(line[1]);
}

/// The length of the comment mark before the times of MySQL's slow log and of a shell's history.
std::size_t time_comment_length(std::string_view line) {
  for (const std::string_view mark : {"# Time: ", "#+"}) {
    if (line.starts_with(mark)) return mark.size();
  }
  return 1;
}

std::size_t time_place_after_colours(std::string_view line) {
  if (line.empty()) return 0;
  if (line[0] == '#') return time_comment_length(line);
  if (is_digit(line[0])) return redis_role_length(line);
  if (starts_with_level_letter(line)) return 1;
  if (const std::size_t length = priority_length(line); length > 0) return length;
  const std::size_t bracket = is_one_of(line[0], "[(<") ? 1 : 0;
  const std::string_view word = leading_run(line.substr(bracket, 16), is_letter);
  if (!is_level_word(word)) return bracket;
  const std::size_t end =
      line.substr(0, longest_layout_gap).find_first_not_of(" \t[]():|-", bracket + word.size());
  return end == no_place ? 0 : end;
}

/// Where a time would start if it led the line.
std::size_t leading_time_place(std::string_view line) {
  std::size_t codes = 0;
  while (codes < longest_layout_gap && colour_code_length(line.substr(codes)) > 0) {
    codes += colour_code_length(line.substr(codes));
  }
  return codes + time_place_after_colours(line.substr(codes));
}

/// Rules out most lines that continue a record, which saves trying each spelling on them. The
/// longest word that can start a time is "Wednesday,", and a digit follows within two words.
bool may_start_with_strong_time(std::string_view text) {
  if (text.empty() || is_digit(text[0])) return !text.empty();
  return text[0] >= 'A' && text[0] <= 'W' && std::ranges::any_of(text.substr(0, 28), is_digit);
}

struct NamedPart {
  std::string_view key;
  LogField field;
};

/// In the order in which nginx writes them.
constexpr auto nginx_error_parts =
    std::to_array<NamedPart>({{", client: ", LogField::client},
                              {", server: ", LogField::server},
                              {", request: \"", LogField::request},
                              {", upstream: \"", LogField::upstream},
                              {", host: \"", LogField::host},
                              {", referrer: \"", LogField::referrer}});

constexpr auto postgres_prefix_parts = std::to_array<NamedPart>({{"user=", LogField::user},
                                                                 {"db=", LogField::database},
                                                                 {"database=", LogField::database},
                                                                 {"app=", LogField::app},
                                                                 {"client=", LogField::client},
                                                                 {"host=", LogField::client}});

constexpr auto postgres_severities = std::to_array<std::string_view>(
    {"LOG", "ERROR", "DETAIL", "STATEMENT", "HINT", "CONTEXT", "WARNING", "FATAL", "PANIC",
     "NOTICE", "INFO", "DEBUG", "QUERY", "LOCATION"});

constexpr auto java_levels = std::to_array<std::string_view>(
    {"SEVERE", "WARNING", "INFO", "CONFIG", "FINE", "FINER", "FINEST"});

/// The place of the first colon that two spaces follow.
std::size_t find_postgres_colon(std::string_view text) {
  for (std::size_t at = text.find(':'); at != no_place; at = text.find(':', at + 1)) {
    if (at + 2 < text.size() && text[at + 1] == ' ' && text[at + 2] == ' ') return at;
  }
  return no_place;
}

class HeaderSplitter {
 public:
  HeaderSplitter(const LogStyle& style, std::string_view line, RecordHeader& header)
      : style_(style), rest_(line), header_(header) {}

  void split() {
    header_.keep_first(0);
    if (header_.time_start) {
      split_timed_line();
    } else {
      split_untimed_line();
    }
    if (!header_.has(LogField::message)) header_.add(LogField::message, rest_);
  }

 private:
  void split_timed_line() {
    const std::string_view line = rest_;
    split_lead(line.substr(0, *header_.time_start));
    take_time(line.substr(*header_.time_start, header_.time.length));
    const bool known = attempt(&HeaderSplitter::nginx_error) ||
                       (style_.syslog && attempt(&HeaderSplitter::syslog)) ||
                       attempt(&HeaderSplitter::apache_error) ||
                       attempt(&HeaderSplitter::postgres) ||
                       (redis_role_length(line) > 0 && attempt(&HeaderSplitter::redis_level));
    if (known) return;
    any_level(style_);
    skip_separators();
  }

  void split_untimed_line() {
    if (style_.syslog && attempt(&HeaderSplitter::syslog_without_time)) return;
    if (rest_.empty() || is_space(rest_[0])) return;
    // The habits of a log with times say nothing about its lines that have none.
    if (style_.spelling == nullptr ? any_level(style_) : any_level({})) skip_separators();
  }

  /// Undoes a step that fails.
  [[gnu::always_inline]] bool attempt(bool (HeaderSplitter::*step)()) {
    const std::string_view rest = rest_;
    const std::size_t pieces = header_.pieces().size();
    if ((this->*step)()) return true;
    rest_ = rest;
    header_.keep_first(pieces);
    return false;
  }

  /// The texts are a few bytes long, and comparing them in place is much faster than memcmp().
  [[gnu::always_inline]] bool skip(std::string_view text) {
    if (rest_.size() < text.size()) return false;
    for (std::size_t at = 0; at < text.size(); ++at) {
      if (rest_[at] != text[at]) return false;
    }
    rest_.remove_prefix(text.size());
    return true;
  }

  /// `text` lies in rest_, and all up to its end is consumed. Does nothing if it is empty.
  [[gnu::always_inline]] bool take(LogField field, std::string_view text) {
    if (text.empty() || header_.has(field)) return false;
    header_.add(field, text);
    rest_ = {text.end(), rest_.end()};
    return true;
  }

  [[nodiscard, gnu::always_inline]] std::string_view up_to(std::string_view stops) const {
    std::size_t length = 0;
    while (length < rest_.size() && !is_one_of(rest_[length], stops)) ++length;
    return {rest_.begin(), rest_.begin() + length};
  }

  /// Takes text of no known meaning, without the punctuation around it.
  void take_other(LogField field, std::string_view text) {
    for (std::size_t before = 0;
         !text.empty() && std::exchange(before, text.size()) != text.size();) {
      const bool is_dash = text[0] == '-' && text.size() > 1 && text[1] == ' ';
      if (is_one_of(text[0], " \t])>:,;|") || is_dash) text.remove_prefix(1);
      if (!text.empty() && is_one_of(text.back(), " \t[(<:,;|-")) text.remove_suffix(1);
      text = without_last_colour_code(text.substr(colour_code_length(text)));
    }
    if (std::ranges::none_of(text, is_word_byte)) return;
    // The bracket was opened before the time, as in Ruby's "[TIME #41]".
    if (text.ends_with(']') && !text.contains('[')) text.remove_suffix(1);
    if (text.starts_with('[') && text.find(']') == text.size() - 1) {
      text = text.substr(1, text.size() - 2);
    }
    take(field, text);
  }

  void skip_separators() {
    std::size_t at = 0;
    for (; at < std::min(rest_.size(), longest_layout_gap); ++at) {
      if (const std::size_t code = colour_code_length(rest_.substr(at)); code > 0) {
        at += code - 1;
        continue;
      }
      const bool is_dash = rest_[at] == '-' && rest_.substr(at + 1).starts_with(' ');
      const bool after_space = at > 0 && is_space(rest_[at - 1]);
      const bool is_mark =
          is_one_of(rest_[at], ":,;") && (!after_space || rest_.substr(at + 1).starts_with(' '));
      if (!is_one_of(rest_[at], " \t]|") && !is_dash && !is_mark &&
          (at > 0 || !is_one_of(rest_[at], ")>/\""))) {
        break;
      }
    }
    rest_.remove_prefix(at);
  }

  void split_lead(std::string_view lead) {
    if (lead.empty()) return;
    if (lead.size() == priority_length(rest_)) {
      take(LogField::priority, leading_integer(lead.substr(1)));
      has_version_ = lead.ends_with(' ');
    } else if (lead.size() == redis_role_length(rest_)) {
      take(LogField::pid, leading_integer(lead));
    } else if (lead.size() == 1 && starts_with_level_letter(rest_)) {
      take(LogField::level, lead);
    } else {
      const std::string_view level = find_level({}, lead);
      if (take(LogField::level, level)) lead = {level.end(), lead.end()};
      take_other(LogField::prefix, lead);
    }
  }

  /// A time of day alone is no timestamp, so it is kept as text.
  void take_time(std::string_view text) {
    if (header_.time.month != 0) {
      take(LogField::time, text);
    } else if (!take(LogField::prefix, text)) {
      rest_ = {text.begin(), rest_.end()};
    }
  }

  bool any_level(const LogStyle& style) {
    if (header_.has(LogField::level)) return false;
    const std::string_view level = find_level(style, rest_);
    if (level.empty()) return false;
    std::string_view context(rest_.begin(), level.begin());
    if (context.ends_with('.')) context.remove_suffix(1);  // Monolog's "channel.ERROR".
    take_other(LogField::context, context);
    return take(LogField::level, level);
  }

  bool redis_level() {
    return skip(" ") && !rest_.empty() && is_one_of(rest_[0], ".-*#") &&
           take(LogField::level, rest_.substr(0, 1)) && skip(" ");
  }

  bool syslog() {
    if (!skip(" ")) return false;
    if (has_version_) return syslog_5424();
    // A message that came straight from a program has no host.
    const std::string_view host = up_to(" ");
    if (!host.ends_with(':') && !host.contains('[')) {
      if (is_level_word(host) || !take(LogField::host, host) || !skip(" ")) return false;
      attempt(&HeaderSplitter::facility_and_level);
    }
    if (!attempt(&HeaderSplitter::syslog_tag)) return header_.has(LogField::host);
    if (!attempt(&HeaderSplitter::postgres) && any_level({.syslog = true})) skip_separators();
    return true;
  }

  /// BusyBox and others write "daemon.info" after the host.
  bool facility_and_level() {
    const std::string_view facility = leading_run(rest_, is_word_byte);
    if (!take(LogField::module, facility) || !skip(".")) return false;
    const std::string_view level = leading_run(rest_, is_letter);
    return is_level_word(level) && take(LogField::level, level) && skip(" ");
  }

  /// "cron[41]: " or "kernel: ". The name may have a space in it only if a process id follows.
  bool syslog_tag() {
    const std::string_view app = up_to("[:");
    if (app.size() > longest_syslog_tag || app.starts_with(' ') || !take(LogField::app, app)) {
      return false;
    }
    if (skip("[")) {
      if (!take(LogField::pid, leading_integer(rest_)) || !skip("]")) return false;
      if (std::ranges::count(app, ' ') > (rest_.starts_with(':') ? 3 : 0)) return false;
      skip(":");
    } else if (app.contains(' ') || !skip(":")) {
      return false;
    }
    return skip(" ") || rest_.empty() || header_.has(LogField::pid);
  }

  bool syslog_without_time() {
    const std::size_t length = priority_length(rest_);
    if (length == 0) return false;
    take(LogField::priority, leading_integer(rest_.substr(1)));
    return skip(">1 - ") && syslog_5424();
  }

  /// HOST APP PROCID MSGID STRUCTURED-DATA, each of which may be "-".
  bool syslog_5424() {
    for (LogField field : {LogField::host, LogField::app, LogField::pid, LogField::msgid}) {
      if (skip("- ")) continue;
      const std::string_view word = up_to(" ");
      if (field == LogField::pid && leading_integer(word) != word) field = LogField::context;
      if (!take(field, word) || !skip(" ")) return false;
    }
    if (!skip("-") && !take(LogField::data, structured_data())) return false;
    if (!skip(" ")) return rest_.empty();
    skip(byte_order_mark);
    return true;
  }

  [[nodiscard]] std::string_view structured_data() const {
    std::size_t end = 0;
    bool quoted = false;
    for (std::size_t at = 0; at < rest_.size() && (at > end || rest_[at] == '['); ++at) {
      if (quoted && rest_[at] == '\\') {
        ++at;
      } else if (rest_[at] == '"') {
        quoted = !quoted;
      } else if (rest_[at] == ']' && !quoted) {
        end = at + 1;
      }
    }
    return rest_.substr(0, end);
  }

  /// [error] 7#7: *1 message, client: ..., server: ..., request: "..."
  bool nginx_error() {
    if (!skip(" [") || !take(LogField::level, leading_run(rest_, is_letter)) || !skip("] ") ||
        !take(LogField::pid, leading_integer(rest_)) || !skip("#") ||
        !take(LogField::thread, leading_integer(rest_)) || !skip(": ")) {
      return false;
    }
    const std::string_view all = rest_;
    const std::size_t pieces = header_.pieces().size();
    const std::size_t tail = all.find(nginx_error_parts[0].key);
    if (tail != no_place && take(LogField::message, all.substr(0, tail))) {
      for (const auto& [key, field] : nginx_error_parts) {
        if (!skip(key)) continue;
        const bool quoted = key.ends_with('"');
        take(field, up_to(quoted ? "\"" : ","));
        if (quoted) skip("\"");
      }
      if (rest_.empty()) return true;
    }
    header_.keep_first(pieces);
    header_.add(LogField::message, all);
    return true;
  }

  /// ] [module:level] [pid 1:tid 2] [client 192.0.2.1:80] message. Apache 2.2 has less of it.
  bool apache_error() {
    if (!skip("] [") || !header_.time.pattern().ends_with("%Y")) return false;
    if (up_to("]").contains(':')) {
      take(LogField::module, up_to(":"));
      skip(":");
    }
    const std::string_view level = up_to("]");
    if (!is_level_word(leading_run(level, is_letter)) || !take(LogField::level, level) ||
        !skip("]"))
      return false;
    attempt(&HeaderSplitter::apache_process);
    attempt(&HeaderSplitter::apache_client);
    skip(" ");
    return true;
  }

  bool apache_process() {
    return skip(" [pid ") && take(LogField::pid, leading_integer(rest_)) &&
           (!skip(":tid ") || take(LogField::thread, leading_integer(rest_))) && skip("]");
  }

  bool apache_client() {
    return skip(" [client ") && take(LogField::client, up_to("]")) && skip("]");
  }

  /// Any log_line_prefix, and then a severity with a colon and two spaces.
  bool postgres() {
    const std::size_t colon = find_postgres_colon(rest_.substr(0, longest_postgres_prefix));
    if (colon == no_place || header_.has(LogField::level)) return false;
    std::size_t start = colon;
    while (start > 0 && rest_[start - 1] >= 'A' && rest_[start - 1] <= 'Z') --start;
    const std::string_view severity = rest_.substr(start, colon - start);
    const std::string_view prefix = rest_.substr(0, start);
    if (std::ranges::find(postgres_severities, severity) == postgres_severities.end()) return false;
    // A program that passes on the server's message has a level of its own.
    if (!find_level({}, prefix).empty()) return false;
    split_postgres_prefix(prefix);
    take(LogField::level, severity);
    return skip(":  ");
  }

  /// Takes the parts that it knows. All from the first unknown word to the last is the context.
  void split_postgres_prefix(std::string_view prefix) {
    const std::string_view after(prefix.end(), rest_.end());
    std::string_view unknown;
    std::size_t pieces_before_unknown = 0;
    for (rest_ = prefix; !rest_.empty();) {
      // No part starts with one of these.
      if (!is_one_of(rest_[0], " ,:") && attempt(&HeaderSplitter::postgres_prefix_part)) continue;
      if (!is_word_byte(rest_[0]) && rest_[0] != '[') {
        rest_.remove_prefix(1);
        continue;
      }
      const std::string_view word = rest_.substr(0, std::max<std::size_t>(up_to(" ,:").size(), 1));
      if (unknown.empty()) pieces_before_unknown = header_.pieces().size();
      unknown = {unknown.empty() ? word.begin() : unknown.begin(), word.end()};
      header_.keep_first(pieces_before_unknown);
      const bool is_address = unknown == word && (word == "[local]" || word.ends_with(')'));
      if (is_address && take(LogField::client, word)) {
        unknown = {};
      } else {
        take(LogField::context, unknown);
      }
    }
    rest_ = after;
  }

  bool postgres_prefix_part() {
    if (rest_.starts_with('[') && !leading_integer(rest_.substr(1)).empty()) {
      return take(LogField::pid, leading_integer(rest_.substr(1))) && skip("]");
    }
    for (const auto& [key, field] : postgres_prefix_parts) {
      if (!skip(key)) continue;
      // Through syslog, "app" already names the server itself.
      const LogField column = field == LogField::app && style_.syslog ? LogField::module : field;
      std::string_view value = up_to(",");
      if (value.size() == rest_.size()) value = up_to(" ");
      return value.empty() || take(column, value);
    }
    const std::string_view word = up_to(" ,:");
    const std::size_t at = word.find('@');
    return at != no_place && (at == 0 || take(LogField::user, word.substr(0, at))) && skip("@") &&
           (at + 1 == word.size() || take(LogField::database, word.substr(at + 1)));
  }

  const LogStyle& style_;
  std::string_view rest_;
  RecordHeader& header_;
  bool has_version_ = false;  // The line starts as RFC 5424 says.
};

}  // namespace

std::string_view RecordHeader::text_of(LogField field) const {
  return has(field) ? pieces_[places_.of(field)].text : std::string_view{};
}

std::optional<std::size_t> find_leading_time(const TimeSpelling& spelling, std::string_view line,
                                             WrittenTime& time) {
  const std::size_t place = leading_time_place(line);
  return match_time(spelling, line.substr(place), time) ? std::optional(place) : std::nullopt;
}

std::optional<std::size_t> find_time_inside(const TimeSpelling& spelling, std::string_view line,
                                            WrittenTime& time) {
  for (std::size_t at = 0; at < std::min(line.size(), time_search_bytes); ++at) {
    if (at > 0 && (is_word_byte(line[at - 1]) || !is_one_of(line[at - 1], " \t[(<|=\",;:")) &&
        without_last_colour_code(line.substr(0, at)).size() == at)
      continue;
    if (match_time(spelling, line.substr(at), time)) return at;
  }
  return std::nullopt;
}

bool find_record_time(const LogStyle& style, std::string_view line, RecordHeader& header,
                      CachedTimeMatcher* cache) {
  header.time_start.reset();
  if (line.empty() || (is_space(line[0]) && !style.indented)) return false;
  if (style.time_is_inside) {
    header.time_start = find_time_inside(*style.spelling, line, header.time);
    if (header.time_start) return true;
  }
  const std::size_t place = leading_time_place(line);
  const std::string_view text = line.substr(place);
  const auto matches_usual = [&] {
    return cache != nullptr ? cache->match(*style.spelling, text, header.time)
                            : match_time(*style.spelling, text, header.time);
  };
  if ((style.spelling != nullptr && matches_usual()) ||
      (may_start_with_strong_time(text) &&
       std::ranges::any_of(time_spellings(), [&](const TimeSpelling& spelling) {
         return !spelling.weak && match_time(spelling, text, header.time);
       }))) {
    header.time_start = place;
    return true;
  }
  return style.syslog && priority_length(line) > 0;
}

void split_record_header(const LogStyle& style, std::string_view line, RecordHeader& header) {
  HeaderSplitter(style, line, header).split();
}

bool split_second_line(std::string_view next_line, RecordHeader& header) {
  if (next_line.empty() || !is_one_of(next_line[0], "SWICF") || !header.time_start ||
      header.pieces().size() != 2) {
    return false;
  }
  const std::string_view level = leading_run(next_line, is_letter);
  const std::string_view source = header.text_of(LogField::message);
  if (std::ranges::find(java_levels, level) == java_levels.end() ||
      !next_line.substr(level.size()).starts_with(": ") || std::ranges::count(source, ' ') > 1) {
    return false;
  }
  header.keep_first(1);
  if (!source.empty()) header.add(LogField::context, source);
  header.add(LogField::level, level);
  header.add(LogField::message, next_line.substr(level.size() + 2));
  return true;
}

}  // namespace espalier::formats
