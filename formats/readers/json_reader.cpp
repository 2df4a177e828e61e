// JSON Lines: each line is one object. json_rows.h makes the rows.
#include <vector>

#include "formats/readers/format.h"
#include "formats/readers/json_rows.h"
#include "formats/readers/json_tokens.h"
#include "formats/values/text.h"

namespace espalier::formats {
namespace {

/// Whether the line is in braces and starts with a key. JSON inside a CSV field does not pass,
/// because its quotes are doubled.
bool is_json_line(std::string_view line) {
  if (!line.starts_with('{') || !line.ends_with('}')) return false;
  const std::string_view members = trimmed(line.substr(1));
  const std::size_t key = members.starts_with('"') ? json_string_length(members) : 0;
  return key > 2 && trimmed(members.substr(key)).starts_with(':');
}

Result<bool> detect_jsonl(const Sample& sample) {
  const std::string_view first = sample.lines[0];
  return first.starts_with("{\"") || first == "{}" || sample.many_lines(is_json_line);
}

Result<bool> prepare_jsonl(const Sample& sample, const FormatOptions& /*options*/, Format& format) {
  std::vector<std::string_view> objects;
  for (std::string_view rest = sample.text; !rest.empty();) {
    objects.push_back(without_debris(take_line(rest, sample.newline)));
  }
  prepare_json_rows(objects, format);
  return true;
}

Result<std::unique_ptr<Reader>> make_jsonl_reader(const Format& format,
                                                  const FormatOptions& /*options*/) {
  return make_line_parser_reader(std::make_unique<JsonRows>(format), format.newline);
}

}  // namespace

const InputFormat jsonl_format{
    .name = "jsonl",
    .detect = detect_jsonl,
    .prepare = prepare_jsonl,
    .make_reader = make_jsonl_reader,
    .example = "{\"level\":\"info\",\"request\":{\"path\":\"/\",\"ms\":12}}\n",
};

}  // namespace espalier::formats
