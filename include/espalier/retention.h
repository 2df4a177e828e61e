// Retention: erasing a table's rows once they are old. The calls are in table.h and database.h.
#pragma once

#include <chrono>
#include <cstdint>
#include <string>

namespace espalier {

/// A rule that is stored with a table. Whichever process has the file open for writing erases, in
/// the background, the rows whose time is more than `age` before the system's clock. It may do so
/// late, but never early. A row whose time is NULL stays.
struct RetentionRule {
  /// How much longer a row is kept if its time may not be in UTC.
  static constexpr std::chrono::hours zoneless_grace{12};
  /// How much longer a row is kept if its timestamp may be a date, which lasts to its day's end.
  static constexpr std::chrono::hours dates_grace{24};

  std::chrono::seconds age{};  ///< From one second to a thousand years.
  /// A timestamp or date column. A date alone stands for the end of its day.
  std::string time_column{};
  /// Empty, or a time column that goes with the dates in `time_column`.
  std::string time_of_day_column{};
  /// Whether the times may be local ones. Besides, it is set for a column into which import has put
  /// times with no zone, and stays set when a rule is replaced by one on the same column.
  bool zoneless = false;
  /// A suspended rule erases nothing. The rules in a copy of a database are suspended.
  bool suspended = false;
  /// Whether some timestamps may be dates that were stored as the midnight that starts them.
  /// Besides, it is set for a column that was widened from dates, or into which import has put
  /// dates among timestamps. It stays set as `zoneless` does, and means nothing for a date column.
  bool has_dates = false;

  friend bool operator==(const RetentionRule&, const RetentionRule&) = default;
};

/// What Database::apply_retention() did.
struct RetentionReport {
  std::uint64_t rows_erased = 0;
  /// Expired rows that were left for later, because a transaction had locked them or their
  /// neighbors.
  std::uint64_t rows_locked = 0;
};

}  // namespace espalier
