// Infers the type of one field from its values.
//
// The candidates are a fixed list of readings (see convert.h), from the narrowest to the widest. A
// reading is
//
//   possible    if the options and the format allow it;
//   alive       if it is possible and every value so far fits it;
//   believable  if it is alive and some value speaks for it. 12e345 fits float64, for example, but
//               a column with no decimal point in it is more likely one of hashes.
//
// The verdict is the first believable reading, or text if there is none. If two believable readings
// would give different values, as day-first and month-first dates do, the verdict is a doubt and
// nothing is guessed. Readings are only ever struck out, so a column only ever widens.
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

/// A type that the user's schema or the input format gives a field.
struct Declaration {
  Type type = Type::text;
  bool by_user = false;
  SerialTimes serial_times = SerialTimes::none;
};

class TypeCandidates {
 public:
  /// `given` is what the user said, which rules out some readings. For a `declared` type only the
  /// spelling is inferred, and values that fit no spelling are ignored.
  TypeCandidates(std::string_view name, Origin origin, Conventions given,
                 std::optional<Declaration> declared);

  /// Takes in the field's values in the rows from `first` up to `end`.
  void observe(const Records& records, std::size_t field, std::size_t first, std::size_t end);
  /// Rows have been stored by this reading, so rules out those that would contradict it.
  void commit_to(const Reading& reading);

  [[nodiscard]] bool has_values() const { return values_ > 0; }
  /// Returns the narrowest reading that fits. `file` is what the other fields prove, which may
  /// settle a doubt. `at_least` is the type of an existing column, which can only stay or widen.
  [[nodiscard]] Verdict verdict(Conventions file, std::optional<Type> at_least = {}) const;
  /// Returns the conventions that the values of this field prove by themselves.
  [[nodiscard]] Conventions proven() const;
  /// Whether `text`, with which the input ends, fits no reading but is the start of a value that
  /// would. `column` is the type of the existing column, if there is one.
  [[nodiscard]] bool is_cut_off(std::string_view text, std::optional<Type> column) const;
  /// Whether the values so far would make a column that is not text.
  [[nodiscard]] bool looks_typed() const { return has_values() && alive_.any(); }
  /// If the field is text although most of its values are not, says which value is to blame.
  [[nodiscard]] std::string why_text() const;

  static constexpr std::size_t reading_count = 14;
  using Readings = std::bitset<reading_count>;

 private:
  void observe(std::string_view text, std::uint64_t line);
  [[nodiscard]] bool has_json_numbers() const { return origin_ == Origin::json && !saw_string_; }
  [[nodiscard]] std::string missing_century() const;
  void note_number(std::string_view text, std::uint64_t line);
  [[nodiscard]] Reading reading(std::size_t index) const;
  [[nodiscard]] Readings fitting(std::string_view text, Readings among) const;
  [[nodiscard]] Readings believable(Conventions file, std::optional<Type> at_least) const;
  [[nodiscard]] Verdict choose_number(Readings readings, DecimalMark file) const;
  [[nodiscard]] Verdict choose_date(Readings readings, DateOrder file) const;

  Origin origin_;
  Conventions given_;
  std::optional<Declaration> declared_;
  Readings possible_;
  Readings alive_;

  std::uint64_t values_ = 0;
  std::uint64_t typed_among_first_ = 0;
  std::string example_;  // The last value that fitted; one with a point or comma, if any had.
  std::uint64_t example_line_ = 0;
  std::string spoiler_;  // The value that struck out the last reading.
  std::uint64_t spoiler_line_ = 0;

  bool saw_string_ = false;  // A JSON string, which is judged as a CSV field would be.
  bool saw_finite_ = false;
  bool saw_non_finite_ = false;
  bool saw_point_ = false;
  bool saw_comma_ = false;
  bool saw_exponent_ = false;  // With a sign: 12e345 may be a hash.
  bool saw_space_ = false;     // Between digits, as in a telephone number.
  bool saw_address_ = false;   // Four groups, as in 192.168.100.200.
  std::unordered_set<std::string> short_decimals_;
};

}  // namespace espalier::formats
