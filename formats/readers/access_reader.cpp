// The common and combined log formats of Apache and nginx:
//   [vhost] client ident user [time] "request" status bytes ["referer" "agent"] [extra]
#include <algorithm>
#include <array>
#include <expected>

#include "formats/readers/format.h"
#include "formats/values/text.h"

namespace espalier::formats {
namespace {

constexpr std::size_t npos = std::string_view::npos;

// NOLINTNEXTLINE(*-enum-size): these are positions in a row.
enum AccessField : std::size_t {
  client,
  ident,
  user,
  when,
  method,
  path,
  protocol,
  status,
  bytes,
  referer,
  agent,
  extra,
  vhost,
  count
};
using Cells = std::array<Cell, count>;

std::shared_ptr<const Layout> access_layout() {
  return std::make_shared<const Layout>(Layout{{{"client", Type::text},
                                                {"ident", Type::text},
                                                {"user", Type::text},
                                                {"time", Type::timestamp},
                                                {"method", Type::text},
                                                {"path", Type::text},
                                                {"protocol", Type::text},
                                                {"status", Type::int64},
                                                {"bytes", Type::int64},
                                                {"referer", Type::text},
                                                {"agent", Type::text},
                                                {"extra", Type::text, true},
                                                {"vhost", Type::text, true}}});
}

/// Removes a word and the spaces after it.
std::string_view take_word(std::string_view& text) {
  const std::string_view word(text.begin(), std::ranges::find(text, ' '));
  text.remove_prefix(word.size());
  while (text.starts_with(' ')) text.remove_prefix(1);
  return word;
}

/// Removes a quoted field and the spaces after it. The field ends at a quote that is not escaped
/// and comes before a space or the end of the line. NULL if there is none.
Cell take_quoted(std::string_view& text) {
  if (!text.starts_with('"')) return {};
  for (std::size_t at = text.find('"', 1); at != npos; at = text.find('"', at + 1)) {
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

/// A backslash that starts no known escape stays.
Cell unescaped(Cell cell, Arena& arena) {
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

/// A client may be a list of proxies, and a user's name may hold spaces.
bool split_sender(std::string_view text, Cells& cells) {
  const auto take_client = [&text] {
    const char* start = text.data();
    std::string_view word = take_word(text);
    while (word.ends_with(',') && !text.empty()) word = take_word(text);
    return Cell(start, word.data() + word.size());
  };
  const Cell first = take_client();
  const std::string_view after_first = text;
  const Cell second = take_client();
  if (second != "-" && text.starts_with("- ")) {
    cells[vhost] = first;
    cells[client] = second;
  } else {
    cells[client] = first;
    text = after_first;
  }
  cells[ident] = take_word(text);
  cells[user] = text == "\"\"" ? text.substr(0, 0) : text;
  return !cells[client].empty() && !text.empty();
}

/// A request that does not start with a method is kept whole, as the path.
void split_request(Cell request, Cells& cells) {
  const std::string_view verb(request.begin(), std::ranges::find_if_not(request, [](char c) {
                                return is_letter(c) || c == '-' || c == '_';
                              }));
  if (verb.empty() || !request.substr(verb.size()).starts_with(' ')) {
    cells[path] = request;
    return;
  }
  cells[method] = verb;
  request.remove_prefix(verb.size() + 1);
  if (const std::size_t space = request.rfind(' '); space != npos) {
    const std::string_view last = request.substr(space + 1);
    if (last.starts_with("HTTP/") || last.starts_with("RTSP/") || last.starts_with("SIP/")) {
      cells[protocol] = last;
      request = request.substr(0, space);
    }
  }
  cells[path] = request;
}

bool is_count(std::string_view word) {
  return word == "-" || (!word.empty() && std::ranges::all_of(word, is_digit));
}

bool starts_with_status(std::string_view text) {
  const std::string_view word = take_word(text);
  return word.size() <= 3 && is_count(word);
}

/// As take_quoted(), but old servers escaped nothing, so the status may have to show the end.
Cell take_request(std::string_view& text) {
  const std::string_view whole = text;
  if (const Cell request = take_quoted(text); !is_null(request) && starts_with_status(text))
    return request;
  for (std::size_t at = whole.find("\" ", 1); at != npos; at = whole.find("\" ", at + 1)) {
    text = whole.substr(at + 2);
    if (text.size() > 3 && text[3] == ' ' && is_count(text.substr(0, 3)))
      return whole.substr(1, at - 1);
  }
  return {};
}

/// Fills `cells`, which start as NULL, or says what is wrong.
std::expected<void, const char*> split_line(std::string_view line, Cells& cells) {
  const std::size_t close = line.find("] \"");
  const std::size_t open = close == npos ? npos : line.rfind(" [", close);
  if (open == npos) return std::unexpected("no [time] followed by a quoted request");
  if (!split_sender(line.substr(0, open), cells)) {
    return std::unexpected("no client, ident and user before the time");
  }
  cells[when] = line.substr(open + 2, close - open - 2);
  line.remove_prefix(close + 2);
  const Cell request = take_request(line);
  if (is_null(request)) return std::unexpected("no quoted request followed by a status");
  split_request(request, cells);
  cells[status] = take_word(line);
  cells[bytes] = take_word(line);
  if (!is_count(cells[status]) || !is_count(cells[bytes])) {
    return std::unexpected("no status and size after the request");
  }
  for (const AccessField position : {referer, agent}) {
    if (!line.starts_with('"')) break;
    cells[position] = take_quoted(line);
    if (is_null(cells[position])) return std::unexpected("a quote is never closed");
  }
  if (!line.empty()) cells[extra] = line;
  return {};
}

class AccessReader final : public Reader {
 public:
  explicit AccessReader(char newline) : newline_(newline) {}

  std::size_t read(std::string_view text, bool /*last*/, Records& out) override {
    out.set_layout(layout_);
    std::string_view rest = text;
    while (!rest.empty() && !out.full()) {
      const std::string_view line = take_line(rest, newline_);
      Cells cells{};
      if (is_blank(line)) {
        out.skip();
      } else if (const auto split = split_line(without_debris(line), cells); !split) {
        out.reject(line, split.error());
      } else {
        for (Cell& cell : cells) cell = unless_hyphen(cell);
        if (line.contains('\\')) {
          for (Cell& cell : std::span(cells).first(extra)) cell = unescaped(cell, out.arena());
        }
        out.add_row(line, cells);
      }
    }
    return text.size() - rest.size();
  }

 private:
  char newline_;
  std::shared_ptr<const Layout> layout_ = access_layout();
};

bool is_access_line(std::string_view line) {
  Cells cells{};
  return split_line(without_debris(line), cells) && !cells[client].contains('"');
}

Result<bool> detect_access(const Sample& sample) { return sample.many_lines(is_access_line); }

Result<bool> prepare_access(const Sample& sample, const FormatOptions& /*options*/,
                            Format& format) {
  // Bytes that are not UTF-8 are what some client sent, and in no code page of the server's.
  if (!sample.encoding_known) format.stray_bytes = StrayBytes::keep_and_count;
  return true;
}

Result<std::unique_ptr<Reader>> make_access_reader(const Format& format,
                                                   const FormatOptions& /*options*/) {
  return std::make_unique<AccessReader>(format.newline);
}

}  // namespace

const InputFormat access_format{
    .name = "access",
    .detect = detect_access,
    .prepare = prepare_access,
    .make_reader = make_access_reader,
    .example = "192.0.2.1 - - [01/Mar/2024:10:00:00 +0000] \"GET / HTTP/1.1\" 200 512\n",
};

}  // namespace espalier::formats
