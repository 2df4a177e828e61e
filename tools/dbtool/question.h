// What `dbtool query` and `dbtool patterns` share: the options that choose rows and limit the work.
#pragma once

#include <espalier/table.h>

#include <functional>

#include "formats/export/row_writer.h"
#include "formats/query/column_names.h"
#include "formats/query/searched_text.h"
#include "tools/dbtool/command.h"

namespace espalier::dbtool {

/// An open table, and those options resolved against it.
struct Question {
  const Arguments& arguments;
  Transaction& txn;
  Table table;
  formats::NamedColumns columns;
  std::vector<formats::SearchedText> searched{};
  std::vector<Filter> filters{};
  formats::WriterOptions output{};
  std::size_t limit = 0;
  std::uint64_t memory_bytes = 0;
  Execution execution{};
};

/// Returns the shared parameters, with a command's own in their middle.
[[nodiscard]] std::vector<Parameter> question_parameters(const std::vector<Parameter>& own);
/// Checks the shared options, opens the table read-only, and calls `answer`.
[[nodiscard]] Outcome ask(const Arguments& arguments,
                          const std::function<Result<QueryReport>(const Question&)>& answer);

}  // namespace espalier::dbtool
