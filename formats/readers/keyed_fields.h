// Lays out the rows of formats in which every record names its own fields: JSON and logfmt.
//
// Each new key gets the next field, and a key that repeats within a record gets a numbered one, as
// in "id_2". A table has room for only so many columns, and keys that are really data (user names,
// say) would use them all up. So the last few columns are kept in reserve. Once only those are
// left, a record's new keys go together into the column "_other", as a JSON object.
#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <unordered_map>
#include <unordered_set>
#include <vector>

#include "formats/readers/records.h"

namespace espalier::formats {

/// One key of a record, with its value.
struct KeyedValue {
  enum class Kind : std::uint8_t {
    scalar,  ///< A JSON number, bool or null.
    string,  ///< A JSON string, decoded.
    json,    ///< An array or object, as JSON text.
    word,    ///< Text from a format that does not tell strings from numbers.
  };

  std::string_view name;
  Cell value;
  Kind kind = Kind::scalar;
};

class KeyedFields {
 public:
  /// `table_columns` are the names of the columns that the table already has.
  KeyedFields(Origin origin, std::span<const std::string> table_columns);

  [[nodiscard]] const std::shared_ptr<const Layout>& layout() const { return layout_; }
  /// The names of the fields so far, and of the table's columns.
  [[nodiscard]] const std::unordered_set<std::string>& columns() const { return columns_; }

  /// Adds a row if there is room for all of its keys. Otherwise it changes nothing.
  [[nodiscard]] bool try_add_row(std::string_view record, std::span<const KeyedValue> values,
                                 Records& out);
  /// Adds a row whose new keys are in "_other", or a reject if there is no room even for that.
  void add_row_with_other(std::string_view record, std::span<const KeyedValue> values,
                          Records& out);

 private:
  [[nodiscard]] bool place(std::span<const KeyedValue> values, bool use_reserve);
  [[nodiscard]] std::size_t field_named(std::string name);
  [[nodiscard]] bool has_room(std::span<const std::string> added, bool use_reserve) const;
  void add_placed(std::string_view record, std::span<const KeyedValue> values, Records& out);

  std::shared_ptr<const Layout> layout_;
  std::unordered_set<std::string> columns_;
  std::vector<std::string> names_;  // By field.
  std::unordered_map<std::string, std::size_t> fields_;
  std::vector<std::size_t> places_;       // For each value of the record in hand, its field.
  std::vector<std::uint64_t> last_used_;  // For each field, the last record that gave it a value.
  std::uint64_t record_number_ = 0;
  std::vector<Cell> cells_;
};

/// A batch of keyed rows is small, because any record may add a thousand fields to all of them.
inline constexpr std::size_t keyed_rows_in_batch = 500;

}  // namespace espalier::formats
