// The text that `dump` writes and `load` reads. Each line is a key, a tab and a value, in which
// \\, \t, \n, \r and \xHH stand for bytes.
#pragma once

#include <espalier/tree.h>

#include <cstdint>
#include <optional>
#include <string>

#include "tools/dbtool/input_file.h"

namespace espalier::dbtool {

/// Appends one line. Apart from the tab and the newline, it consists of printable ASCII.
void append_dump_line(std::string& out, const KeyValue& entry);

class DumpReader {
 public:
  explicit DumpReader(InputFile& input) : input_(input) {}

  /// The next entry, valid until the next call, or nothing at the end. Errors name the line.
  [[nodiscard]] Result<std::optional<KeyValue>> next();

 private:
  /// Reads and unescapes one field. Returns what ended it: `end`, a newline or EOF.
  [[nodiscard]] Result<int> read_field(std::string& field, char end, std::size_t limit);
  [[nodiscard]] Result<char> read_escape();
  [[nodiscard]] std::unexpected<Error> bad_line(std::string_view reason) const;

  InputFile& input_;
  std::uint64_t line_ = 0;
  std::string key_;
  std::string value_;
};

}  // namespace espalier::dbtool
