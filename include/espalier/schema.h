#pragma once

#include <espalier/value.h>

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace espalier {

/// Where a column keeps its values. The numbers are stored in the file, and never change.
///
/// Types other than text and blob are kept in the row unless they are given `dictionary`, which
/// suits wide numbers that recur in no order. Such a column uses its dictionary only for as long as
/// that saves space, and a query cannot skip its pages by their least and greatest values.
enum class Storage : std::uint8_t {
  automatic = 0,   ///< Whichever of the others saves most space, as the values come.
  dictionary = 1,  ///< Each distinct value once; rows hold its id.
  in_row = 2,      ///< In the row, except for values too long for a row page.
  /// For text and blobs that repeat only their shape, as log messages do. Each shape is stored
  /// once, and rows hold the numbers and words that vary. It needs file format 2.
  templates = 3,
};

/// Every column may hold NULL. A name is any bytes, but not empty.
struct Column {
  std::string name;
  Type type = Type::text;
  Storage storage = Storage::automatic;

  friend bool operator==(const Column&, const Column&) = default;
};

/// Keeps the rows in the order of a Key made of these columns.
struct Index {
  std::string name;
  std::vector<std::string> columns;
  bool unique = false;  ///< Rows with a NULL in any of the columns never count as duplicates.

  friend bool operator==(const Index&, const Index&) = default;
};

/// One dictionary for several columns of a table, which stores the values that they have in common
/// only once. A value stays for as long as any of the columns has it. It needs file format 2.
///
/// The columns are either all text or blob, with any storage but `in_row`, or all of other types,
/// with the storage `dictionary`. Those with automatic storage make their choice together.
struct SharedDictionary {
  std::string name;  ///< Unique among the table's dictionaries.
  std::vector<std::string> columns;

  friend bool operator==(const SharedDictionary&, const SharedDictionary&) = default;
};

struct Schema {
  std::vector<Column> columns;
  std::vector<Index> indexes;

  /// The position of a column. Names are compared byte for byte.
  [[nodiscard]] std::optional<std::size_t> find_column(std::string_view name) const;
};

}  // namespace espalier
