// A table of any texts and NULLs, written as export writes it, must read back the same.
#include <fuzzer/FuzzedDataProvider.h>

#include "formats/export/row_writer.h"
#include "tests/fuzz/read_input.h"

namespace espalier::formats {
namespace {

std::string exported(OutputFormat format, const std::vector<std::string>& names,
                     const std::vector<OwnedRow>& rows) {
  std::string text;
  const auto sink = [&](std::string_view bytes) {
    text += bytes;
    return Status{};
  };
  RowWriter writer(sink, names, {.format = format, .mark_literal_rows = true});
  for (const OwnedRow& row : rows) {
    std::vector<Value> values;
    for (const OwnedCell& cell : row) values.push_back(cell ? Value(*cell) : Value());
    require(writer.write(values).has_value());
  }
  require(writer.finish().has_value());
  return text;
}

void fuzz(FuzzedDataProvider& data) {
  const auto written_as =
      data.PickValueInArray({OutputFormat::csv, OutputFormat::tsv, OutputFormat::jsonl});
  std::vector<std::string> names = {"a", "b", "c", "d"};
  names.resize(data.ConsumeIntegralInRange<std::size_t>(1, names.size()));
  std::vector<OwnedRow> rows;
  do {
    for (OwnedCell& cell : rows.emplace_back(names.size())) {
      if (data.ConsumeBool()) cell = data.ConsumeRandomLengthString();
    }
  } while (data.remaining_bytes() > 0);

  std::unique_ptr<Source> source = Source::of_bytes(exported(written_as, names, rows));
  std::optional<Format> format = format_of(*source, {});
  // One column of what look like log lines is a text log, unless it has a name such as "message".
  if (names.size() == 1 && format && format->kind->lossless) {
    source = Source::of_bytes(exported(written_as, {"message"}, rows));
    format = format_of(*source, {});
  }
  require(format.has_value());
  std::vector<OwnedRow> read;
  require(for_each_batch(*source, *format, {}, 1U << 16U, [&](const RecordBatch& batch) {
    for (std::size_t row = 0; row < batch.records.rows(); ++row)
      read.push_back(owned_row(batch.records, row));
  }));
  require(read == rows);
}

}  // namespace
}  // namespace espalier::formats

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* bytes, std::size_t size) {
  FuzzedDataProvider data(bytes, size);
  espalier::formats::fuzz(data);
  return 0;
}
