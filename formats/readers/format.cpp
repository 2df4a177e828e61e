#include "formats/readers/format.h"

#include <algorithm>

#include "base/result.h"
#include "formats/readers/csv_evidence.h"
#include "formats/text_log/line_layout.h"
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

bool has_csv_option(const FormatOptions& options) {
  return options.delimiter || options.header.has_value() || options.skip_lines;
}

/// Returns null if no format recognizes the lines.
Result<const InputFormat*> kind_of_lines(const Sample& sample, const FormatOptions& options) {
  for (const InputFormat* kind : input_formats()) {
    if (kind->lossless && has_csv_option(options)) continue;
    if (kind->detect != nullptr && TRY(kind->detect(sample))) return kind;
  }
  return nullptr;
}

/// As kind_of_lines(), but the log lines in the cells of a CSV file do not make it a log.
Result<const InputFormat*> kind_of_content(const Sample& sample, const FormatOptions& options) {
  const InputFormat* const kind = TRY(kind_of_lines(sample, options));
  if (kind == nullptr || has_plain_csv_header(sample)) return nullptr;
  const bool labelled = has_csv_option(options) || csv_format.has_extension_of(sample.file_name) ||
                        tsv_format.has_extension_of(sample.file_name);
  const std::optional<std::string> text = without_lines_in_cells(sample, options, labelled);
  if (!text) return kind;
  Sample outside = sample;
  outside.text = *text;
  outside.whole_lines = text->size();
  outside.lines = first_lines(*text, sample.newline);
  return kind_of_lines(outside, options);
}

/// Returns null if only CSV and lines are left.
Result<const InputFormat*> detect_kind(const Sample& sample, const FormatOptions& options) {
  if (const InputFormat* const kind = TRY(kind_of_content(sample, options))) return kind;
  if (is_binary(sample.text)) {
    return fail(ErrorCode::unsupported_format,
                "this is not text; if it is, name its --encoding or --input-format");
  }
  for (const InputFormat* kind : input_formats()) {
    if (kind->has_extension_of(sample.file_name)) return kind;
  }
  return has_csv_option(options) ? &csv_format : nullptr;
}

/// Gives nothing if the sample is too short.
Result<std::optional<Format>> prepared(const InputFormat& kind, const Sample& sample,
                                       const FormatOptions& options) {
  Format format{.kind = &kind, .newline = sample.newline};
  if (sample.encoding_known) format.stray_bytes = StrayBytes::keep;
  if (kind.prepare != nullptr && !TRY(kind.prepare(sample, options, format))) return std::nullopt;
  return format;
}

Result<std::optional<Format>> csv_or_lines(const Sample& sample, FormatOptions options) {
  const CsvEvidence evidence = weigh_csv_evidence(sample);
  if (evidence == CsvEvidence::table_columns) options.format = &csv_format;
  if (evidence >= CsvEvidence::shape) return prepared(csv_format, sample, options);
  // The half-written first line of a new rotation must not give its table the columns of a text
  // log.
  if (sample.whole_lines == 0 && !sample.table_columns.empty() &&
      std::ranges::count(sample.table_columns, layout_column_name, &Column::name) == 0) {
    return std::nullopt;
  }
  std::optional<Format> format = TRY(prepared(lines_format, sample, options));
  if (format && evidence == CsvEvidence::doubtful) {
    format->notes.emplace_back(
        "read as lines, since it has no header; if it is CSV, --no-header gives its fields "
        "columns");
  } else if (format && format->log_style.spelling == nullptr) {
    format->notes.emplace_back(
        "read as lines, since it is in no other known format, and no times were found; "
        "--input-format or --pattern overrides this");
  }
  return format;
}

bool is_named_text_log(const FormatOptions& options) {
  return options.format != nullptr && options.format->lossless;
}

/// Gives nothing if the lines do not yet show the format.
Result<std::optional<Format>> format_of(const Sample& sample, const FormatOptions& options) {
  if (is_named_text_log(options)) return prepared(*options.format, sample, options);
  if (sample.lines.empty()) return std::nullopt;
  if (!options.pattern.empty()) return prepared(pattern_format, sample, options);
  // Several formats start with such lines, and only what follows tells them apart.
  if (!sample.final && std::ranges::all_of(sample.lines, is_directive)) return std::nullopt;
  const InputFormat* const kind =
      options.format != nullptr ? options.format : TRY(detect_kind(sample, options));
  return kind != nullptr ? prepared(*kind, sample, options) : csv_or_lines(sample, options);
}

/// The first line is too long for any table, but a text log can keep it in several rows.
Result<std::optional<Format>> format_of_overlong(Sample sample, std::string_view text,
                                                 const FormatOptions& options) {
  const bool named_table = std::ranges::any_of(input_formats(), [&](const InputFormat* kind) {
    return kind->has_extension_of(sample.file_name);
  });
  if (options.format != nullptr || !options.pattern.empty() || has_csv_option(options) ||
      named_table || is_binary(text)) {
    return record_too_long(1 +
                           static_cast<std::uint64_t>(std::ranges::count(text, sample.newline)));
  }
  sample.text = text.substr(0, usual_window_bytes);
  return prepared(lines_format, sample, options);
}

/// A JSON document may be one line of any length, so its format cannot wait for a line end.
Result<std::optional<Format>> format_of_first_part(Sample sample, std::string_view text,
                                                   const FormatOptions& options) {
  sample.text = text;
  sample.lines = {text};
  const bool is_json =
      options.format == nullptr ? TRY(json_format.detect(sample)) : options.format == &json_format;
  if (!is_json || !options.pattern.empty()) return std::nullopt;
  return prepared(json_format, sample, options);
}

Result<std::optional<Format>> format_in(TextWindow& window, Sample sample,
                                        const FormatOptions& options) {
  std::size_t examined = 0;
  while (true) {
    TRY(window.fill());
    const std::string_view text = window.text();
    const bool ended = window.supply() == Supply::ended;
    const bool at_limit =
        text.size() > (is_named_text_log(options) ? usual_window_bytes : longest_record);
    const bool has_new_line =
        text.substr(examined).contains('\n') || text.substr(examined).contains('\r');
    if (window.supply() == Supply::flowing && !text.contains('\n') && !text.contains('\r')) {
      if (std::optional<Format> format = TRY(format_of_first_part(sample, text, options)))
        return format;
    }
    examined = text.size();
    if (!has_new_line && !ended && !at_limit) continue;
    sample.newline = detect_newline(text);
    sample.follows_hole = window.decoding().text->began_with_hole();
    sample.final = ended || window.supply() == Supply::flowing;
    sample.text = text.substr(0, text.rfind(sample.newline) + 1);
    sample.whole_lines = sample.text.size();
    if (ended && sample.text.size() < text.size()) {
      sample.text = window.terminated(text.size(), sample.newline);
    }
    sample.lines = first_lines(sample.text, sample.newline);
    std::optional<Format> format = TRY(format_of(sample, options));
    if (format || ended) return format;
    if (at_limit) return format_of_overlong(sample, text, options);
  }
}

}  // namespace

std::string FormatOptions::encoding_to_read() const {
  return encoding.empty() && is_named_text_log(*this) ? std::string(verbatim_encoding) : encoding;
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

Result<std::optional<Format>> detect_format(TextWindow& window, std::string_view file_name,
                                            const FormatOptions& options,
                                            std::span<const Column> table_columns) {
  const Sample hints{.encoding_known = window.encoding_known(),
                     .file_name = file_name,
                     .table_columns = table_columns};
  std::optional<Format> format = TRY(format_in(window, hints, options));
  if (format) {
    format->encoding = window.decoding().encoding;
    format->had_byte_order_mark = window.decoding().had_byte_order_mark;
  }
  return format;
}

Result<std::unique_ptr<Reader>> make_reader(const Format& format, const FormatOptions& options) {
  return format.kind->make_reader(format, options);
}

std::unexpected<Error> record_too_long(std::uint64_t line) {
  return fail(ErrorCode::limit_exceeded, "line {} is longer than the limit of {} MiB", line,
              longest_record >> 20U);
}

}  // namespace espalier::formats
