// Choosing a field's type from its values.
#pragma once

#include <bitset>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <unordered_set>

#include "formats/readers/records.h"
#include "formats/typing/convert.h"

namespace espalier::formats {

/// How a file writes dates and numbers, as far as is known.
struct Conventions {
  DateOrder date_order = DateOrder::unknown;
  DecimalMark decimal_mark = DecimalMark::unknown;
};

struct Verdict {
  Reading reading{};
  /// If not empty, the reading is text only because two others fit. Names the option to settle it.
  std::string doubt{};
};

/// Starts with every way to read a field, and strikes out each that some value does not fit.
class TypeCandidates {
 public:
  /// `given` rules out readings. With a `declared` type only its spelling is sought, and values
  /// that fit no spelling are ignored.
  TypeCandidates(std::string_view name, Origin origin, Conventions given,
                 std::optional<Type> declared);

  /// Takes in the field's values in the rows from `first` up to `end`.
  void observe(const Records& records, std::size_t field, std::size_t first, std::size_t end);
  /// Rows have been stored by this reading, so rules out those that would contradict it.
  void commit_to(const Reading& reading);

  [[nodiscard]] bool has_values() const { return values_ > 0; }
  /// The narrowest reading that fits, with `file` to settle doubts. For a column that already
  /// has a type, only that type and those to which it can widen.
  [[nodiscard]] Verdict verdict(Conventions file, std::optional<Type> at_least = {}) const;
  /// What these values alone prove.
  [[nodiscard]] Conventions proven() const;
  /// Whether a value at the very end of the input is the start of one like the others.
  [[nodiscard]] bool is_cut_off(std::string_view text) const;
  /// If the field is text although most of its values are not, says which value is to blame.
  [[nodiscard]] std::string why_text() const;

  static constexpr std::size_t reading_count = 14;
  using Readings = std::bitset<reading_count>;

 private:
  void observe(std::string_view text, std::uint64_t line);
  void note_number(std::string_view text, std::uint64_t line);
  [[nodiscard]] Reading reading(std::size_t index) const;
  [[nodiscard]] Readings fitting(std::string_view text, Readings among) const;
  [[nodiscard]] Readings believable(Conventions file, std::optional<Type> at_least) const;
  [[nodiscard]] Verdict choose_number(Readings readings, DecimalMark file) const;
  [[nodiscard]] Verdict choose_date(Readings readings, DateOrder file) const;

  Origin origin_;
  Conventions given_;
  std::optional<Type> declared_;
  Readings possible_;
  Readings alive_;

  std::uint64_t values_ = 0;
  std::uint64_t typed_among_first_ = 0;
  std::string example_;  // The last value that fitted; one with a point or comma, if any had.
  std::uint64_t example_line_ = 0;
  std::string spoiler_;
  std::uint64_t spoiler_line_ = 0;

  bool saw_point_ = false;
  bool saw_comma_ = false;
  bool saw_exponent_ = false;  // With a sign: 12e345 may be a hash.
  bool saw_space_ = false;     // Between digits, as in a telephone number.
  bool saw_address_ = false;   // Four groups, as in 192.168.100.200.
  std::unordered_set<std::string> short_decimals_;
};

}  // namespace espalier::formats
