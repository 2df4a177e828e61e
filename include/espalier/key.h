#pragma once

#include <espalier/error.h>
#include <espalier/value.h>

#include <initializer_list>
#include <optional>
#include <string>
#include <string_view>

namespace espalier {

/// A key made of typed components, encoded so that byte order is logical order: component by
/// component, a shorter key first. NULL comes before all values, and values of different types
/// are in the order of Type. Negative zero is stored as zero, and NaN comes after infinity.
class Key {
 public:
  Key() = default;
  Key(std::initializer_list<Value> components);

  Key& push_back(const Value& component);
  [[nodiscard]] const std::string& bytes() const { return bytes_; }
  /// The encoded key. Like bytes(), it is valid until the key is changed, moved or destroyed.
  // NOLINTNEXTLINE(*-explicit-*): a Key goes wherever a tree takes a key.
  operator std::string_view() const { return bytes_; }

  /// The components of an encoded key. Gives invalid_argument for bytes that are not one.
  [[nodiscard]] static Result<Row> decode(std::string_view bytes);
  /// The part of an encoded key that holds its first `count` components, or all if it has fewer.
  /// It is a view into `bytes`. Fails as decode() does.
  [[nodiscard]] static Result<std::string_view> first_components(std::string_view bytes,
                                                                 std::size_t count);

 private:
  std::string bytes_;
};

/// The keys from `from` up to but not including `to`. By default, all keys.
struct KeyRange {
  std::string from{};
  std::optional<std::string> to{};

  /// The keys that start with these bytes. For a Key, that means with these components.
  [[nodiscard]] static KeyRange prefix(std::string_view prefix);
  [[nodiscard]] static KeyRange between(std::string_view from, std::string_view to) {
    return {std::string(from), std::string(to)};
  }
};

}  // namespace espalier
