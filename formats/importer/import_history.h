// What has been imported into each table, kept in a tree beside the tables.
#pragma once

#include <espalier/table.h>
#include <espalier/tree.h>

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "formats/readers/record_stream.h"

namespace espalier::formats {

inline constexpr std::string_view history_tree_name = "espalier_imports";

/// Hashes of the start of a source, to find the marks that may be its own. Zero if the source was
/// too short to have that part.
struct Fingerprint {
  std::uint64_t first_line = 0;
  std::uint64_t head = 0;  ///< Through a line that is likely to differ from file to file.
};

/// Says that the table has the records of any text whose first `end` bytes have this hash.
struct Mark {
  Fingerprint fingerprint{};
  std::uint64_t end = 0;
  std::uint64_t hash = 0;
  std::uint64_t lines = 0;
  Position resume{};  ///< Before the tail, if there is one.
  /// What the tail added, to be erased when a longer text replaces it.
  std::optional<RowRange> tail_rows{};
  std::optional<RowRange> tail_rejects{};
  /// The name of the format that the text was read in. The first release did not record it.
  std::string format{};
  /// A hash of the options that decide which lines are rejects. Zero if none was given.
  std::uint64_t options = 0;
};

/// One table's entries. A handle, like Tree.
class ImportHistory {
 public:
  /// First forgets the table's entries if none of the rows that they speak of is left.
  [[nodiscard]] static Result<ImportHistory> open(Transaction& txn, const std::string& table);
  /// For reading only. Gives nothing if nothing was imported, or none of the rows is left.
  [[nodiscard]] static Result<std::optional<ImportHistory>> find(Transaction& txn,
                                                                 const std::string& table);
  /// For reading only.
  ImportHistory(Tree tree, std::string table) : tree_(std::move(tree)), table_(std::move(table)) {}

  [[nodiscard]] Result<bool> knows_first_line(Transaction& txn, std::uint64_t first_line) const;
  [[nodiscard]] Result<std::vector<Mark>> marks(Transaction& txn, Fingerprint fingerprint) const;
  [[nodiscard]] Result<std::vector<Mark>> all_marks(Transaction& txn) const;
  [[nodiscard]] Result<bool> has(Transaction& txn, const Mark& mark) const;
  [[nodiscard]] Status put(Transaction& txn, const Mark& mark) const;
  [[nodiscard]] Status erase(Transaction& txn, const Mark& mark) const;
  [[nodiscard]] Status set_last_row(Transaction& txn, RowId id) const;
  /// The id of the last row that was imported, if any was.
  [[nodiscard]] Result<std::optional<RowId>> last_row(Transaction& txn) const;
  /// Whether none of the rows that the entries speak of is left.
  [[nodiscard]] Result<bool> is_stale(Transaction& txn) const;

  /// An untyped column is text only because import has not yet seen a value for it.
  [[nodiscard]] Result<bool> is_untyped(Transaction& txn, std::string_view column) const;
  [[nodiscard]] Status set_untyped(Transaction& txn, std::string_view column, bool untyped) const;

  /// A zoneless column has had timestamps whose zone neither their text nor the user gave. They are
  /// stored as written, so they may be hours away from UTC.
  [[nodiscard]] Result<bool> is_zoneless(Transaction& txn, std::string_view column) const;
  [[nodiscard]] Status set_zoneless(Transaction& txn, std::string_view column) const;

 private:
  /// A new table of rejects would give their ids to others.
  [[nodiscard]] Status forget_dropped_rejects(Transaction& txn) const;
  [[nodiscard]] Result<std::vector<Mark>> marks_under(Transaction& txn, const Key& prefix) const;

  Tree tree_;
  std::string table_;
};

/// Whether import has put times with no zone into this column; see ImportHistory::is_zoneless().
[[nodiscard]] Result<bool> has_zoneless_times(Transaction& txn, const std::string& table,
                                              std::string_view column);

/// Drops a table or tree. Every file is then new to a table of that name.
[[nodiscard]] Status drop_with_imports(Transaction& txn, std::string_view name);

}  // namespace espalier::formats
