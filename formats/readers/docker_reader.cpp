// The logs of Docker's json-file driver:
//
//   {"log":"what the program printed\n","stream":"stdout","time":"2025-03-03T10:00:00.5Z"}
//
// These are JSON Lines, and give the same columns. The difference is that a "log" which does not
// end with a line feed is partial, and is joined with what follows it (see line_parser.h).
#include <algorithm>

#include "formats/readers/format.h"
#include "formats/readers/json_rows.h"
#include "formats/readers/json_tokens.h"

namespace espalier::formats {
namespace {

bool ends_with_escaped_line_feed(std::string_view escaped) {
  if (!escaped.ends_with('n')) return false;
  escaped.remove_suffix(1);
  return (escaped.size() - (escaped.find_last_not_of('\\') + 1)) % 2 == 1;
}

/// The piece is still escaped, so pieces can be joined inside the first one's quotes. Docker always
/// writes these keys in this order and with no spaces.
std::optional<LinePiece> find_docker_piece(std::string_view line) {
  constexpr std::string_view start = R"({"log":)";
  line = without_debris(line);
  if (!line.starts_with(R"({"log":")") || !line.ends_with('}')) return std::nullopt;
  line.remove_prefix(start.size());
  const std::size_t length = json_string_length(line);
  if (length == 0) return std::nullopt;
  const std::string_view text = line.substr(1, length - 2);
  const bool on_stderr = line.substr(length).starts_with(R"(,"stream":"stderr")");
  if (!on_stderr && !line.substr(length).starts_with(R"(,"stream":"stdout")")) return std::nullopt;
  return LinePiece{text, on_stderr, !ends_with_escaped_line_feed(text)};
}

/// Log shippers write the same keys but strip the line feeds. Their lines must not be joined.
Result<bool> detect_docker(const Sample& sample) {
  constexpr std::size_t docker_piece_bytes = 16'000;
  const auto shows_docker = [&](std::string_view line) {
    const std::optional<LinePiece> piece = find_docker_piece(line);
    return piece && (!piece->partial || piece->text.size() >= docker_piece_bytes ||
                     sample.lines.size() == 1);
  };
  return most_lines(sample,
                    [](std::string_view line) { return find_docker_piece(line).has_value(); }) &&
         std::ranges::any_of(sample.lines, shows_docker);
}

Result<std::unique_ptr<Reader>> make_docker_reader(const Format& format,
                                                   const FormatOptions& /*options*/) {
  // These lines have few fields, and a larger batch lets more lines come between two pieces.
  return make_line_parser_reader(std::make_unique<JsonRows>(format, Records::most_rows),
                                 format.newline, find_docker_piece);
}

}  // namespace

const InputFormat docker_format{
    .name = "docker",
    .detect = detect_docker,
    .make_reader = make_docker_reader,
    .example = R"({"log":"started\n","stream":"stdout","time":"2024-03-01T10:00:00.123456789Z"})"
               "\n",
};

}  // namespace espalier::formats
