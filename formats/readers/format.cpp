#include "formats/readers/format.h"

#include <algorithm>

#include "formats/result.h"
#include "formats/values/text.h"

namespace espalier::formats {
namespace {

constexpr std::size_t lines_tried = 40;

char detect_newline(std::string_view text) {
  const std::size_t first = text.find('\r');
  if (first == std::string_view::npos || text.substr(0, first).contains('\n')) return '\n';
  const std::size_t after = text.find_first_not_of('\r', first);
  if (after == std::string_view::npos || text[after] == '\n') return '\n';
  return std::ranges::count(text, '\r') > std::ranges::count(text, '\n') ? '\r' : '\n';
}

std::vector<std::string_view> first_lines(std::string_view text, char newline) {
  std::vector<std::string_view> lines;
  while (!text.empty() && lines.size() < lines_tried) {
    const std::string_view line = take_line(text, newline);
    if (!is_blank(line)) lines.push_back(trimmed(without_debris(line)));
  }
  return lines;
}

bool is_binary(std::string_view text) {
  const std::string_view start = without_debris(text).substr(0, 4096);
  const std::string_view unpadded = start.substr(0, start.find_last_not_of('\0') + 1);
  const auto is_control = [](char c) {
    return is_ascii(c) && c < ' ' && c != '\x1B' && !is_space(c) && !is_line_end(c);
  };
  const std::string_view first_line = unpadded.substr(0, unpadded.find_first_of("\r\n"));
  const auto controls = static_cast<std::size_t>(std::ranges::count_if(unpadded, is_control));
  return controls * 20 > unpadded.size() &&
         (std::ranges::any_of(first_line, is_control) || !is_utf8(first_line));
}

Result<const InputFormat*> detect_kind(const Sample& sample) {
  for (const InputFormat* kind : input_formats()) {
    if (kind->detect != nullptr && TRY(kind->detect(sample))) return kind;
  }
  if (is_binary(sample.text)) {
    return fail(ErrorCode::unsupported_format,
                "this is not text; if it is, name its --encoding or --input-format");
  }
  for (const InputFormat* kind : input_formats()) {
    if (kind->has_extension_of(sample.file_name)) return kind;
  }
  return &csv_format;
}

/// Gives nothing if the lines do not yet show the format.
Result<std::optional<Format>> format_of(const Sample& sample, const FormatOptions& options) {
  if (sample.lines.empty()) return std::nullopt;
  Format format{.newline = sample.newline};
  if (sample.encoding_known) format.stray_bytes = StrayBytes::keep;
  if (!options.pattern.empty()) {
    format.kind = &pattern_format;
    return format;
  }
  // Several formats start with such lines, and only what follows tells them apart.
  if (!sample.final && std::ranges::all_of(sample.lines, is_directive)) return std::nullopt;
  format.kind = options.format != nullptr ? options.format : TRY(detect_kind(sample));
  if (format.kind->prepare != nullptr && !TRY(format.kind->prepare(sample, options, format))) {
    return std::nullopt;
  }
  return format;
}

}  // namespace

Result<std::optional<Format>> detect_format(TextWindow& window, std::string_view file_name,
                                            const FormatOptions& options) {
  std::size_t examined = 0;
  while (true) {
    TRY(window.fill());
    const std::string_view text = window.text();
    const bool ended = window.supply() == Supply::ended;
    const bool at_limit = text.size() > longest_record;
    const bool has_new_line =
        text.substr(examined).contains('\n') || text.substr(examined).contains('\r');
    examined = text.size();
    if (!has_new_line && !ended && !at_limit) continue;
    Sample sample{.newline = detect_newline(text),
                  .final = ended || window.supply() == Supply::flowing,
                  .encoding_known = window.encoding_known(),
                  .file_name = file_name};
    sample.text = text.substr(0, text.rfind(sample.newline) + 1);
    sample.whole_lines = sample.text.size();
    if (ended && sample.text.size() < text.size()) {
      sample.text = window.terminated(text.size(), sample.newline);
    }
    sample.lines = first_lines(sample.text, sample.newline);
    std::optional<Format> format = TRY(format_of(sample, options));
    if (format || ended) return format;
    if (at_limit)
      return record_too_long(1 +
                             static_cast<std::uint64_t>(std::ranges::count(text, sample.newline)));
  }
}

Result<std::unique_ptr<Reader>> make_reader(const Format& format, const FormatOptions& options) {
  return format.kind->make_reader(format, options);
}

std::unexpected<Error> record_too_long(std::uint64_t line) {
  return fail(ErrorCode::limit_exceeded, "line {} is longer than the limit of {} MiB", line,
              longest_record >> 20U);
}

}  // namespace espalier::formats
