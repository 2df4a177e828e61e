// A *word* is a run of letters, digits and bytes beyond ASCII. Each function named ..._length takes
// the rest of a message, and returns the length of what it looks for at the start, or zero.
#include "engine/query/text_pattern.h"

#include <array>
#include <cstdint>

namespace espalier::engine {
namespace {

constexpr std::string_view variable_mark = "<*>";
/// Shorter words that consist of the letters a to f are usually just words.
constexpr std::size_t shortest_hex_word = 7;

namespace byte_class {
constexpr std::uint8_t word = 1;
constexpr std::uint8_t digit = 2;
constexpr std::uint8_t not_hex = 4;
constexpr std::uint8_t joiner = 8;  ///< It joins the parts of an address, a time or a list.
}  // namespace byte_class

constexpr auto byte_classes = [] {
  std::array<std::uint8_t, 256> classes{};
  for (std::size_t byte = 0; byte < classes.size(); ++byte) {
    const std::size_t lower = byte | 0x20U;
    if (byte >= '0' && byte <= '9') {
      classes[byte] = byte_class::word | byte_class::digit;
    } else if (lower >= 'a' && lower <= 'f') {
      classes[byte] = byte_class::word;
    } else if ((lower >= 'g' && lower <= 'z') || byte >= 0x80) {
      classes[byte] = byte_class::word | byte_class::not_hex;
    }
  }
  for (const char byte : std::string_view(".:-/,+")) {
    classes[static_cast<std::uint8_t>(byte)] = byte_class::joiner;
  }
  return classes;
}();

std::uint8_t class_of_byte(char byte) { return byte_classes[static_cast<std::uint8_t>(byte)]; }

struct MessageWord {
  explicit MessageWord(std::string_view text) {
    for (; length < text.size() && (class_of_byte(text[length]) & byte_class::word) != 0;
         ++length) {
      classes |= class_of_byte(text[length]);
    }
  }

  [[nodiscard]] bool is_hex() const { return length > 0 && (classes & byte_class::not_hex) == 0; }
  [[nodiscard]] bool has_digit() const { return (classes & byte_class::digit) != 0; }
  [[nodiscard]] bool is_variable() const {
    return has_digit() || (is_hex() && length >= shortest_hex_word);
  }

  std::size_t length = 0;
  std::uint8_t classes = 0;
};

/// Three or more groups of hexadecimal digits, as in a UUID or a MAC or IPv6 address. Any of the
/// groups may happen to hold only letters.
std::size_t hex_groups_length(std::string_view text) {
  constexpr std::size_t most_groups = 32;  // This keeps the time linear in the length of a message.
  std::size_t length = 0;
  std::size_t groups = 0;
  bool has_digit = false;
  for (std::size_t at = 0; groups < most_groups;) {
    const MessageWord word(text.substr(at));
    if (!word.is_hex()) break;
    ++groups;
    has_digit = has_digit || word.has_digit();
    length = at + word.length;
    if (length == text.size() || (text[length] != '-' && text[length] != ':')) break;
    at = length + (text.substr(length).starts_with("::") ? 2 : 1);
  }
  return groups >= 3 && has_digit ? length : 0;
}

std::size_t variable_part_length(std::string_view text, const MessageWord& word) {
  const std::size_t groups = word.is_hex() ? hex_groups_length(text) : 0;
  if (groups > 0) return groups;
  return word.is_variable() ? word.length : 0;
}

/// One variable, or several with single joiners between them. `first` is the word that starts it.
std::size_t variable_length(std::string_view text, const MessageWord& first) {
  std::size_t length = variable_part_length(text, first);
  while (length > 0 && length < text.size() && class_of_byte(text[length]) == byte_class::joiner) {
    const std::string_view rest = text.substr(length + 1);
    const std::size_t more = variable_part_length(rest, MessageWord(rest));
    if (more == 0) break;
    length += 1 + more;
  }
  return length;
}

/// A string on one line, with both its quotes.
std::size_t quoted_length(std::string_view text) {
  constexpr std::size_t longest = 1024;
  text = text.substr(0, longest);
  for (std::size_t at = 1; at < text.size() && text[at] != '\n'; ++at) {
    if (text[at] == '\\') {
      ++at;
    } else if (text[at] == text.front()) {
      if (at + 1 == text.size() || text[at + 1] != text.front()) return at + 1;
      ++at;  // A doubled quote stands for itself.
    }
  }
  return 0;
}

/// Appends a quoted string as a variable, unless a colon shows it to be a key, as in JSON.
std::size_t append_quoted_part(std::string_view text, std::string& pattern) {
  const std::size_t length = quoted_length(text);
  const bool is_key = text.substr(length).starts_with(':') &&
                      (pattern.ends_with('{') || pattern.ends_with(',') || pattern.ends_with(", "));
  if (length == 0 || is_key) {
    pattern += text.substr(0, length);
  } else {
    pattern.append(1, text.front()).append(variable_mark).append(1, text.front());
  }
  return length;
}

/// Appends the pattern of what starts the text, which is not a word, and returns its length.
std::size_t append_other_part(std::string_view text, bool after_word, std::string& pattern) {
  const char byte = text.front();
  if (!after_word && (byte == '"' || byte == '\'')) {
    if (const std::size_t length = append_quoted_part(text, pattern)) return length;
  }
  const bool is_sign = !after_word && byte == '-' && text.size() > 1 &&
                       (class_of_byte(text[1]) & byte_class::digit) != 0;
  const bool is_padding = byte == ' ' && pattern.ends_with(' ');
  if (!is_sign && !is_padding) pattern += byte;
  return 1;
}

}  // namespace

void make_pattern(std::string_view message, std::string& pattern) {
  pattern.clear();
  for (bool after_word = false; !message.empty();) {
    const MessageWord word(message);
    std::size_t length = word.length;
    if (length == 0) {
      length = append_other_part(message, after_word, pattern);
    } else if (const std::size_t variable = variable_length(message, word)) {
      pattern += variable_mark;
      length = variable;
    } else {
      pattern += message.substr(0, length);
    }
    after_word = word.length > 0;
    message.remove_prefix(length);
  }
}

}  // namespace espalier::engine
