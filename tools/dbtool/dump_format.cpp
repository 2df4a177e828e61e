#include "tools/dbtool/dump_format.h"

#include <espalier/limits.h>

#include "base/result.h"
#include "formats/values/text.h"
#include "tools/dbtool/hex.h"

namespace espalier::dbtool {
namespace {

constexpr std::string_view named_bytes = "\\\t\n\r";
constexpr std::string_view byte_names = "\\tnr";

void append_escaped(std::string& out, std::string_view bytes) {
  for (const char byte : bytes) {
    if (byte >= ' ' && byte <= '~' && byte != '\\') {
      out += byte;
    } else if (const std::size_t name = named_bytes.find(byte); name != std::string_view::npos) {
      out += {'\\', byte_names[name]};
    } else {
      out += "\\x";
      append_hex(out, byte);
    }
  }
}

}  // namespace

void append_dump_line(std::string& out, const KeyValue& entry) {
  append_escaped(out, entry.key);
  out += '\t';
  append_escaped(out, entry.value);
  out += '\n';
}

Result<std::optional<KeyValue>> DumpReader::next() {
  ++line_;
  const int after_key = TRY(read_field(key_, '\t', limits::key_bytes));
  if (after_key == EOF && key_.empty()) return std::nullopt;
  if (after_key != '\t') return bad_line("there is no tab between the key and the value");
  if (TRY(read_field(value_, '\n', limits::value_bytes)) == EOF) {
    return bad_line("there is no line end, so the input may have been cut short");
  }
  return KeyValue{key_, value_};
}

Result<int> DumpReader::read_field(std::string& field, char end, std::size_t limit) {
  field.clear();
  for (;;) {
    const int byte = input_.get();
    if (byte == EOF) TRY(input_.status());
    if (byte == EOF || byte == end || byte == '\n') return byte;
    // `dump` always escapes these bytes, so a raw carriage return or byte-order mark was added by
    // an editor.
    if (byte == '\r')
      return bad_line(R"(a carriage return must be written \r; is this a CRLF file?)");
    if (line_ == 1 && end == '\t' && byte == 0xbf && field == "\xef\xbb") {
      return bad_line("the input starts with a byte-order mark");
    }
    if (field.size() == limit) {
      return bad_line(fmt::format("the {} is longer than the limit of {} bytes",
                                  end == '\t' ? "key" : "value", limit));
    }
    field += byte == '\\' ? TRY(read_escape()) : static_cast<char>(byte);
  }
}

Result<char> DumpReader::read_escape() {
  const auto letter = static_cast<char>(input_.get());
  if (const std::size_t name = byte_names.find(letter); name != std::string_view::npos) {
    return named_bytes[name];
  }
  if (letter == 'x') {
    const std::string digits{static_cast<char>(input_.get()), static_cast<char>(input_.get())};
    if (const int byte = formats::hex_value(digits); byte >= 0) return static_cast<char>(byte);
  }
  TRY(input_.status());
  return bad_line(R"(a backslash must start one of \\, \t, \n, \r and \xHH)");
}

std::unexpected<Error> DumpReader::bad_line(std::string_view reason) const {
  return fail(ErrorCode::invalid_argument, "{}, line {}: {}", input_.name(), line_, reason);
}

}  // namespace espalier::dbtool
