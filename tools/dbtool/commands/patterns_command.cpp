#include <algorithm>

#include "formats/values/text.h"
#include "tools/dbtool/commands/commands.h"
#include "tools/dbtool/console.h"
#include "tools/dbtool/question.h"

namespace espalier::dbtool {
namespace {

/// Returns the one of these text columns that holds the most bytes in the table's first rows.
Result<std::string> wordiest_column(const Question& question, std::vector<std::string> names) {
  Scan scan = TRY(question.table.scan(question.txn, {.columns = names}));
  std::vector<std::size_t> bytes(names.size());
  const Batch batch = TRY(scan.next()).value_or(Batch());
  for (std::size_t column = 0; column < batch.columns.size(); ++column) {
    for (const std::string_view text : batch.columns[column].strings) bytes[column] += text.size();
  }
  return names[static_cast<std::size_t>(std::ranges::max_element(bytes) - bytes.begin())];
}

Result<std::string> message_column(const Question& question) {
  if (question.arguments.has("--column")) {
    return TRY(question.columns.find(question.arguments.text("--column"))).name;
  }
  std::vector<std::string> texts;
  for (const Column& column : question.columns.all()) {
    if (column.type == Type::text) texts.push_back(column.name);
  }
  if (texts.empty()) {
    return fail(ErrorCode::invalid_argument, "{} has no text column", question.columns.owner());
  }
  for (const std::string_view usual : {"message", "msg", "log"}) {
    for (const std::string& name : texts) {
      if (texts.size() == 1 || formats::equal_ignoring_case(name, usual)) return name;
    }
  }
  std::string name = TRY(wordiest_column(question, std::move(texts)));
  say(fmt::format("note: these are the patterns of {}; --column names another.",
                  formats::excerpt(name)));
  return name;
}

Result<QueryReport> write_patterns(const Question& question) {
  const PatternOptions options{.column = TRY(message_column(question)),
                               .filters = question.filters,
                               .limit = question.limit,
                               .memory_bytes = question.memory_bytes,
                               .execution = question.execution};
  formats::RowWriter writer = row_output({"count", "pattern", "example"}, question.output);
  QueryReport report = TRY(question.table.for_each_pattern(
      question.txn, options, [&](std::span<const Value> row) { return writer.write(row); }));
  TRY(writer.finish());
  return report;
}

}  // namespace

Command patterns_command() {
  return {.name = "patterns",
          .summary = "Lists the shapes of a log's messages, commonest first",
          .example = "patterns site.esp access --column path --limit 10",
          .parameters = question_parameters(
              {{.name = "--column", .help = "The text column (default: message)", .value = "COL"}}),
          .run = [](const Arguments& arguments) { return ask(arguments, write_patterns); }};
}

}  // namespace espalier::dbtool
