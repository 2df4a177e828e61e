// Any bytes, through detection, every reader and the choice of types. The first byte picks options.
// Every line must be counted once, the size of the window must make no difference, and each value
// must survive being written as text.
#include <algorithm>
#include <tuple>
#include <utility>

#include "formats/typing/schema_inference.h"
#include "tests/fuzz/read_input.h"

namespace espalier::formats {
namespace {

FormatOptions options_for(unsigned choice) {
  FormatOptions options;
  const unsigned kind = choice % 16;
  // Kinds 5 and 6 are patterns, so the table's later formats start at 7. The rest detect.
  const unsigned position = kind < 5 ? kind : kind - 2;
  if (kind != 5 && kind != 6 && position < input_formats().size()) {
    options.format = input_formats()[position];
  }
  if (kind == 5 || kind == 6) options.pattern = R"(^(?P<n>\d+)(?: (?P<word>\w*))?(?P<rest>:.*)?)";
  options.multiline = kind == 6;
  if ((choice & 16U) != 0) options.header = (choice & 32U) != 0;
  return options;
}

/// A later line of the same batch may add fields. Most formats add them at the end, but a text log
/// keeps its fields in a fixed order, so its cells are told apart by their names.
OwnedRow comparable_row(const Records& records, std::size_t row) {
  OwnedRow cells = owned_row(records, row);
  if (records.layout()->lossless) {
    for (std::size_t field = 0; field < cells.size(); ++field) {
      OwnedCell& cell = cells[field];
      if (cell) cell = records.layout()->fields[field].name + '=' + *cell;
    }
    std::erase(cells, std::nullopt);
  }
  while (!cells.empty() && !cells.back()) cells.pop_back();
  return cells;
}

struct Outcome {
  std::vector<std::pair<std::uint64_t, OwnedRow>> rows;
  std::vector<std::pair<std::uint64_t, std::string>> rejects;
  std::uint64_t lines = 0;
  std::uint64_t end = 0;
  std::uint64_t hash = 0;

  void add(const RecordBatch& batch) {
    const Records& records = batch.records;
    require(records.rows() + records.rejects().size() + records.skipped() <= records.lines());
    for (std::size_t row = 0; row < records.rows(); ++row) {
      rows.emplace_back(records.raw(row).line, comparable_row(records, row));
    }
    for (const Reject& reject : records.rejects())
      rejects.emplace_back(reject.record.line, reject.record.text);
    lines += records.lines();
    end = batch.end;
    hash = batch.hash;
  }

  friend bool operator==(const Outcome&, const Outcome&) = default;
};

void check_values(const FieldCells& field, const Reading& reading) {
  TypedColumn column;
  require(column.convert(field, reading));
  for (std::size_t row = 0; row < field.cells.size() && !holds_bytes(reading.type); ++row) {
    const Value value = column.view()[row];
    if (value.is_null()) continue;
    require(parse_number(reading.type, field.cells[row], reading.spelling) == value.number());
    const std::string text = to_text(value);
    const bool outside_calendar = reading.type == Type::timestamp && text.find('-') != 4;
    require(outside_calendar || parse_value(text, reading.type) == value);
  }
}

void check_types(SchemaInference& inference, RecordBatch& batch) {
  inference.observe(batch);
  const Records& records = batch.records;
  if (records.rows() == 0) return;
  const Conventions conventions = inference.conventions();
  std::size_t field = 0;
  for (const SchemaInference::Entry* entry : inference.entries(records.layout())) {
    std::ignore = entry->candidates.why_text();
    if (!entry->declared)
      check_values({records, field}, entry->candidates.verdict(conventions).reading);
    ++field;
  }
}

void check_line_count(Source& source, const Format& format, const Outcome& outcome) {
  TextWindow window = TextWindow::open(source, "", 1U << 16U).value();
  while (window.supply() != Supply::ended) require(window.fill().has_value());
  std::string_view text = window.text();
  if (!format.kind->lossless) text = text.substr(0, text.find_last_not_of('\0') + 1);
  if (text.empty()) return require(outcome.lines == 0);
  const auto lines =
      std::ranges::count(text, format.newline) + (text.ends_with(format.newline) ? 0 : 1);
  require(std::cmp_equal(format.preamble_lines + outcome.lines, lines));
}

void fuzz(unsigned choice, std::string_view bytes) {
  const FormatOptions options = options_for(choice);
  const std::unique_ptr<Source> source = Source::of_bytes(std::string(bytes));
  const std::optional<Format> format = format_of(*source, options);
  if (!format) return;
  const TypingOptions typing{.conventions = {static_cast<DateOrder>(choice / 64)}};
  SchemaInference inference(typing);
  Outcome whole;
  const bool complete =
      for_each_batch(*source, *format, options, 1U << 16U, [&](RecordBatch& batch) {
        whole.add(batch);
        check_types(inference, batch);
      });
  if (!complete) return;
  Outcome piecemeal;
  require(for_each_batch(*source, *format, options, 32,
                         [&](const RecordBatch& batch) { piecemeal.add(batch); }));
  require(piecemeal == whole);
  // Records of a JSON document may share a line, and each then counts as one.
  if (format->kind != &json_format) check_line_count(*source, *format, whole);
}

}  // namespace
}  // namespace espalier::formats

extern "C" int LLVMFuzzerTestOneInput(const char* data, std::size_t size) {
  if (size > 0) espalier::formats::fuzz(static_cast<unsigned char>(data[0]), {data + 1, size - 1});
  return 0;
}
