// The common and combined log formats of Apache and nginx. Parts in braces may be missing:
//
//   {prefix} {vhost} client {forwarded} ident user [time] "request" status bytes
//       {"referer" "agent"} {extra}
//
// A line is anchored at its time, the first "]" that a quoted request follows. What comes after
// that is split from left to right. What comes before it, the sender, has no fixed number of words,
// so it is split by what its words look like. If they do not look like a client, an ident and a
// user, the line is rejected, and a file of such lines is not taken for an access log.
#include <algorithm>
#include <any>
#include <array>
#include <expected>
#include <string>
#include <utility>

#include "formats/readers/access_fields.h"
#include "formats/readers/access_prefix.h"
#include "formats/readers/cri_reader.h"
#include "formats/readers/format.h"
#include "formats/values/parse_time.h"
#include "formats/values/text.h"

namespace espalier::formats {
namespace {
namespace access_log {

constexpr std::size_t not_found = std::string_view::npos;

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
  forwarded_for,
  prefix,
  count
};
using Cells = std::array<Cell, count>;

/// Few logs have the last fields. They join the layout with the first line that has one, so that
/// the usual log does not pay for them.
constexpr std::size_t usual_fields = forwarded_for;

std::shared_ptr<const Layout> layout_with(std::size_t fields) {
  Layout layout{{{"client", Type::text},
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
                 {"vhost", Type::text, true},
                 {"forwarded_for", Type::text, true},
                 {"prefix", Type::text, true}}};
  layout.fields.resize(fields);
  return std::make_shared<const Layout>(std::move(layout));
}

/// Removes a host, or a list of them such as "10.0.0.1, 10.0.0.2".
Cell take_hosts(std::string_view& text) {
  const char* start = text.data();
  std::string_view word = take_plain_field(text);
  while (word.ends_with(',') && !text.empty()) word = take_plain_field(text);
  return {start, word.data() + word.size()};
}

/// Whether the text could be a host name or an address, perhaps with a port, or a list of them.
bool looks_like_hosts(std::string_view text) {
  return !text.empty() && std::ranges::all_of(text, [](char c) {
    return is_digit(c) || is_letter(c) || std::string_view(".:-_%[]*, ").contains(c);
  });
}

/// Removes the value of X-Forwarded-For if it comes next in parentheses, brackets or quotes.
Cell take_enclosed_hosts(std::string_view& text) {
  const std::size_t kind = text.empty() ? not_found : std::string_view("([\"").find(text[0]);
  if (kind == not_found) return {};
  const std::array closing{std::string_view(")]\"")[kind], ' '};
  const std::size_t close = text.find(std::string_view(closing.data(), closing.size()), 1);
  if (close == not_found || (kind == 1 && !looks_like_hosts(text.substr(1, close - 1)))) return {};
  const Cell hosts = text.substr(1, close - 1);
  text.remove_prefix(close);
  take_plain_field(text);
  return hosts;
}

/// Splits the senders that have more in them than a client, an ident and a user.
bool split_unusual_sender(std::string_view text, Cells& cells) {
  const std::string_view collector = collector_prefix(text);
  if (!collector.empty()) cells[prefix] = trimmed(collector);
  text.remove_prefix(collector.size());
  const auto take_forwarded = [&] {
    if (is_null(cells[forwarded_for])) cells[forwarded_for] = take_enclosed_hosts(text);
  };
  take_forwarded();
  if (!is_null(cells[forwarded_for]) && text.starts_with("- ") && !text.starts_with("- - ")) {
    cells[client] = std::exchange(cells[forwarded_for], {});  // It stands in place of the client.
  } else {
    cells[client] = take_hosts(text);
    take_forwarded();
  }
  std::string_view rest = text;
  const Cell second = take_hosts(rest);
  std::string_view after_forwarded = rest;
  const Cell enclosed = take_enclosed_hosts(after_forwarded);
  if (after_forwarded.starts_with("- ")) {  // One more word than usual comes before the ident.
    if (!is_null(enclosed)) cells[forwarded_for] = enclosed;
    if (second != "-") {
      cells[cells[client].contains(',') ? forwarded_for : vhost] = cells[client];
      cells[client] = second;
    }
    text = after_forwarded;
  }
  cells[ident] = take_plain_field(text);
  cells[user] = text;
  if (cells[client].empty() || text.empty()) return false;
  // A client or a virtual host that is taken from a request header can be any word at all.
  if (cells[ident] == "-") return true;
  // Hardly any server asks for an ident, so a word there is more often part of something else.
  return looks_like_hosts(cells[client]) && (!text.contains(' ') || cells[client].contains('.')) &&
         !text.contains(" -") && cells[ident].find_first_of(":|[") == not_found;
}

bool split_sender(std::string_view text, Cells& cells) {
  std::string_view rest = text;
  const Cell first = take_plain_field(rest);
  if (!first.empty() && is_digit(first.back()) && rest.size() > 2 && rest.starts_with("- ") &&
      (rest.size() == 3 || !rest.substr(2).contains(' '))) [[likely]] {
    cells[client] = first;
    cells[user] = rest.substr(2);
  } else if (!split_unusual_sender(text, cells)) {
    return false;
  }
  if (cells[user] == "\"\"") cells[user] = cells[user].substr(0, 0);
  return true;
}

bool is_count(std::string_view word) {
  return word == "-" || (!word.empty() && std::ranges::all_of(word, is_digit));
}

bool starts_with_status(std::string_view text) {
  const std::string_view word = take_plain_field(text);
  return word.size() <= 3 && is_count(word);
}

/// Removes the quoted request. Old servers escaped nothing, so if the first closing quote is not
/// followed by a status, the request runs on to one that is.
Cell take_request(std::string_view& text) {
  const std::string_view whole = text;
  if (const Cell request = take_quoted_field(text); !is_null(request) && starts_with_status(text))
    return request;
  for (std::size_t at = whole.find("\" ", 1); at != not_found; at = whole.find("\" ", at + 1)) {
    text = whole.substr(at + 2);
    if (text.size() > 3 && text[3] == ' ' && is_count(text.substr(0, 3)))
      return whole.substr(1, at - 1);
  }
  return {};
}

/// Fills `cells`, which start as NULL, or says what is wrong.
std::expected<void, const char*> split_line(std::string_view line, Cells& cells) {
  const std::size_t close = line.find("] \"");
  const std::size_t open = close == not_found ? not_found : line.rfind(" [", close);
  if (open == not_found) return std::unexpected("no [time] followed by a quoted request");
  if (!split_sender(line.substr(0, open), cells)) {
    return std::unexpected("no client, ident and user before the time");
  }
  cells[when] = line.substr(open + 2, close - open - 2);
  line.remove_prefix(close + 2);
  const Cell request = take_request(line);
  if (is_null(request)) return std::unexpected("no quoted request followed by a status");
  const RequestLine parts = split_request(request);
  cells[method] = parts.method;
  cells[path] = parts.target;
  cells[protocol] = parts.protocol;
  cells[status] = take_plain_field(line);
  cells[bytes] = take_plain_field(line);
  if (!is_count(cells[status]) || !is_count(cells[bytes])) {
    return std::unexpected("no status and size after the request");
  }
  for (const AccessField position : {referer, agent}) {
    if (!line.starts_with('"')) break;
    cells[position] = take_quoted_field(line);
    if (is_null(cells[position])) return std::unexpected("a quote is never closed");
  }
  if (!line.empty()) cells[extra] = line;
  return {};
}

class Parser final : public LineParser {
 public:
  void begin_batch(Records& out, bool /*last*/) override { out.set_layout(layout_); }

  void parse(std::string_view line, Records& out) override {
    Cells cells{};
    if (const auto split = split_line(without_debris(line), cells); !split) {
      return out.reject(line, split.error());
    }
    if (fields_ < count && !(is_null(cells[forwarded_for]) && is_null(cells[prefix]))) {
      fields_ = count;
      layout_ = layout_with(fields_);
      out.extend_layout(layout_);
    }
    const std::span<Cell> row = std::span(cells).first(fields_);
    for (Cell& cell : row) cell = unless_hyphen(cell);
    if (line.contains('\\')) {
      for (Cell& cell : row.first(extra)) cell = without_log_escapes(cell, out.arena());
    }
    out.add_row(line, row);
  }

 private:
  std::size_t fields_ = usual_fields;
  std::shared_ptr<const Layout> layout_ = layout_with(fields_);
};

/// Returns the cells of a line in which every field looks like what it should be.
std::optional<Cells> convincing_cells(std::string_view line) {
  Cells cells{};
  if (!split_line(without_debris(line), cells) || !looks_like_hosts(cells[client])) return {};
  if (!is_null(cells[vhost]) && !looks_like_hosts(cells[vhost])) return {};
  for (const DateOrder order : {DateOrder::day_first, DateOrder::month_first}) {
    if (parse_timestamp(cells[when], {order, DecimalMark::unknown, true, true})) return cells;
  }
  return {};
}

bool is_bare_line(std::string_view line) {
  const std::optional<Cells> cells = convincing_cells(line);
  return cells && is_null((*cells)[prefix]);
}

bool is_any_line(std::string_view line) { return convincing_cells(line).has_value(); }

bool is_from_cri(const Sample& sample) {
  return most_lines(sample, [](std::string_view line) { return find_cri_piece(line).has_value(); });
}

/// Whether most records of a CRI log are access lines, once their pieces are joined.
bool cri_holds_access_lines(const Sample& sample) {
  std::array<std::string, 2> unfinished;
  std::size_t records = 0;
  std::size_t passed = 0;
  for (const std::string_view line : sample.lines) {
    const std::optional<LinePiece> piece = find_cri_piece(line);
    if (!piece) continue;
    std::string& record = unfinished.at(piece->on_stderr ? 1 : 0);
    record += piece->text;
    if (piece->partial) {
      if (*line.end() == ' ') record += ' ';  // The sample's lines are trimmed.
      continue;
    }
    const bool passes = is_any_line(std::exchange(record, {}));
    passed += passes ? 1 : 0;
    records += passes || line.data() < sample.text.data() + sample.whole_lines ? 1 : 0;
  }
  return passed > 0 && passed * 5 >= records * 4;
}

/// Behind a prefix, the lines of other programs would become rejects, although the collector's own
/// format reads them all. That takes more evidence than a bare access log does.
Result<bool> detect(const Sample& sample) {
  if (sample.many_lines(is_bare_line)) return true;
  return is_from_cri(sample) ? cri_holds_access_lines(sample) : most_lines(sample, is_any_line);
}

Result<bool> prepare(const Sample& sample, const FormatOptions& /*options*/, Format& format) {
  // Bytes that are not UTF-8 are what some client sent, and in no code page of the server's.
  if (!sample.encoding_known) format.stray_bytes = StrayBytes::keep_and_count;
  format.details = is_from_cri(sample) ? FindPiece{find_cri_piece} : FindPiece{};
  return true;
}

Result<std::unique_ptr<Reader>> make(const Format& format, const FormatOptions& /*options*/) {
  const auto* find_piece = std::any_cast<FindPiece>(&format.details);
  return make_line_parser_reader(std::make_unique<Parser>(), format.newline,
                                 find_piece != nullptr ? *find_piece : nullptr);
}

}  // namespace access_log
}  // namespace

const InputFormat access_format{
    .name = "access",
    .detect = access_log::detect,
    .prepare = access_log::prepare,
    .make_reader = access_log::make,
    .example = "192.0.2.1 - - [01/Mar/2024:10:00:00 +0000] \"GET / HTTP/1.1\" 200 512\n",
};

}  // namespace espalier::formats
