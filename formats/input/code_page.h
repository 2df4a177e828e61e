// Guesses at stray bytes: those that are not UTF-8, in a file that does not name its encoding.
// Windows-1252 is the only code page that is ever guessed, and only where the result is plausible.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace espalier::formats {

/// Whether reading the stray bytes as Windows-1252 gives what a Western language would write.
/// Other code pages and binary data give runs of accents, and symbols inside words.
[[nodiscard]] bool looks_like_windows_1252(std::string_view text);

/// Converts the bytes that are not UTF-8, and leaves the rest.
[[nodiscard]] std::string from_windows_1252(std::string_view text);

enum class CodePage : std::uint8_t { windows_1252, latin_1 };

/// A text whose stray bytes have been converted to UTF-8, with the way back to the original.
class ConvertedText {
 public:
  ConvertedText(std::string_view original, CodePage code_page);

  [[nodiscard]] const std::string& text() const { return text_; }
  /// Where the character at this offset of text() starts in the original.
  [[nodiscard]] std::size_t original_offset(std::size_t offset) const;

 private:
  std::string text_;
  std::vector<bool> added_;  // For each byte of text_, whether it follows a stray byte's first.
};

}  // namespace espalier::formats
