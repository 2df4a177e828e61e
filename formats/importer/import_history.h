// The import history: what has been imported into each table. It is kept in a tree beside the
// tables, and changes in the same transactions as their rows, so a crash leaves the two in step.
//
// A source is known by its content alone. A *mark* says that the table has the records of some text
// up to an offset, and holds a hash of the text up to there. A source whose own text has that hash
// at that offset is the same source, perhaps renamed, compressed or grown since.
//
// The *tail* of a text is its end in so far as more input could change its meaning: a last line
// with no line end, say. Its rows are stored like any others, but the mark remembers their ids, and
// a later import of a longer text erases them and reads on from the start of the tail.
#pragma once

#include <espalier/table.h>
#include <espalier/tree.h>

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "formats/readers/record_stream.h"

namespace espalier::formats {

inline constexpr std::string_view history_tree_name = "espalier_imports";

/// Hashes of the start of a source. Marks are filed under them, so that an import need try only the
/// few marks that may be its own. A hash is zero if the source was too short to have that part.
struct Fingerprint {
  std::uint64_t first_line = 0;
  std::uint64_t head = 0;  ///< Up to the end of the first line of data after the first line.
};

/// By the name of a field, the last of its times that --timezone moved to UTC, in seconds since
/// 1970. It decides the next time if the clocks showed that twice; see TimeZone::offset_of_local().
using PreviousTimes = std::map<std::string, std::optional<std::int64_t>>;

/// Says that the table has the records of any text whose first `end` bytes have this hash.
struct Mark {
  Fingerprint fingerprint{};
  std::uint64_t end = 0;
  std::uint64_t hash = 0;
  std::uint64_t lines = 0;
  Position resume{};  ///< Where a later import reads on: before the tail, if there is one.
  /// What the tail added, to be erased when a longer text replaces it.
  std::optional<RowRange> tail_rows{};
  std::optional<RowRange> tail_rejects{};
  /// The name of the format that the text was read in. The first release did not record it.
  std::string format{};
  /// A hash of the options that decide which lines are rejects. Zero if none was given.
  std::uint64_t options = 0;
  /// Set if a follower has read the text; see TextWindow::waypoints(). A follower may read lines
  /// between the copy and the truncation of a log, and these then identify the shorter copy.
  std::optional<std::string> waypoints{};
  /// How many imports have read on from here. A follower sees by it that it has been overtaken.
  std::uint64_t continuations = 0;
  /// Whether a follower has found the text, or a start of it, to be older than its --year.
  bool keeps_given_year = false;
  /// As they were at `resume`. A text log has none, since its reader goes over the earlier lines.
  PreviousTimes previous_times{};
};

/// One table's part of the history. Like Tree, it is only a handle, and may be copied freely.
class ImportHistory {
 public:
  /// Creates the tree if need be. If none of the imported rows is left, because the table was
  /// dropped or emptied, it first erases the table's history, so that every source is new again.
  [[nodiscard]] static Result<ImportHistory> open(Transaction& txn, const std::string& table);
  /// For reading only. Gives nothing if nothing was imported, or none of the rows is left.
  [[nodiscard]] static Result<std::optional<ImportHistory>> find(Transaction& txn,
                                                                 const std::string& table);
  /// Takes the history as it is, without the check that open() makes.
  ImportHistory(Tree tree, std::string table) : tree_(std::move(tree)), table_(std::move(table)) {}

  [[nodiscard]] Result<bool> knows_first_line(Transaction& txn, std::uint64_t first_line) const;
  [[nodiscard]] Result<std::vector<Mark>> marks(Transaction& txn, Fingerprint fingerprint) const;
  [[nodiscard]] Result<std::vector<Mark>> marks_with_first_line(Transaction& txn,
                                                                std::uint64_t first_line) const;
  [[nodiscard]] Result<std::vector<Mark>> all_marks(Transaction& txn) const;
  [[nodiscard]] Result<bool> has(Transaction& txn, const Mark& mark) const;
  /// Whether the history has the mark, and no import has read on from it since it was got.
  [[nodiscard]] Result<bool> is_current(Transaction& txn, const Mark& mark) const;
  [[nodiscard]] Status put(Transaction& txn, const Mark& mark) const;
  [[nodiscard]] Status erase(Transaction& txn, const Mark& mark) const;
  [[nodiscard]] Status set_last_row(Transaction& txn, RowId id) const;
  /// The id of the last row that was imported, if any was.
  [[nodiscard]] Result<std::optional<RowId>> last_row(Transaction& txn) const;
  /// The last row that was stored for a partial line of a container with nothing after it.
  [[nodiscard]] Result<std::optional<RowId>> open_piece(Transaction& txn) const;
  [[nodiscard]] Status set_open_piece(Transaction& txn, RowId id) const;
  /// Whether none of the imported rows is left in the table, and retention cannot be the cause.
  [[nodiscard]] Result<bool> is_stale(Transaction& txn) const;

  /// An untyped column is text only because import has not yet seen a value for it.
  [[nodiscard]] Result<bool> is_untyped(Transaction& txn, std::string_view column) const;
  [[nodiscard]] Status set_untyped(Transaction& txn, std::string_view column, bool untyped) const;

  /// Call this before making a table of rejects. If there is none, it removes the row ids of any
  /// that was dropped from the marks, since the new one will give the same ids to other rows.
  [[nodiscard]] Status forget_dropped_rejects(Transaction& txn) const;

 private:
  [[nodiscard]] Result<std::vector<Mark>> marks_under(Transaction& txn, const Key& prefix) const;

  Tree tree_;
  std::string table_;
};

/// Whether this column of an imported table has had timestamps whose zone neither their text nor
/// the user gave. They are stored as written, so they may be hours away from UTC.
[[nodiscard]] Result<bool> has_zoneless_times(Transaction& txn, const std::string& table,
                                              std::string_view column);

/// A follower of the file `path` leaves out the rotations that were there before it first started.
/// This returns the time at which the newest of those was last written, in nanoseconds since 1970.
/// The first call for a table and path stores `newest` as that time.
[[nodiscard]] Result<std::int64_t> start_of_following(Transaction& txn, const std::string& table,
                                                      const std::string& path, std::int64_t newest);

/// Drops a table or tree. Every file is then new to a table of that name.
[[nodiscard]] Status drop_with_imports(Transaction& txn, std::string_view name);

}  // namespace espalier::formats
