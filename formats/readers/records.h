// What a reader makes of some lines: a batch of rows, whose values are still text, and rejects.
//
// A *field* is a position in a record, as a column is in a table. A *cell* is the text of one field
// of one row. Cells are stored field by field, so that each field can be converted in one loop, and
// most of them point straight into the input's buffer.
#pragma once

#include <espalier/value.h>

#include <cstdint>
#include <memory>
#include <memory_resource>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace espalier::formats {

struct Field {
  std::string name;
  std::optional<Type> type{};      ///< Set if the format itself says what the type is.
  bool optional = false;           ///< Gets no column until it has a value.
  bool unix_microseconds = false;  ///< A plain number in it counts microseconds since 1970.
};

/// Where a file comes from, which says how it may spell numbers.
enum class Origin : std::uint8_t {
  log,
  json,
  key_value,
  comma_separated,
  semicolon_separated,  ///< Most likely from a locale with a decimal comma.
  otherwise_separated,
};

struct Layout {
  std::vector<Field> fields;
  Origin origin = Origin::log;
  bool positional = false;     ///< The file names no fields, so they match columns by position.
  bool blank_is_null = false;  ///< The file cannot tell a missing number or date from blank text.
  bool lossless = false;       ///< The cells must be stored as they are, or the input is lost.
};

/// Trims names, makes up those that are blank, and numbers those that repeat.
[[nodiscard]] std::vector<Field> fields_named(std::span<const std::string_view> names);

/// A field's text. The eight bytes before it must be readable, since conversion loads whole words.
/// A cell whose data() is null stands for NULL.
using Cell = std::string_view;
[[nodiscard]] inline bool is_null(Cell cell) { return cell.data() == nullptr; }

/// A record as it stands in the input, without its last line end.
struct RawRecord {
  std::string_view text;
  std::uint64_t line = 0;
};

struct Reject {
  RawRecord record;
  std::string reason;
};

/// Memory for cells that are not a piece of the input.
class Arena {
 public:
  [[nodiscard]] Cell keep(std::string_view text);
  /// Copies the text with each doubled quote made single, as CSV asks.
  [[nodiscard]] Cell keep_undoubled(std::string_view text);
  [[nodiscard]] std::span<char> allocate(std::size_t size);
  void clear() { memory_.release(); }

 private:
  std::pmr::monotonic_buffer_resource memory_;
};

/// Every line that a reader consumes is counted by add_row(), reject() or skip().
class Records {
 public:
  /// Not a power of two, so that the columns do not compete for the same cache sets.
  static constexpr std::size_t most_rows = 4100;

  void clear(std::uint64_t first_line);
  /// Empties the batch, so that a reader can read the same lines into it again.
  void start_again() { clear(first_line_); }
  /// May be called only while there are no rows.
  void set_layout(std::shared_ptr<const Layout> layout, std::size_t row_limit = most_rows);
  /// Replaces the layout by one with more fields at the end, NULL in every row so far.
  void extend_layout(std::shared_ptr<const Layout> layout);

  /// The next row's cell for field f is at next_row()[f * stride()].
  [[nodiscard]] Cell* next_row() { return cells_.data() + rows_; }
  [[nodiscard]] std::size_t stride() const { return stride_; }
  void add_row(std::string_view text, std::size_t lines = 1) {
    raw_[rows_++] = {text, next_line_};
    next_line_ += lines;
  }
  void add_row(std::string_view text, std::span<const Cell> cells, std::size_t lines = 1);
  void reject(std::string_view text, std::string reason);
  void skip() {
    ++skipped_;
    ++next_line_;
  }
  /// Counts lines that continue a record which has been added.
  void join(std::size_t lines = 1) { next_line_ += lines; }
  /// Says that a field held a JSON string, which is never taken for a bool.
  void note_string(std::size_t field) { has_strings_[field] = 1; }
  /// Counts a row that was read as Windows-1252, or one that keeps bytes of no known encoding.
  void note_converted() { ++converted_; }
  void note_undecoded() { ++undecoded_; }
  [[nodiscard]] bool full() const { return rows_ == stride_ || rejects_.size() >= most_rows; }

  /// Turns each row that has a reason into a reject. `reasons` has an entry for every row.
  void reject_rows(std::vector<std::string> reasons);

  [[nodiscard]] const std::shared_ptr<const Layout>& layout() const { return layout_; }
  [[nodiscard]] std::size_t rows() const { return rows_; }
  [[nodiscard]] std::span<Cell> column(std::size_t field) {
    return std::span(cells_).subspan(field * stride_, rows_);
  }
  [[nodiscard]] std::span<const Cell> column(std::size_t field) const {
    return std::span(cells_).subspan(field * stride_, rows_);
  }
  [[nodiscard]] bool has_strings(std::size_t field) const { return has_strings_[field] != 0; }
  [[nodiscard]] const RawRecord& raw(std::size_t row) const { return raw_[row]; }
  /// In the order of their lines.
  [[nodiscard]] std::span<const Reject> rejects() const { return rejects_; }
  [[nodiscard]] std::uint64_t skipped() const { return skipped_; }
  [[nodiscard]] std::uint64_t converted() const { return converted_; }
  [[nodiscard]] std::uint64_t undecoded() const { return undecoded_; }
  [[nodiscard]] std::uint64_t lines() const { return next_line_ - first_line_; }
  [[nodiscard]] Arena& arena() { return arena_; }

 private:
  std::shared_ptr<const Layout> layout_;
  std::size_t stride_ = 0;
  std::size_t rows_ = 0;
  std::vector<Cell> cells_;
  std::vector<RawRecord> raw_;
  std::vector<std::uint8_t> has_strings_;
  std::vector<Reject> rejects_;
  std::uint64_t skipped_ = 0;
  std::uint64_t converted_ = 0;
  std::uint64_t undecoded_ = 0;
  std::uint64_t first_line_ = 1;
  std::uint64_t next_line_ = 1;
  Arena arena_;
};

}  // namespace espalier::formats
