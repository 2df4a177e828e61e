#include "formats/importer/rejects.h"

#include <algorithm>
#include <array>
#include <vector>

#include "base/result.h"
#include "formats/input/text_window.h"
#include "formats/readers/reader.h"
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

Result<RejectIndex> RejectIndex::load(Transaction& txn, const std::string& table,
                                      std::uint64_t last_line, RowId first) {
  constexpr std::size_t most_entries = 1'000'000;
  RejectIndex index;
  const Result<Table> rejects = txn.open_table(rejects_table_name(table));
  if (!rejects && rejects.error().code() == ErrorCode::not_found) return index;
  Scan scan = TRY(TRY(rejects).scan(txn, {.rows = {.first = first}, .columns = {"line", "text"}}));
  while (const std::optional<Batch> batch = TRY(scan.next())) {
    if (index.entries_.size() >= most_entries) {
      index.next_row_ = batch->ids.front();
      break;
    }
    for (std::size_t at = 0; at < batch->size(); ++at) {
      const auto line = static_cast<std::uint64_t>(batch->value(at, 0).number());
      if (line > last_line) continue;
      index.entries_.push_back({line, hash_of(batch->value(at, 1).bytes()), batch->ids[at]});
    }
  }
  std::ranges::sort(index.entries_);
  return index;
}

std::vector<RowId> RejectIndex::find(const RawRecord& record) const {
  if (const std::optional<RowId> whole = find(record.line, record.text)) return {*whole};
  std::vector<RowId> ids;
  std::string_view rest = record.text;
  for (std::uint64_t number = record.line; !rest.empty(); ++number) {
    const std::string_view line = take_line(rest, '\n');
    if (is_blank(line)) continue;
    const std::optional<RowId> id = find(number, line);
    if (!id) return {};
    ids.push_back(*id);
  }
  return ids;
}

std::optional<RowId> RejectIndex::find(std::uint64_t line, std::string_view text) const {
  const Entry wanted{line, hash_of(text), 0};
  const auto found = std::ranges::lower_bound(entries_, wanted);
  if (found == entries_.end() || found->line != line || found->hash != wanted.hash)
    return std::nullopt;
  return found->id;
}

}  // namespace espalier::formats
