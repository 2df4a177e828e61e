#pragma once

#include <espalier/error.h>
#include <espalier/schema.h>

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

  /// Every text or blob column does, if only for long values.
  [[nodiscard]] bool needs_dictionary() const {
    return holds_bytes(column.type) || column.storage == Storage::dictionary;
  }
  /// Of a column with a dictionary: whether it is left while it does not pay.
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

/// What the catalog stores under a name: a table, or, if it has no columns, a plain tree.
struct Definition {
  PageId root = btree::no_page;
  std::vector<ColumnDefinition> columns{};
  std::vector<IndexDefinition> indexes{};

  [[nodiscard]] bool is_table() const { return !columns.empty(); }
  /// The roots of all its trees.
  [[nodiscard]] std::vector<PageId> roots() const;
  [[nodiscard]] Schema schema() const;
  /// These give ErrorCode::not_found.
  [[nodiscard]] Result<std::size_t> find_column(std::string_view name) const;
  [[nodiscard]] Result<std::size_t> find_index(std::string_view name) const;
  /// No names means all columns.
  [[nodiscard]] Result<std::vector<std::size_t>> find_columns(
      std::span<const std::string> names) const;

  [[nodiscard]] std::string encode() const;
  [[nodiscard]] static Result<Definition> decode(std::string_view name, std::string_view bytes);

  friend bool operator==(const Definition&, const Definition&) = default;
};

}  // namespace espalier::engine
