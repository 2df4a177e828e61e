// Makes rows of JSON objects, for all the formats that consist of them.
#pragma once

#include <span>
#include <string_view>

#include "formats/readers/format.h"
#include "formats/readers/json_flattener.h"
#include "formats/readers/keyed_fields.h"
#include "formats/readers/line_parser.h"

namespace espalier::formats {

/// Looks in the first objects of an input for those to fold (see json_wide_objects.h), and leaves
/// the outcome in `format` for JsonRows.
void prepare_json_rows(std::span<const std::string_view> objects, Format& format);

/// Each "line" that it parses is one object, which may be pretty-printed.
class JsonRows final : public LineParser {
 public:
  explicit JsonRows(const Format& format, std::size_t rows_in_batch = keyed_rows_in_batch);

  void begin_batch(Records& out, bool last) override;
  void parse(std::string_view line, Records& out) override;
  /// It deals with bytes that are not UTF-8 itself, before it parses.
  [[nodiscard]] bool is_literal() const override { return true; }

 private:
  [[nodiscard]] std::string_view as_utf8(std::string_view line, Records& out) const;
  [[nodiscard]] bool fold_widest_object();

  std::size_t rows_in_batch_;
  bool guess_code_page_;  // A record that is not UTF-8 may be read as Windows-1252.
  JsonFlattener flattener_;
  FoldedObjects folded_;
  KeyedFields fields_;
};

}  // namespace espalier::formats
