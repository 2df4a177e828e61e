// A *reject* is a line that could not be read. The rejects of a table T are kept in the table
// T_rejects, each with its file, line number and reason.
#pragma once

#include <espalier/table.h>

#include <optional>
#include <span>
#include <string>
#include <vector>

#include "formats/readers/records.h"

namespace espalier::formats {

[[nodiscard]] std::string rejects_table_name(const std::string& table);

/// Creates the table of rejects if need be. `rejects` is not empty.
[[nodiscard]] Result<RowRange> insert_rejects(Transaction& txn, const std::string& table,
                                              std::string_view file,
                                              std::span<const Reject> rejects);

/// Erases the rejects with these ids, and returns how many. It spares those whose line number is
/// not above `line`, since the table may have been dropped and made again since the ids were noted.
[[nodiscard]] Result<std::uint64_t> erase_rejects(Transaction& txn, const std::string& table,
                                                  RowRange rows, std::uint64_t line);

/// Finds rejects by their line and text, so that a source can be read again for just those lines.
class RejectIndex {
 public:
  /// Takes the rejects of lines up to `last_line`, from the row `first` on. To bound memory it may
  /// stop early; next_row() then says where the next index should start.
  [[nodiscard]] static Result<RejectIndex> load(Transaction& txn, const std::string& table,
                                                std::uint64_t last_line, RowId first);

  [[nodiscard]] bool empty() const { return entries_.empty(); }
  [[nodiscard]] std::optional<RowId> next_row() const { return next_row_; }
  [[nodiscard]] std::uint64_t last_line() const { return entries_.back().line; }
  /// The rejects that together are this record, whole or line by line. Empty if any line is not
  /// one.
  [[nodiscard]] std::vector<RowId> find(const RawRecord& record) const;

 private:
  struct Entry {
    std::uint64_t line;
    std::uint64_t hash;  // Of the text.
    RowId id;
    friend auto operator<=>(const Entry&, const Entry&) = default;
  };

  [[nodiscard]] std::optional<RowId> find(std::uint64_t line, std::string_view text) const;

  std::vector<Entry> entries_;  // Sorted.
  std::optional<RowId> next_row_;
};

}  // namespace espalier::formats
