#pragma once

#include "engine/arrow/input_array.h"

namespace espalier::engine::arrow {

/// Some consecutive rows of a record batch.
struct InputRows {
  InputArray batch;
  std::int64_t first = 0;  ///< A position in the batch.
  std::size_t count = 0;
  std::uint64_t rows_before = 0;  ///< How many rows of the stream precede them.
};

/// Turns one column of Arrow batches into what Table::insert_batch() takes.
///
/// Each row has a position in the array that is being looked at. A dictionary or a run-end encoding
/// maps those to positions in its values, so that all encodings share the code that converts. The
/// commonest arrays need neither mapping nor converting, and are only copied.
class ColumnImporter {
 public:
  /// For a column that the batches lack, which is NULL in every row.
  explicit ColumnImporter(Type type) : type_(type) {}
  /// For the child of the batches with this number. The field's values must suit the type.
  ColumnImporter(Type type, InputField field, std::size_t child)
      : type_(type), field_(std::move(field)), child_(child) {}

  /// The result is valid until the next call, and may point into the batch.
  [[nodiscard]] Result<ColumnView> read(const InputRows& rows);

 private:
  /// Fills the results from an array that has no encoding and holds the column's own kind of value.
  /// Returns false for any other, and at any fault, which convert() will then find and describe.
  [[nodiscard]] bool copy(const InputRows& rows);
  template <class Number>
  [[nodiscard]] bool copy_numbers(const InputArray& values, std::int64_t first);
  [[nodiscard]] Status convert(const InputRows& rows);

  /// Returns the array of values, and leaves the rows' positions in it in positions_.
  [[nodiscard]] Result<InputArray> locate(const InputRows& rows);
  /// Marks the rows that are NULL in the array, which must cover the positions of all the others.
  [[nodiscard]] Result<InputArray> enter(std::optional<InputArray> array);
  [[nodiscard]] Result<const ArrowArray*> follow_indices(const ArrowArray* array,
                                                         const ValueType& integers);
  [[nodiscard]] Result<const ArrowArray*> follow_runs(const ArrowArray* array,
                                                      const ValueType& integers);

  [[nodiscard]] Status read_strings(const InputArray& values);
  [[nodiscard]] Status read_numbers(const InputArray& values);
  [[nodiscard]] Status read_times(const InputArray& values);
  /// Fills numbers_ with what `to_number` gives for each position, or nothing to refuse one.
  template <class Convert>
  [[nodiscard]] Status convert_each(const InputArray& values, const Convert& to_number);

  [[nodiscard]] std::unexpected<Error> malformed(std::string_view what) const;
  [[nodiscard]] std::unexpected<Error> inexact(const InputArray& values, std::size_t row) const;

  Type type_;
  InputField field_{};
  std::optional<std::size_t> child_;
  std::uint64_t rows_before_ = 0;
  // One element for each row. The position of a row that is NULL means nothing.
  std::vector<std::int64_t> positions_;
  std::vector<std::uint8_t> nulls_;
  std::vector<std::int64_t> numbers_;
  std::vector<std::string_view> strings_;
};

}  // namespace espalier::engine::arrow
