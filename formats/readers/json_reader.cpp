// JSON Lines. Nested objects become dotted fields; arrays stay JSON text.
#include <espalier/limits.h>
#include <fmt/format.h>
#include <simdjson.h>

#include <unordered_map>
#include <vector>

#include "formats/input/code_page.h"
#include "formats/input/text_window.h"
#include "formats/readers/format.h"
#include "formats/readers/json_tokens.h"
#include "formats/result.h"
#include "formats/values/text.h"

namespace espalier::formats {
namespace {

namespace json = simdjson::ondemand;

constexpr std::size_t deepest_nesting = 256;
/// Low, because any line may add a thousand fields to all the rows of its batch.
constexpr std::size_t rows_in_batch = 500;
static_assert(TextBuffer::margin >= simdjson::SIMDJSON_PADDING);

std::string_view without_trailing_space(std::string_view token) {
  while (!token.empty() && (is_space(token.back()) || is_line_end(token.back())))
    token.remove_suffix(1);
  return token;
}

/// The contents of the string that starts at `start`. simdjson has seen that it closes.
std::string_view string_at(const char* start) {
  const char* end = start;
  while (*end != '"') end += *end == '\\' ? 2 : 1;
  return {start, end};
}

/// One line's values, each with its dotted name.
class Flattener {
 public:
  struct Member {
    std::size_t name_end = 0;
    Cell value;
    bool is_string = false;
  };

  /// `line` is followed by simdjson's padding. Returns whether it is a valid object.
  bool flatten(std::string_view line, Arena& arena) {
    arena_ = &arena;
    members_.clear();
    names_.clear();
    path_.clear();
    error_ = simdjson::SUCCESS;
    json::object object;
    if (!ok(parser_.iterate(line.data(), line.size(), line.size() + simdjson::SIMDJSON_PADDING)
                .get(document_))) {
      return false;
    }
    if (!ok(document_.get_object().get(object)) || !walk_object(object, 1, true)) return false;
    return document_.current_location().error() == simdjson::OUT_OF_BOUNDS ||
           ok(simdjson::TRAILING_CONTENT);
  }

  [[nodiscard]] std::span<const Member> members() const { return members_; }
  [[nodiscard]] std::string_view name(std::size_t member) const {
    const std::size_t start = member == 0 ? 0 : members_[member - 1].name_end;
    return std::string_view(names_).substr(start, members_[member].name_end - start);
  }

  [[nodiscard]] std::string reason() const {
    switch (error_) {
      case simdjson::DEPTH_ERROR: return fmt::format("nested more than {} deep", deepest_nesting);
      case simdjson::CAPACITY: return fmt::format("more than {} keys", limits::columns);
      case simdjson::NO_SUCH_FIELD:
        return fmt::format("a dotted key is longer than {} bytes", longest_name);
      case simdjson::INCORRECT_TYPE: return "not a JSON object";
      case simdjson::UNCLOSED_STRING: return "not valid JSON: a string is never closed";
      case simdjson::UNESCAPED_CHARS: return "not valid JSON: a string holds a control character";
      case simdjson::STRING_ERROR: return "not valid JSON: an escape is unknown";
      case simdjson::TRAILING_CONTENT: return "not valid JSON: text follows the object";
      default: return "not valid JSON";
    }
  }

 private:
  /// Leaves room for the number that a repeated key gets.
  static constexpr std::size_t longest_name = limits::name_bytes - 10;

  bool ok(simdjson::error_code error) {
    if (error != simdjson::SUCCESS) error_ = error;
    return error == simdjson::SUCCESS;
  }

  bool add(Cell value, bool is_string) {
    if (members_.size() == limits::columns) return ok(simdjson::CAPACITY);
    if (path_.size() > longest_name) return ok(simdjson::NO_SUCH_FIELD);
    names_ += path_.empty() ? "_" : std::string_view(path_);
    members_.push_back({names_.size(), value, is_string});
    return true;
  }

  // Inside an array `keep` is false, and values are only checked.
  // NOLINTBEGIN(misc-no-recursion): deepest_nesting bounds it.

  bool walk_object(json::object& object, std::size_t depth, bool keep) {
    const std::size_t parent = path_.size();
    for (auto item : object) {
      json::field field;
      if (!ok(std::move(item).get(field))) return false;
      const Cell key = unescape_json(string_at(field.key().raw()), *arena_);
      if (is_null(key)) return ok(simdjson::STRING_ERROR);
      if (depth > 1) path_ += '.';
      path_ += key;
      if (!walk_value(field.value(), depth, keep)) return false;
      path_.resize(parent);
    }
    return true;
  }

  bool walk_array(json::array& array, std::size_t depth) {
    for (auto item : array) {
      json::value element;
      if (!ok(item.get(element)) || !walk_value(element, depth, false)) return false;
    }
    return true;
  }

  bool walk_container(json::value& value, const char* start, std::size_t depth, bool keep) {
    if (depth > deepest_nesting) return ok(simdjson::DEPTH_ERROR);
    const std::size_t members = members_.size();
    if (*start == '{') {
      json::object object;
      const bool name_has_room = path_.size() < longest_name * 3 / 4;
      if (!ok(value.get_object().get(object)) || !walk_object(object, depth, keep && name_has_room))
        return false;
    } else {
      json::array array;
      if (!ok(value.get_array().get(array)) || !walk_array(array, depth)) return false;
    }
    const char* end = nullptr;
    if (!ok(document_.current_location().get(end))) return false;
    return !keep || members_.size() > members || add(without_trailing_space({start, end}), true);
  }

  bool walk_value(json::value& value, std::size_t depth, bool keep) {
    // Past the last token there is nothing to look at.
    if (!ok(document_.current_location().error())) return false;
    const std::string_view token = without_trailing_space(value.raw_json_token());
    if (token.starts_with('{') || token.starts_with('[')) {
      return walk_container(value, token.begin(), depth + 1, keep);
    }
    if (token.starts_with('"')) {
      if (!ok(value.get_raw_json_string().error())) return false;
      const Cell text = unescape_json(token.substr(1, token.size() - 2), *arena_);
      if (is_null(text)) return ok(simdjson::STRING_ERROR);
      // Export writes these floats as strings, for JSON has no such numbers.
      const bool is_float = text == "inf" || text == "-inf" || text == "nan" || text == "-nan";
      return !keep || add(text, !is_float);
    }
    if (token == "null") return !keep || add({}, false);
    return is_json_scalar(token) ? !keep || add(token, false) : ok(simdjson::TAPE_ERROR);
  }

  // NOLINTEND(misc-no-recursion)

  json::parser parser_;
  json::document document_;
  Arena* arena_ = nullptr;
  std::vector<Member> members_;
  std::string names_;
  std::string path_;
  simdjson::error_code error_ = simdjson::SUCCESS;
};

class JsonReader final : public Reader {
 public:
  JsonReader(char newline, bool guess_code_page)
      : newline_(newline), guess_code_page_(guess_code_page) {}

  std::size_t read(std::string_view text, bool /*last*/, Records& out) override {
    out.set_layout(layout_, rows_in_batch);
    std::string_view rest = text;
    while (!rest.empty() && !out.full()) {
      const std::string_view line = take_line(rest, newline_);
      if (is_blank(line)) {
        out.skip();
      } else if (!flattener_.flatten(as_utf8(without_debris(line), out), out.arena())) {
        out.reject(line, flattener_.reason());
      } else if (!place_members()) {
        out.reject(line, fmt::format("its keys would make more than {} columns", limits::columns));
      } else {
        add_row(line, out);
      }
    }
    return text.size() - rest.size();
  }

  [[nodiscard]] bool is_literal(std::string_view /*record*/) const override { return true; }

 private:
  std::string_view as_utf8(std::string_view line, Records& out) const {
    if (is_utf8(line)) return line;
    const bool convert = guess_code_page_ && looks_like_windows_1252(line);
    std::string valid = convert ? from_windows_1252(line) : with_stray_bytes_escaped(line);
    if (convert) out.note_converted();
    if (!convert && guess_code_page_) out.note_undecoded();
    const std::size_t size = valid.size();
    valid.append(simdjson::SIMDJSON_PADDING, ' ');
    return out.arena().keep(valid).substr(0, size);
  }

  /// Finds or makes a field for each member. Makes none if there would be too many.
  bool place_members() {
    const std::size_t known = names_.size();
    const std::size_t members = flattener_.members().size();
    if (places_.size() < members) places_.resize(members);
    ++line_number_;
    for (std::size_t member = 0; member < members; ++member) {
      const std::string_view name = flattener_.name(member);
      std::size_t& place = places_[member];  // Most lines have the keys of the one before.
      if (place >= names_.size() || names_[place] != name) place = place_of(std::string(name));
      for (int repeat = 2; last_used_[place] == line_number_; ++repeat) {
        place = place_of(fmt::format("{}_{}", name, repeat));
      }
      last_used_[place] = line_number_;
    }
    if (names_.size() <= limits::columns) return true;
    for (; names_.size() > known; names_.pop_back()) positions_.erase(names_.back());
    return false;
  }

  std::size_t place_of(std::string name) {
    const auto [entry, added] = positions_.try_emplace(std::move(name), names_.size());
    if (added) names_.push_back(entry->first);
    if (last_used_.size() < names_.size()) last_used_.push_back(0);
    return entry->second;
  }

  void add_row(std::string_view line, Records& out) {
    if (names_.size() > layout_->fields.size()) {
      Layout layout{.fields = {}, .origin = Origin::json};
      for (const std::string& name : names_) layout.fields.push_back({name});
      layout_ = std::make_shared<const Layout>(std::move(layout));
      out.extend_layout(layout_);
    }
    cells_.assign(names_.size(), {});
    std::size_t member = 0;
    for (const Flattener::Member& found : flattener_.members()) {
      const std::size_t field = places_[member++];
      cells_[field] = found.value;
      if (found.is_string) out.note_string(field);
    }
    out.add_row(line, cells_);
  }

  char newline_;
  bool guess_code_page_;
  Flattener flattener_;
  std::shared_ptr<const Layout> layout_ = std::make_shared<const Layout>();
  std::vector<std::string> names_;
  std::unordered_map<std::string, std::size_t> positions_;
  std::vector<std::size_t> places_;       // By member, its field.
  std::vector<std::uint64_t> last_used_;  // By field, the last line that gave it a value.
  std::uint64_t line_number_ = 0;
  std::vector<Cell> cells_;
};

/// JSON inside a CSV field has its quotes doubled.
bool is_json_line(std::string_view line) {
  if (!line.starts_with('{') || !line.ends_with('}')) return false;
  const std::string_view members = trimmed(line.substr(1));
  return members.starts_with('"') && !members.starts_with("\"\"") && members.contains("\":");
}

Result<bool> detect_jsonl(const Sample& sample) {
  const std::string_view first = sample.lines[0];
  if (first == "[" || first == "{" || first.starts_with("[{")) {
    return fail(ErrorCode::unsupported_format,
                "this is one JSON document, not JSON Lines; convert it with `jq -c '.[]'`");
  }
  return first.starts_with("{\"") || first == "{}" || sample.many_lines(is_json_line);
}

Result<std::unique_ptr<Reader>> make_json_reader(const Format& format,
                                                 const FormatOptions& /*options*/) {
  // Unless the encoding is known, a line that is not UTF-8 may be read as Windows-1252.
  const bool guess_code_page = format.stray_bytes != StrayBytes::keep;
  return std::make_unique<JsonReader>(format.newline, guess_code_page);
}

}  // namespace

const InputFormat jsonl_format{
    .name = "jsonl",
    .detect = detect_jsonl,
    .make_reader = make_json_reader,
    .example = "{\"level\":\"info\",\"request\":{\"path\":\"/\",\"ms\":12}}\n",
};

}  // namespace espalier::formats
