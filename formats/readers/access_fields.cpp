#include "formats/readers/access_fields.h"

#include "formats/values/text.h"

namespace espalier::formats {

Cell take_quoted_field(std::string_view& text) {
  if (!text.starts_with('"')) return {};
  for (std::size_t at = text.find('"', 1); at != std::string_view::npos;
       at = text.find('"', at + 1)) {
    if (at + 1 < text.size() && text[at + 1] != ' ') continue;
    std::size_t backslashes = 0;
    while (text[at - 1 - backslashes] == '\\') ++backslashes;
    if (backslashes % 2 != 0) continue;
    const Cell field = text.substr(1, at - 1);
    text.remove_prefix(at + 1);
    while (text.starts_with(' ')) text.remove_prefix(1);
    return field;
  }
  return {};
}

Cell without_log_escapes(Cell cell, Arena& arena) {
  if (!cell.contains('\\')) return cell;
  constexpr std::string_view letters = R"("\nrtbvf)";
  constexpr std::string_view meanings = "\"\\\n\r\t\b\v\f";
  const std::span<char> copy = arena.allocate(cell.size());
  std::size_t size = 0;
  for (std::size_t at = 0; at < cell.size(); ++at) {
    char c = cell[at];
    const std::string_view escape = c == '\\' ? cell.substr(at + 1, 3) : "";
    if (escape.size() == 3 && escape[0] == 'x' && hex_value(escape.substr(1)) >= 0) {
      c = static_cast<char>(hex_value(escape.substr(1)));
      at += 3;
    } else if (!escape.empty() && letters.contains(escape[0])) {
      c = meanings[letters.find(escape[0])];
      ++at;
    }
    copy[size++] = c;
  }
  return {copy.data(), size};
}

RequestLine split_request(Cell request) {
  const std::string_view method(request.begin(), std::ranges::find_if_not(request, [](char c) {
                                  return is_letter(c) || c == '-' || c == '_';
                                }));
  if (method.empty() || !request.substr(method.size()).starts_with(' ')) return {.target = request};
  request.remove_prefix(method.size() + 1);
  if (const std::size_t space = request.rfind(' '); space != std::string_view::npos) {
    const std::string_view last = request.substr(space + 1);
    if (last.starts_with("HTTP/") || last.starts_with("RTSP/") || last.starts_with("SIP/")) {
      return {method, request.substr(0, space), last};
    }
  }
  return {method, request};
}

}  // namespace espalier::formats
