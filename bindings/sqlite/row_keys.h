// Rows as short strings of bytes, for sorting them and for finding duplicates.

#pragma once

#include <espalier/query.h>

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "base/bytes.h"

namespace espalier::sqlite {

/// Builds a string of cells. Each is a byte that is 0 for NULL, and otherwise 1 and then a zigzag
/// varint or a sized string. Equal cells have equal bytes, but the bytes do not sort.
class CellWriter {
 public:
  void clear() { size_ = 0; }
  [[nodiscard]] std::string_view bytes() const { return {buffer_.data(), size_}; }

  void add_number(std::int64_t number) { end_at(store_varint(begin_cell(0), zigzag(number))); }
  void add_null() { begin_cell(0)[-1] = 0; }
  void add(const ColumnView& column, std::size_t row) {
    if (column.is_null(row)) return add_null();
    if (!holds_bytes(column.type)) return add_number(column.numbers[row]);
    end_at(store_sized(begin_cell(column.strings[row].size()), column.strings[row]));
  }

 private:
  /// Makes room for a cell, writes its first byte, and returns where the rest goes.
  char* begin_cell(std::size_t string_bytes) {
    constexpr std::size_t most_overhead = 11;
    const std::size_t needed = size_ + most_overhead + string_bytes;
    if (needed > buffer_.size()) buffer_.resize(2 * needed);
    buffer_[size_++] = 1;
    return &buffer_[size_];
  }
  void end_at(const char* end) { size_ = static_cast<std::size_t>(end - buffer_.data()); }

  std::vector<char> buffer_;
  std::size_t size_ = 0;
};

/// Reads a cell that a CellWriter wrote. Any bytes of the result point into the input.
[[nodiscard]] inline Value read_cell(ByteReader& in, Type type) {
  if (in.fixed<char>() == 0) return {};
  return holds_bytes(type) ? Value::from_bytes(type, in.sized())
                           : Value::from_number(type, unzigzag(in.varint()));
}

/// A hash set of strings, which numbers them from 0 in their order of arrival.
class KeySet {
 public:
  /// Returns the key's number, which is the former size() if the key is new.
  [[nodiscard]] std::size_t add(std::string_view key) {
    if (latest_ >= size() || !same_bytes(key, (*this)[latest_])) latest_ = find_or_add(key);
    return latest_;
  }
  [[nodiscard]] std::string_view operator[](std::size_t number) const {
    return {bytes_.data() + starts_[number], starts_[number + 1] - starts_[number]};
  }
  [[nodiscard]] std::size_t size() const { return starts_.size() - 1; }
  [[nodiscard]] std::size_t memory_bytes() const {
    return bytes_.capacity() + (starts_.capacity() * sizeof(std::size_t)) +
           (slots_.size() * sizeof(Slot));
  }

 private:
  struct Slot {
    std::uint32_t hash = 0;
    std::uint32_t number_plus_one = 0;
  };

  [[nodiscard]] std::size_t find_or_add(std::string_view key);
  void grow();

  std::string bytes_;
  std::vector<std::size_t> starts_{0};
  std::vector<Slot> slots_;  // Open addressing. The size is a power of two.
  std::size_t latest_ = 0;
};

/// Recognizes rows that it has seen, for DISTINCT. It forgets them all whenever it outgrows its
/// memory, so it may take a duplicate for a new row, but never the reverse.
class DuplicateFilter {
 public:
  explicit DuplicateFilter(std::size_t memory_bytes) : memory_bytes_(memory_bytes) {}

  [[nodiscard]] bool is_new(const Batch& batch, std::size_t row);

 private:
  std::size_t memory_bytes_;
  CellWriter cells_;
  KeySet seen_;
};

}  // namespace espalier::sqlite
