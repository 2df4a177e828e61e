#include "formats/importer/rejects.h"

#include <array>
#include <vector>

#include "formats/result.h"
#include "formats/values/text.h"

namespace espalier::formats {

std::string rejects_table_name(const std::string& table) { return table + "_rejects"; }

Result<RowRange> insert_rejects(Transaction& txn, const std::string& table, std::string_view file,
                                std::span<const Reject> rejects) {
  const std::string name = rejects_table_name(table);
  Result<Table> opened = txn.open_table(name);
  if (!opened && opened.error().code() == ErrorCode::not_found) {
    opened = txn.create_table(name, {{"file", Type::text},
                                     {"line", Type::int64},
                                     {"reason", Type::text},
                                     {"text", Type::text}});
  }
  const Table target = TRY(std::move(opened));
  const std::vector<std::string_view> files(rejects.size(), file);
  std::vector<std::int64_t> lines;
  std::vector<std::string_view> reasons;
  std::vector<std::string_view> texts;
  for (const Reject& reject : rejects) {
    lines.push_back(static_cast<std::int64_t>(reject.record.line));
    reasons.push_back(reject.reason);
    texts.push_back(reject.record.text);
  }
  const std::array<ColumnView, 4> columns = {{{.type = Type::text, .strings = files},
                                              {.type = Type::int64, .numbers = lines},
                                              {.type = Type::text, .strings = reasons},
                                              {.type = Type::text, .strings = texts}}};
  const Result<std::vector<RowRange>> ids = target.insert_batch(txn, columns);
  if (!ids)
    return fail(ids.error().code(), "cannot keep rejects in {}: {}", excerpt(name),
                ids.error().message());
  return RowRange{ids->front().first, ids->back().last};
}

Result<std::uint64_t> erase_rejects(Transaction& txn, const std::string& table, RowRange rows,
                                    std::uint64_t line) {
  const Result<Table> target = txn.open_table(rejects_table_name(table));
  if (!target)
    return target.error().code() == ErrorCode::not_found ? Result<std::uint64_t>(0)
                                                         : std::unexpected(target.error());
  std::uint64_t erased = 0;
  for (RowId id = rows.first; id <= rows.last; ++id) {
    const std::optional<Row> row = TRY(target->get(txn, id));
    if (row && std::cmp_greater((*row)[1].number(), line) && TRY(target->erase(txn, id))) ++erased;
  }
  return erased;
}

}  // namespace espalier::formats
