// CSV in which a quote inside a quoted field is written \" instead of "", as PHP, MySQL and Spark
// write it. Inside quotes, \" and "" both stand for a quote and \\ for a backslash. Any other
// backslash is data.
//
// RFC 4180 always comes first, since "C:\" is a well-formed field there. These rules apply only to
// text that is broken under it.
#pragma once

#include <string_view>
#include <vector>

#include "formats/readers/csv_splitter.h"

namespace espalier::formats {

struct EscapedRecord {
  std::string_view text{};  ///< Without the line end.
  std::string_view rest{};  ///< What follows the line end.
  std::vector<Cell> cells{};
  std::size_t lines = 1;
  QuoteFault fault = QuoteFault::none;  ///< If there is one, the other members mean nothing.
};

/// Splits the first record of `text`, which ends with a line end. To have more than `most_fields`
/// fields is a fault.
[[nodiscard]] EscapedRecord split_with_backslashes(std::string_view text, CsvSyntax syntax,
                                                   std::size_t most_fields, Arena& arena);

/// Whether the lines with \" in them make more records of `width` fields under these rules than
/// under RFC 4180.
[[nodiscard]] bool uses_backslash_escapes(std::string_view text, CsvSyntax syntax,
                                          std::size_t width);

}  // namespace espalier::formats
