// What the catalog stores about a table or a key-value tree. The stored form is:
//
//   definition   root, number of columns, the columns, number of indexes, the indexes, any extras
//   column       name, type (1 byte), storage (1 byte), root of its dictionary or no_page
//   index        name, unique (1 byte), root, number of columns, their positions in the table
//   extra        kind (1 byte), and then by kind (all since format 2):
//     1          a shared dictionary: name, number of columns, their positions in ascending order
//     2          a retention rule: age in seconds, position of its column, position of its column
//                of times of day plus one or else 0, flags (1 byte: 1 zoneless, 2 suspended,
//                4 has dates)
//     3          the first row id that retention may have erased
//     4          doubts about a column's times: its position, flags (1 byte, as in a rule)
//     5          the root of a key-value tree's change buffer
//
// A name is its length and then its bytes. All other numbers are varints. A root is the id of a
// tree's root page, which never moves and so identifies the tree.
#pragma once

#include <espalier/error.h>
#include <espalier/schema.h>
#include <espalier/time_doubts.h>

#include <chrono>
#include <map>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "btree/page/page_header.h"

namespace espalier::engine {

using btree::PageId;

/// The root of the catalog, the one tree that every database has.
inline constexpr PageId catalog_root = 1;

struct ColumnDefinition {
  Column column;
  PageId dictionary = btree::no_page;

  /// Every text or blob column has a dictionary, if only for values too long for a row page.
  [[nodiscard]] bool needs_dictionary() const {
    return holds_bytes(column.type) || column.storage == Storage::dictionary;
  }
  /// For a column with a dictionary: whether it stops using it while that does not pay.
  [[nodiscard]] bool is_automatic() const {
    return !holds_bytes(column.type) || column.storage == Storage::automatic;
  }

  friend bool operator==(const ColumnDefinition&, const ColumnDefinition&) = default;
};

struct IndexDefinition {
  std::string name;
  std::vector<std::size_t> columns;
  bool unique = false;
  PageId root = btree::no_page;

  friend bool operator==(const IndexDefinition&, const IndexDefinition&) = default;
};

/// A named dictionary. Its columns, the *members*, all have the same ColumnDefinition::dictionary.
/// They stay the same for as long as that tree exists, so changing them rewrites the table.
struct SharedDefinition {
  std::string name;
  std::vector<std::size_t> columns;  ///< Ascending, and never empty.

  friend bool operator==(const SharedDefinition&, const SharedDefinition&) = default;
};

/// See RetentionRule.
struct RetentionDefinition {
  static constexpr std::chrono::seconds longest_age = std::chrono::years(1000);

  std::chrono::seconds age{};
  std::size_t column = 0;
  std::optional<std::size_t> time_of_day{};
  TimeDoubts doubts{};
  bool suspended = false;

  /// Whether its columns exist, and have types that give a time.
  [[nodiscard]] bool suits(std::span<const ColumnDefinition> columns) const;

  friend bool operator==(const RetentionDefinition&, const RetentionDefinition&) = default;
};

/// Describes a table or, if it has no columns, a key-value tree.
struct Definition {
  PageId root = btree::no_page;
  std::vector<ColumnDefinition> columns{};
  std::vector<IndexDefinition> indexes{};
  std::vector<SharedDefinition> shared{};  ///< In the order of their first columns.
  std::optional<RetentionDefinition> retention{};
  /// See Table::ids_under_retention(). Zero if the table has never had a rule.
  std::uint64_t retained_from = 0;
  /// By the position of the column. They are kept here for a rule that is set later.
  std::map<std::size_t, TimeDoubts> time_doubts{};
  /// The root of its change buffer. Only key-value trees have one, and only since format 2.
  PageId change_buffer = btree::no_page;

  [[nodiscard]] bool is_table() const { return !columns.empty(); }
  /// Returns the roots of all its trees: the rows or entries, the dictionaries, the indexes and the
  /// change buffer.
  [[nodiscard]] std::vector<PageId> roots() const;
  [[nodiscard]] Schema schema() const;
  [[nodiscard]] std::vector<SharedDictionary> shared_dictionaries() const;
  /// Returns the shared dictionary that has this column, or null.
  [[nodiscard]] const SharedDefinition* shared_by(std::size_t column) const;
  /// Returns the columns that use this column's dictionary, itself included, in ascending order.
  [[nodiscard]] std::vector<std::size_t> members_with(std::size_t column) const;
  /// Whether the column has a dictionary that no earlier column uses. A loop over the columns for
  /// which this holds visits each dictionary once.
  [[nodiscard]] bool is_first_member(std::size_t column) const;
  /// Includes those of a rule on the column.
  [[nodiscard]] TimeDoubts doubts_about(std::size_t column) const;
  /// These return positions, or ErrorCode::not_found.
  [[nodiscard]] Result<std::size_t> find_column(std::string_view name) const;
  [[nodiscard]] Result<std::size_t> find_index(std::string_view name) const;
  /// An empty list of names stands for all the columns.
  [[nodiscard]] Result<std::vector<std::size_t>> find_columns(
      std::span<const std::string> names) const;

  [[nodiscard]] std::string encode() const;
  /// Gives ErrorCode::corrupt for invalid bytes. `name` is used only in that error.
  [[nodiscard]] static Result<Definition> decode(std::string_view name, std::string_view bytes);

  friend bool operator==(const Definition&, const Definition&) = default;
};

}  // namespace espalier::engine
