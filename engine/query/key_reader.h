// Reads a grouping key as *codes*: 64-bit numbers that can be hashed and compared without reading
// any text from a dictionary. The code is:
//   for a fixed-size value             its ordered number (see float_order.h)
//   for a bucket of time               the number of buckets since 1970
//   for a text or blob stored by id    that dictionary id, which is positive
//   for any other string               a negative number that this reader assigns
//
// One column can hold the same string both by id and in the row, which gives it two codes.

#pragma once

#include <unordered_map>

#include "btree/page/page_summary.h"
#include "engine/query/cell_reader.h"
#include "engine/query/clause.h"
#include "engine/query/interner.h"

namespace espalier::engine {

/// Not thread-safe.
class KeyReader {
 public:
  /// Fails if the key names a missing column, or one of the wrong type.
  [[nodiscard]] static Result<KeyReader> make(const Relation& table, const GroupKey& key,
                                              const Kernels& kernels);

  /// The type of the key's values.
  [[nodiscard]] Type type() const { return type_; }
  /// Whether the page's bounds show that all its rows have the same code.
  [[nodiscard]] bool is_constant(const btree::RowPage& page) const;
  /// Returns the code of all the rows of a page, if its summary shows that they have one and that
  /// it is not NULL. Any thread may call this.
  [[nodiscard]] std::optional<std::int64_t> sole_code(const btree::PageSummary& page) const;
  /// The result has no strings, and is valid until the next call.
  [[nodiscard]] Result<ColumnCells> read(const Selection& rows);
  /// The value that a code stands for. It may point into `buffer`, or into this reader until its
  /// next read.
  [[nodiscard]] Result<Value> value(std::int64_t code, std::string& buffer) const;

  /// Whether any string has been given a negative code.
  [[nodiscard]] bool has_strings() const { return strings_.size() > 0; }
  /// Returns the negative code of a string, and assigns one if need be.
  [[nodiscard]] std::int64_t code_of(std::string_view string);
  [[nodiscard]] std::optional<std::int64_t> find_code(std::string_view string) const;
  /// Translates a code of another reader of the same key.
  [[nodiscard]] std::int64_t adopt(const KeyReader& other, std::int64_t code);
  [[nodiscard]] std::size_t memory_bytes() const;

 private:
  KeyReader(const Relation& table, std::size_t column, const Kernels& kernels);

  /// `summary_of` gives the ColumnSummary of a column of a page.
  [[nodiscard]] std::optional<std::int64_t> sole_bucket(const auto& summary_of) const;
  [[nodiscard]] Result<ColumnCells> read_buckets(const Selection& rows, ColumnCells cells);
  [[nodiscard]] Result<ColumnCells> read_patterns(ColumnCells cells);
  [[nodiscard]] std::int64_t code_of_pattern(std::string_view message);
  /// The microseconds since 1970 of a number in the main column plus a time of day.
  [[nodiscard]] std::int64_t instant(std::int64_t number, std::int64_t time_of_day) const;

  const Relation* table_;
  std::size_t column_;
  Type type_;
  CellReader reader_;
  Interner strings_;
  std::vector<std::int64_t> codes_;

  std::int64_t bucket_ = 0;  // In microseconds, or zero if the key is not a bucket.
  BoundTime time_;
  std::optional<CellReader> time_of_day_reader_;
  std::vector<std::uint8_t> nulls_;

  bool is_pattern_ = false;
  std::unordered_map<std::int64_t, std::int64_t> patterns_by_id_;
  std::string message_;
  std::string pattern_;
};

}  // namespace espalier::engine
