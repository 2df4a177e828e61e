// Writes the rows of a text log as their text, straight from the columns of a scan.
//
// This is the hot loop of raw export. It handles the rows that import makes, and passes any other
// on to LineLayout::append(), which defines what the text of a row is.
#pragma once

#include <espalier/value.h>

#include <cstring>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "formats/text_log/line_layout.h"
#include "formats/text_log/time_writer.h"

namespace espalier::formats {

/// Text that is appended in many small pieces, which std::string does slowly.
class OutputText {
 public:
  [[nodiscard]] std::string_view view() const { return {bytes_.data(), size_}; }
  void clear() { size_ = 0; }

  [[gnu::always_inline]] void append(std::string_view text) {
    if (!text.empty()) std::memcpy(extend(text.size()), text.data(), text.size());
  }
  /// Adds `count` bytes for the caller to fill. It may also overwrite the `slack` bytes after them.
  [[nodiscard, gnu::always_inline]] char* extend(std::size_t count) {
    if (size_ + count + slack > bytes_.size()) [[unlikely]] {
      bytes_.resize(size_ + count + slack + growth);
    }
    size_ += count;
    return bytes_.data() + size_ - count;
  }

  static constexpr std::size_t slack = 16;

 private:
  static constexpr std::size_t growth = std::size_t{128} << 10;

  std::vector<char> bytes_;
  std::size_t size_ = 0;
};

/// The columns of a batch. A field that the table lacks has null.
using LogColumns = PerLogField<const ColumnView*>;

class LinePrinter {
 public:
  /// `columns` must have every field that the layout uses. Later batches must have the same fields,
  /// with the same types.
  LinePrinter(LineLayout layout, const LogColumns& columns);

  void print(const LogColumns& columns, std::size_t row, OutputText& out);

 private:
  struct Step {
    std::string
        literal;  // Followed by OutputText::slack bytes, so that it can be copied in blocks.
    LogField field;
    std::int32_t number;  // As in LineLayout::Part.
    std::optional<CachedTimeWriter> time{};
  };

  [[nodiscard]] bool is_usual(const LogColumns& columns, std::size_t row) const;
  static void print_value(Step& step, const LogColumns& columns, std::size_t row, OutputText& out);
  void print_unusual(const LogColumns& columns, std::size_t row, OutputText& out) const;

  LineLayout layout_;
  std::vector<Step> steps_;         // Empty if the layout or the column types are unusual.
  std::vector<LogField> unplaced_;  // The table's fields for which the layout has no place.
};

}  // namespace espalier::formats
