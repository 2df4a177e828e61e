#include "formats/readers/reader.h"

#include <algorithm>

#include "formats/values/text.h"

namespace espalier::formats {

std::string_view take_line(std::string_view& text, char newline) {
  std::string_view line = text.substr(0, text.find(newline));
  text.remove_prefix(std::min(line.size() + 1, text.size()));
  if (line.ends_with('\r')) line.remove_suffix(1);
  return line;
}

bool is_blank(std::string_view line) {
  return std::ranges::all_of(
      line, [](char c) { return is_space(c) || c == '\0' || c == '\x1A' || c == '\r'; });
}

std::string_view without_debris(std::string_view line) {
  while (line.starts_with('\0')) line.remove_prefix(1);
  if (line.starts_with(byte_order_mark[0]) && line.starts_with(byte_order_mark))
    line.remove_prefix(byte_order_mark.size());
  return line;
}

}  // namespace espalier::formats
