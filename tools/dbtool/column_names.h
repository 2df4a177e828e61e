#pragma once

#include <espalier/error.h>
#include <espalier/schema.h>

#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace espalier::dbtool {

/// The position of a name that the user typed. The error suggests the nearest name, or else lists
/// them. `owner` is such as "table 'hits'".
[[nodiscard]] Result<std::size_t> find_column_name(std::span<const std::string> names,
                                                   std::string_view name, std::string_view owner);

/// The columns of a table, by the names that the user types.
class NamedColumns {
 public:
  NamedColumns(std::string_view table, std::vector<Column> columns);

  [[nodiscard]] const std::vector<std::string>& names() const { return names_; }
  /// The error suggests the right name.
  [[nodiscard]] Result<Column> find(std::string_view name) const;

 private:
  std::string owner_;
  std::vector<Column> columns_;
  std::vector<std::string> names_;
};

}  // namespace espalier::dbtool
