#include "formats/readers/json_flattener.h"

#include <espalier/limits.h>
#include <fmt/format.h>
#include <simdjson.h>

#include <algorithm>
#include <vector>

#include "formats/input/text_window.h"
#include "formats/readers/json_tokens.h"
#include "formats/values/text.h"

namespace espalier::formats {
namespace {

namespace json = simdjson::ondemand;

constexpr std::size_t deepest_nesting = 256;
static_assert(TextBuffer::margin >= simdjson::SIMDJSON_PADDING);

std::string_view without_trailing_space(std::string_view token) {
  while (!token.empty() && (is_space(token.back()) || is_line_end(token.back())))
    token.remove_suffix(1);
  return token;
}

/// Returns the contents of the string that starts at `start`. simdjson has seen that it closes.
std::string_view string_at(const char* start) {
  const char* end = start;
  while (*end != '"') end += *end == '\\' ? 2 : 1;
  return {start, end};
}

}  // namespace

/// Walks simdjson's on-demand parser over every token, which is also what validates the object.
class JsonFlattener::Walker {
 public:
  bool flatten(std::string_view text, const FoldedObjects& folded, Arena& arena) {
    arena_ = &arena;
    folded_ = &folded;
    members_.clear();
    name_ends_.clear();
    names_.clear();
    path_.clear();
    error_ = simdjson::SUCCESS;
    const bool valid = walk_document(text);
    // Only now has names_ stopped growing, so that it can be pointed into.
    for (std::size_t at = 0, start = 0; at < members_.size(); start = name_ends_[at++]) {
      members_[at].name = {names_.data() + start, name_ends_[at] - start};
    }
    return valid;
  }

  [[nodiscard]] std::span<KeyedValue> values() { return members_; }
  [[nodiscard]] bool had_too_many_keys() const { return error_ == simdjson::CAPACITY; }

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
  using Kind = KeyedValue::Kind;

  /// Leaves room for the number that a repeated key gets.
  static constexpr std::size_t longest_name = limits::name_bytes - 10;

  bool ok(simdjson::error_code error) {
    if (error != simdjson::SUCCESS) error_ = error;
    return error == simdjson::SUCCESS;
  }

  bool add(Cell value, Kind kind) {
    if (members_.size() == limits::columns) return ok(simdjson::CAPACITY);
    if (path_.size() > longest_name) return ok(simdjson::NO_SUCH_FIELD);
    names_ += path_.empty() ? "_" : std::string_view(path_);
    name_ends_.push_back(names_.size());
    members_.push_back({{}, value, kind});
    return true;
  }

  bool walk_document(std::string_view text) {
    json::object object;
    const std::size_t readable = text.size() + simdjson::SIMDJSON_PADDING;
    if (!ok(parser_.iterate(text.data(), text.size(), readable).get(document_))) return false;
    if (!ok(document_.get_object().get(object)) || !walk_object(object, 1, true)) return false;
    return document_.current_location().error() == simdjson::OUT_OF_BOUNDS ||
           ok(simdjson::TRAILING_CONTENT);
  }

  // Inside whatever stays JSON text, `keep` is false, and values are only checked.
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
      const bool flat = keep && name_has_room && !folded_->contains(path_);
      if (!ok(value.get_object().get(object)) || !walk_object(object, depth, flat)) return false;
    } else {
      json::array array;
      if (!ok(value.get_array().get(array)) || !walk_array(array, depth)) return false;
    }
    const char* end = nullptr;
    if (!ok(document_.current_location().get(end))) return false;
    if (!keep || members_.size() > members) return true;
    const std::string_view text = without_trailing_space({start, end});
    // A pretty-printed value is stored as the same value on one line would be.
    return add(text.contains('\n') ? without_json_spaces(text, *arena_) : text, Kind::json);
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
      return !keep || add(text, Kind::string);
    }
    if (token == "null") return !keep || add({}, Kind::scalar);
    return is_json_scalar(token) ? !keep || add(token, Kind::scalar) : ok(simdjson::TAPE_ERROR);
  }

  // NOLINTEND(misc-no-recursion)

  json::parser parser_;
  json::document document_;
  Arena* arena_ = nullptr;
  const FoldedObjects* folded_ = nullptr;
  std::vector<KeyedValue> members_;
  std::string names_;  // The names of all members, end to end.
  std::vector<std::size_t> name_ends_;
  std::string path_;  // The dotted name of the value being walked.
  simdjson::error_code error_ = simdjson::SUCCESS;
};

JsonFlattener::JsonFlattener() : walker_(std::make_unique<Walker>()) {}
JsonFlattener::~JsonFlattener() = default;

bool JsonFlattener::flatten(std::string_view text, const FoldedObjects& folded, Arena& arena) {
  return walker_->flatten(text, folded, arena);
}

std::span<KeyedValue> JsonFlattener::values() { return walker_->values(); }
std::string JsonFlattener::reason() const { return walker_->reason(); }
bool JsonFlattener::had_too_many_keys() const { return walker_->had_too_many_keys(); }

}  // namespace espalier::formats
