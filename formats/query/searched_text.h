#pragma once

#include <espalier/query.h>

#include <memory>
#include <span>
#include <string>
#include <string_view>

namespace re2 {
class RE2;
}

namespace espalier::formats {

/// One text that --search looks for.
class SearchedText {
 public:
  SearchedText(std::string text, bool ignore_case);

  /// Passes the rows in which some text column holds it.
  [[nodiscard]] Filter filter() const;
  /// Returns the first match within `value`, or an empty view.
  [[nodiscard]] std::string_view find_in(std::string_view value) const;

 private:
  std::string text_;
  bool ignore_case_;
  /// The library knows the case of ASCII letters only, so others are matched by this.
  std::shared_ptr<const re2::RE2> any_case_;
};

/// Returns `value` as printable() does, with codes that colour each match on a terminal.
[[nodiscard]] std::string highlighted(std::string_view value, std::span<const SearchedText> texts);

}  // namespace espalier::formats
