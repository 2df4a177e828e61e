#include "formats/readers/access_prefix.h"

#include <algorithm>
#include <string>

#include "formats/readers/access_fields.h"
#include "formats/readers/cri_reader.h"
#include "formats/values/parse_time.h"
#include "formats/values/text.h"

namespace espalier::formats {
namespace {

// Each of these returns whether its part starts `text`, and removes the part only if so.

bool drop_iso_time(std::string_view& text) {
  std::string_view rest = text;
  const std::string_view word = take_plain_field(rest);
  if (word.size() < 19 || word[10] != 'T' || !parse_timestamp(word, {.declared = true}))
    return false;
  text = rest;
  return true;
}

/// "Mar  3 10:00:00"
bool drop_bsd_time(std::string_view& text) {
  std::string_view rest = text;
  const std::string_view month = take_plain_field(rest);
  const std::string_view day = take_plain_field(rest);
  if (month.size() != 3 || !parse_time(take_plain_field(rest), {.declared = true}) ||
      !parse_date(std::string(month).append(" ").append(day).append(" 2000"), {})) {
    return false;
  }
  text = rest;
  return true;
}

/// "web1 nginx[7]:", in which the host may be missing.
bool drop_syslog_tag(std::string_view& text) {
  std::string_view rest = text;
  for (int words = 0; words < 2; ++words) {
    const std::string_view word = take_plain_field(rest);
    if (word.ends_with(':') && !word.ends_with("::")) {
      text = rest;
      return true;
    }
  }
  return false;
}

/// The version, time, host, application, process id, message id and structured data.
bool drop_rfc5424_header(std::string_view& text) {
  std::string_view rest = text;
  if (take_plain_field(rest) != "1" || !drop_iso_time(rest)) return false;
  for (int words = 0; words < 4; ++words) take_plain_field(rest);
  if (rest.starts_with('[')) rest.remove_prefix(std::min(rest.find("] "), rest.size()));
  const std::string_view end_of_data = take_plain_field(rest);
  if (end_of_data != "-" && end_of_data != "]") return false;
  text = rest;
  return true;
}

bool drop_syslog_header(std::string_view& text) {
  std::string_view rest = text;
  if (const std::size_t close = rest.substr(0, 5).find('>');
      rest.starts_with('<') && close != std::string_view::npos) {
    rest.remove_prefix(close + 1);
  }
  if (!drop_rfc5424_header(rest)) {
    if (!drop_iso_time(rest) && !drop_bsd_time(rest)) return false;
    drop_syslog_tag(rest);
  }
  text = rest;
  return true;
}

bool drop_container_name(std::string_view& text) {
  std::string_view rest = text;
  const std::string_view name = take_plain_field(rest);
  const bool from_kubectl = name.starts_with("[pod/") && name.ends_with(']');
  if (!from_kubectl && take_plain_field(rest) != "|") return false;
  text = rest;
  return true;
}

}  // namespace

std::string_view collector_prefix(std::string_view text) {
  std::string_view rest = text;
  if (const std::optional<LinePiece> piece = find_cri_piece(text)) rest = piece->text;
  while (drop_container_name(rest) || drop_syslog_header(rest)) {
  }
  return text.substr(0, text.size() - rest.size());
}

}  // namespace espalier::formats
