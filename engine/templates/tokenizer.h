// Finds the parts of a text that are likely to differ from one row to the next. These *tokens* are
// numbers, addresses, times of day and identifiers; in short, whatever has a digit in it. What
// remains is the text's *shape*, in which each token is a gap_mark and then its Token::Class.
//
// The rules are fixed and see one text at a time. TemplateMiner then learns from many texts what to
// make of each token. Nothing here is stored, so the rules are free to change.
#pragma once

#include <string>
#include <vector>

#include "engine/templates/spelling.h"

namespace espalier::engine {

struct Token {
  enum class Class : char {
    number = 'n',  ///< Decimal or hex, within 64 bits.
    address = 'a',
    clock = 'c',
    uuid = 'u',
    long_hex = 'h',  ///< Too many digits for one variable.
    opaque = 'o',    ///< Letters and digits that look random, or a gap_mark.
    word = 'w',      ///< Never made by the tokenizer; see word_finder.h.
  };
  /// Set in `letters` if the token has a hex digit from a to f of that case.
  static constexpr std::uint8_t lower_case = 1;
  static constexpr std::uint8_t upper_case = 2;

  /// For a number, an address or a clock. A decimal's is its digits, without sign or point.
  std::uint64_t value = 0;
  std::uint32_t start = 0;
  std::uint32_t end = 0;
  /// The plainest spelling that gives the token's text after its spaces. A number is signed only if
  /// it is negative, and has a width only if it has leading zeros.
  Spelling spelling{};
  Class of_class = Class::number;
  std::uint8_t spaces = 0;  ///< How many it starts with. They may be there to align a number.
  std::uint8_t letters = 0;

  [[nodiscard]] std::size_t size() const { return end - start; }
  [[nodiscard]] std::string_view in(std::string_view text) const {
    return {text.data() + start, size()};
  }
};

/// Appends the text's tokens to `tokens`, and its shape to `shape`. The text has at most
/// max_templated_bytes.
void tokenize(std::string_view text, std::string& shape, std::vector<Token>& tokens);

/// Reads up to sixteen hex digits, and passes over any dashes among them.
[[nodiscard]] std::uint64_t read_hex(std::string_view digits);

}  // namespace espalier::engine
