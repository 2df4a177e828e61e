// A *spelling* is the rule by which a variable, which is a 64-bit number, is written as text. Each
// gap in a template has one. What a spelling writes is part of the file format.
#pragma once

#include <cstdint>

namespace espalier::engine {

struct Spelling {
  /// The numbers are stored, and never change.
  enum class Kind : std::uint8_t {
    word = 0,     ///< The variable is a dictionary id, and stands for that value's bytes.
    decimal = 1,  ///< With a point before the last `decimals` digits, unless that is zero.
    hex = 2,
    ipv4 = 3,
    /// hh:mm:ss, and a fraction of `decimals` digits. The variable counts units of the last digit.
    clock = 4,
    uuid_start = 5,  ///< Sixteen hex digits, as 8-4-4.
    uuid_end = 6,    ///< Sixteen hex digits, as 4-12.
    bytes = 7,       ///< The variable's lowest `width` bytes, the most significant first.
  };
  /// As the `decimals` of a decimal: the variable's low four bits give their number instead.
  static constexpr std::uint8_t any_decimals = 31;
  static constexpr std::uint8_t max_decimals = 18;
  static constexpr std::uint8_t max_clock_decimals = 9;
  static constexpr std::uint8_t max_width = 40;
  /// No variable is spelled longer than this, unless it is a word.
  static constexpr std::size_t max_bytes = 48;

  Kind kind = Kind::decimal;
  bool is_signed = false;  ///< A decimal is zigzag-encoded, and has a minus if it is negative.
  /// Hex digits are in upper case, or a clock has a comma for its point.
  bool alternative = false;
  bool pads_with_spaces = false;  ///< Instead of with zeros.
  std::uint8_t width = 0;         ///< A decimal or hex number is padded on the left to this length.
  std::uint8_t decimals = 0;

  [[nodiscard]] bool is_valid() const;
  /// Writes any variable under a valid spelling other than `word`, and returns the end. It may
  /// overwrite up to max_bytes.
  [[nodiscard]] char* write(char* to, std::uint64_t variable) const;

  friend bool operator==(const Spelling&, const Spelling&) = default;
};

[[nodiscard]] std::uint64_t power_of_ten(std::size_t exponent);

}  // namespace espalier::engine
