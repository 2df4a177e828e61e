#include "formats/importer/rotated_pieces.h"

#include <string>
#include <vector>

#include "base/result.h"
#include "formats/values/parse_time.h"

namespace espalier::formats {
namespace {

constexpr std::int64_t longest_gap_between_pieces = 5 * micros_per_second;

/// The positions of the columns that a container's log has.
struct PieceColumns {
  std::size_t time;
  std::size_t stream;
  std::size_t text;
};

std::optional<PieceColumns> piece_columns(const Schema& schema, const InputFormat& format) {
  const auto time = schema.find_column("time");
  const auto stream = schema.find_column("stream");
  const auto text = schema.find_column(&format == &docker_format ? "log" : "message");
  if (!time || !stream || !text || schema.columns[*time].type != Type::timestamp ||
      schema.columns[*text].type != Type::text) {
    return std::nullopt;
  }
  return PieceColumns{*time, *stream, *text};
}

/// The mark whose tail is the last row that was imported, if that row is an unfinished line.
Result<std::optional<Mark>> mark_with_open_piece(Transaction& txn, const ImportHistory& history,
                                                 const InputFormat& format) {
  const std::optional<RowId> piece = TRY(history.open_piece(txn));
  if (!piece || piece != TRY(history.last_row(txn))) return std::nullopt;
  for (const Mark& mark : TRY(history.all_marks(txn))) {
    if (mark.format == format.name && mark.tail_rows && mark.tail_rows->first == *piece) {
      return mark;
    }
  }
  return std::nullopt;
}

Status append_to_row(Transaction& txn, const Table& table, RowId id, const Row& row,
                     std::size_t column, std::string_view more) {
  const std::string text = std::string(row[column].bytes()).append(more);
  std::vector<Value> values(row.size());
  for (std::size_t at = 0; at < row.size(); ++at) values[at] = at == column ? Value(text) : row[at];
  if (const auto updated = table.update(txn, id, values); !updated) {
    return std::unexpected(updated.error());
  }
  return {};
}

}  // namespace

bool has_partial_lines(const InputFormat& format) {
  return &format == &cri_format || &format == &docker_format;
}

Result<std::optional<RowId>> join_across_rotation(Transaction& txn, const Table& table,
                                                  const ImportHistory& history,
                                                  const InputFormat& format, RowRange first_rows) {
  std::optional<Mark> mark = TRY(mark_with_open_piece(txn, history, format));
  const std::optional<PieceColumns> columns = piece_columns(TRY(table.schema(txn)), format);
  if (!mark || !columns) return std::nullopt;
  const RowId start_id = mark->tail_rows->first;
  const std::optional<Row> start = TRY(table.get(txn, start_id));
  for (RowId id = first_rows.first; start && id <= first_rows.last; ++id) {
    const std::optional<Row> row = TRY(table.get(txn, id));
    if (!row || (*row)[columns->stream].bytes() != (*start)[columns->stream].bytes()) continue;
    const std::int64_t gap = (*row)[columns->time].number() - (*start)[columns->time].number();
    if (gap < 0 || gap > longest_gap_between_pieces) break;
    TRY(append_to_row(txn, table, start_id, *start, columns->text, (*row)[columns->text].bytes()));
    // The row is whole now, so it must stay even if the old file grows.
    mark->resume = {mark->end, mark->lines};
    mark->tail_rows = mark->tail_rejects = std::nullopt;
    ++mark->continuations;
    TRY(history.put(txn, *mark));
    return id - first_rows.first;
  }
  return std::nullopt;
}

}  // namespace espalier::formats
