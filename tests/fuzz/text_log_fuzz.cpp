// Any bytes, read as a text log and written again by their layouts, must come back the same. That
// must also hold if the text is first read only up to a cut, and then from where that run settled.
// The first two bytes pick the options and the cut.
#include <algorithm>

#include "formats/text_log/line_layout.h"
#include "formats/values/parse_value.h"
#include "tests/fuzz/read_input.h"

namespace espalier::formats {
namespace {

void append_rows(std::string& out, const Records& records) {
  require(records.rejects().empty() && records.skipped() == 0);
  for (std::size_t row = 0; row < records.rows(); ++row) {
    PerLogField<Value> values{};
    // A batch has only the fields that its log has used so far.
    for (std::size_t position = 0; const auto& field : records.layout()->fields) {
      const Cell cell = records.column(position++)[row];
      if (is_null(cell)) continue;
      const auto number = std::ranges::find(log_field_names, field.name) - log_field_names.begin();
      values.at(static_cast<std::size_t>(number)) =
          parse_value(cell, field.type.value_or(Type::text)).value();
    }
    LineLayout::parse(values.of(LogField::layout).bytes()).value().append(out, values);
  }
}

/// What the runs so far have stored.
struct Stored {
  std::string settled;
  std::string tail;
  Position resume;
};

/// Returns false if the bytes are compressed, and so are not themselves the text.
bool run(std::string_view bytes, const FormatOptions& options, std::size_t window_bytes,
         Stored& stored) {
  const std::unique_ptr<Source> source = Source::of_bytes(std::string(bytes));
  const auto open = [&] {
    return TextWindow::open(*source, options.encoding_to_read(), window_bytes);
  };
  Result<TextWindow> window = open();
  if (!window) return false;
  const std::optional<Format> format = detect_format(*window, "", options).value_or(std::nullopt);
  if (!format || !bytes.starts_with(window->text())) return false;
  RecordStream stream = RecordStream::open(open().value(), *format, options, stored.resume).value();
  stored.tail.clear();
  static RecordBatch batch;  // Allocating its cells anew would be most of each run.
  while (stream.next(batch).value()) {
    append_rows(batch.in_tail ? stored.tail : stored.settled, batch.records);
    stored.resume = batch.settled;
  }
  require(stored.settled + stored.tail == bytes);
  return true;
}

void fuzz(unsigned choice, unsigned cut, std::string_view bytes) {
  static const auto zone = std::make_shared<const TimeZone>(TimeZone::load("-03:30").value());
  FormatOptions options{.format = (choice & 1U) != 0 ? &syslog_format : &lines_format};
  if ((choice & 2U) != 0) options.times.zone = zone;
  const std::size_t window_bytes = (choice & 4U) != 0 ? 32 : 4096;
  Stored stored;
  if (run(bytes.substr(0, bytes.size() * cut / 256), options, window_bytes, stored)) {
    std::ignore = run(bytes, options, window_bytes, stored);
  }
}

}  // namespace
}  // namespace espalier::formats

extern "C" int LLVMFuzzerTestOneInput(const char* data, std::size_t size) {
  if (size < 2) return 0;
  espalier::formats::fuzz(static_cast<unsigned char>(data[0]), static_cast<unsigned char>(data[1]),
                          {data + 2, size - 2});
  return 0;
}
