// Flattens a JSON object into a list of keys and values.
//
// The members of a nested object get dotted names, so {"a": {"b": 1}} gives "a.b". An array stays
// JSON text, and so does an object that is empty or folded. An object is folded when its keys are
// data rather than names; json_wide_objects.h decides that.
#pragma once

#include <memory>
#include <set>
#include <span>
#include <string>
#include <string_view>

#include "formats/readers/keyed_fields.h"

namespace espalier::formats {

/// The dotted names of the objects that stay JSON text.
using FoldedObjects = std::set<std::string, std::less<>>;

class JsonFlattener {
 public:
  JsonFlattener();
  JsonFlattener(const JsonFlattener&) = delete;
  JsonFlattener(JsonFlattener&&) = delete;
  JsonFlattener& operator=(const JsonFlattener&) = delete;
  JsonFlattener& operator=(JsonFlattener&&) = delete;
  ~JsonFlattener();

  /// Returns whether `text` is one valid object. It must be UTF-8, and TextBuffer::margin bytes
  /// after it must be readable. The values point into `text` or `arena`.
  [[nodiscard]] bool flatten(std::string_view text, const FoldedObjects& folded, Arena& arena);

  /// The outcome of the last flatten(), valid until the next. After a failure, these are the values
  /// that came before the fault.
  [[nodiscard]] std::span<KeyedValue> values();
  /// Why the last flatten() failed.
  [[nodiscard]] std::string reason() const;
  /// Whether it failed because the object has more values than a table has columns.
  [[nodiscard]] bool had_too_many_keys() const;

 private:
  class Walker;  // Keeps simdjson out of this header.
  std::unique_ptr<Walker> walker_;
};

}  // namespace espalier::formats
