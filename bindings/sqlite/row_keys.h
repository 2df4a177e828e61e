// Rows as short strings of bytes, for sorting them and for finding duplicates.

#pragma once

#include <espalier/query.h>

#include <bit>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "base/bytes.h"

namespace espalier::sqlite {

// A *cell* is a byte that is 0 for NULL. For a string it is 1, and the sized string follows. For a
// number it is how many bytes follow, which are the low ones of its zigzag form. Unlike a varint,
// that is stored and read without a branch on its length, which could not be predicted.
//
// Equal cells have equal bytes, but the bytes do not sort. The functions that store one return its
// end, but may write as far as its most bytes.

inline constexpr std::size_t most_cell_overhead = 11;

[[nodiscard]] inline std::size_t most_cell_bytes(const ColumnView& column, std::size_t row) {
  return most_cell_overhead + (holds_bytes(column.type) ? column.strings[row].size() : 0);
}

inline char* store_cell(char* to, std::optional<std::int64_t> number) {
  const std::uint64_t bits = zigzag(number.value_or(0));
  const std::size_t length =
      number ? divide_up(static_cast<std::size_t>(std::bit_width(bits | 1)), 8) : 0;
  *to++ = static_cast<char>(length);
  store(to, bits);
  return to + length;
}

inline char* store_cell(char* to, const ColumnView& column, std::size_t row) {
  if (column.is_null(row)) return store_cell(to, std::nullopt);
  if (!holds_bytes(column.type)) return store_cell(to, column.numbers[row]);
  *to++ = 1;
  return store_sized(to, column.strings[row]);
}

/// Builds a string of cells.
class CellWriter {
 public:
  void clear() { size_ = 0; }
  [[nodiscard]] std::string_view bytes() const { return {buffer_.data(), size_}; }

  void add_number(std::int64_t number) { end_at(store_cell(room_for(most_cell_overhead), number)); }
  void add_null() { end_at(store_cell(room_for(most_cell_overhead), std::nullopt)); }
  void add(const ColumnView& column, std::size_t row) {
    end_at(store_cell(room_for(most_cell_bytes(column, row)), column, row));
  }

 private:
  char* room_for(std::size_t bytes) {
    if (size_ + bytes > buffer_.size()) buffer_.resize(2 * (size_ + bytes));
    return &buffer_[size_];
  }
  void end_at(const char* end) { size_ = static_cast<std::size_t>(end - buffer_.data()); }

  std::vector<char> buffer_;
  std::size_t size_ = 0;
};

[[nodiscard]] inline std::optional<std::int64_t> read_number_cell(ByteReader& in) {
  const std::size_t length = std::min<std::size_t>(in.fixed<std::uint8_t>(), sizeof(std::uint64_t));
  if (length == 0) return std::nullopt;
  std::uint64_t bits = 0;
  if (in.rest().size() >= sizeof bits) {
    bits = load<std::uint64_t>(in.rest());
  } else {
    copy_bytes(reinterpret_cast<char*>(&bits), in.rest());
  }
  in.bytes(length);
  return unzigzag(bits & (~std::uint64_t{0} >> (64 - (8 * length))));
}

/// Reads a cell. Any bytes of the result point into the input.
[[nodiscard]] inline Value read_cell(ByteReader& in, Type type) {
  if (holds_bytes(type))
    return in.fixed<char>() == 0 ? Value() : Value::from_bytes(type, in.sized());
  const std::optional<std::int64_t> number = read_number_cell(in);
  return number ? Value::from_number(type, *number) : Value();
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
