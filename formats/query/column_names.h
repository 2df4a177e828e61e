#pragma once

#include <espalier/error.h>
#include <espalier/schema.h>

#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace espalier::formats {

/// Returns the position of a column name that the user typed. If there is no such column, the error
/// suggests a similar name or lists the names. `owner` is a phrase such as "table 'hits'".
[[nodiscard]] Result<std::size_t> find_column_name(std::span<const std::string> names,
                                                   std::string_view name, std::string_view owner);

/// The columns of a table, by the names that the user types.
class NamedColumns {
 public:
  NamedColumns(std::string_view table, std::vector<Column> columns);

  [[nodiscard]] const std::vector<std::string>& names() const { return names_; }
  [[nodiscard]] const std::vector<Column>& all() const { return columns_; }
  /// A phrase such as "table 'hits'".
  [[nodiscard]] const std::string& owner() const { return owner_; }
  /// Fails as find_column_name() does.
  [[nodiscard]] Result<Column> find(std::string_view name) const;

 private:
  std::string owner_;
  std::vector<Column> columns_;
  std::vector<std::string> names_;
};

}  // namespace espalier::formats
