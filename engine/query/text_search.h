#pragma once

#include <string>
#include <string_view>

namespace espalier::engine {

/// Looks for one literal text within values.
class TextSearch {
 public:
  /// With `ignore_case`, each ASCII letter also matches its other case.
  TextSearch(std::string_view text, bool ignore_case);

  /// If case is ignored, this is in lower case.
  [[nodiscard]] const std::string& text() const { return text_; }
  [[nodiscard]] bool ignores_case() const { return ignore_case_; }
  [[nodiscard]] bool occurs_in(std::string_view value) const;

 private:
  [[nodiscard]] bool starts_at(const char* bytes) const;

  std::string text_;
  bool ignore_case_;
};

}  // namespace espalier::engine
