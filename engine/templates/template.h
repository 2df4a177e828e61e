// A *template* is the part of a text that it shares with others of its kind, with a *gap* wherever
// they differ. A row stores the template's dictionary id and one variable for each gap:
//
//   text        user ada logged in from 10.0.0.7 after 0.25 s
//   template    user <word> logged in from <ipv4> after <decimal, 2 decimals> s
//   variables   the id of "ada", 0x0a000007, 25
//
// A template is stored in the column's dictionary, as its literal bytes with four bytes for each
// gap:
//
//   gap_mark     1 byte
//   kind         1 byte   bits 0-2: Spelling::Kind; bit 3: is_signed; bit 4: alternative;
//                         bit 5: pads_with_spaces
//   width        1 byte
//   decimals     1 byte
//
// No literal byte is a gap_mark; one in the text becomes a variable. A row's variables are those of
// the words, in the order of their gaps, and then all the others, in the order of theirs.
#pragma once

#include <optional>
#include <span>
#include <string>
#include <vector>

#include "engine/templates/spelling.h"

namespace espalier::engine {

inline constexpr std::uint32_t first_format_with_templates = 2;

inline constexpr char gap_mark = '\x1a';
/// A longer text is never stored as a template.
inline constexpr std::size_t max_templated_bytes = std::size_t{1} << 16;

/// Appends a gap to the stored form of a template.
void append_gap(std::string& stored, Spelling spelling);

/// A template that has been parsed.
class Template {
 public:
  struct Gap {
    std::uint32_t literal_end;  ///< Where the literal bytes before the gap end, in literals().
    std::uint32_t variable;     ///< The position of its variable among those of a row.
    Spelling spelling;
  };

  /// Returns nothing if the bytes are not a template.
  [[nodiscard]] static std::optional<Template> parse(std::string_view stored);

  /// All the literal bytes, end to end.
  [[nodiscard]] std::string_view literals() const {
    return std::string_view(literals_).substr(0, literals_.size() - copy_unit);
  }
  [[nodiscard]] std::span<const Gap> gaps() const { return gaps_; }
  [[nodiscard]] std::size_t words() const { return words_; }
  [[nodiscard]] std::size_t memory_bytes() const {
    return sizeof *this + literals_.capacity() + (gaps_.capacity() * sizeof(Gap));
  }

  /// The room that write() needs, besides that for the words.
  [[nodiscard]] std::size_t room_needed() const {
    return literals_.size() + (gaps_.size() * Spelling::max_bytes);
  }
  /// Writes the text of one row, and returns its end. There is a variable for each gap, and `words`
  /// has the bytes of those that are words.
  [[nodiscard]] char* write(char* to, std::span<const std::uint64_t> variables,
                            std::span<const std::string_view> words) const;

 private:
  /// Literals are copied in pieces of this size, so literals_ ends with as many spare bytes.
  static constexpr std::size_t copy_unit = 32;

  std::string literals_;
  std::vector<Gap> gaps_;
  std::size_t words_ = 0;
};

}  // namespace espalier::engine
