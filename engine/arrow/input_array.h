// Reads the buffers of an ArrowArray that someone else has made.
//
// The interface does not say how long a buffer is, so that much is taken on trust. All else that
// decides which bytes are read is checked: the shape of an array here, and each index and offset
// where it is used.
#pragma once

#include <espalier/arrow_abi.h>

#include <span>

#include "base/bytes.h"
#include "engine/arrow/input_type.h"

namespace espalier::engine::arrow {

/// A view of an array. A *position* counts from its first element, so its `offset` is added here.
class InputArray {
 public:
  /// Returns nothing unless the array is sound as far as can be seen, and has exactly so many
  /// buffers and children. Another number means that it is not of the type that its schema says.
  [[nodiscard]] static std::optional<InputArray> checked(const ArrowArray* array,
                                                         std::int64_t buffers,
                                                         std::int64_t children = 0);
  /// The same, for an array of values of this type.
  [[nodiscard]] static std::optional<InputArray> checked(const ArrowArray* array,
                                                         const ValueType& type);

  [[nodiscard]] const ArrowArray& raw() const { return *array_; }
  [[nodiscard]] std::int64_t length() const { return array_->length; }
  [[nodiscard]] bool may_have_nulls() const { return validity_ != nullptr; }
  [[nodiscard]] bool is_null(std::int64_t position) const {
    return validity_ != nullptr && !bit_of(validity_, position);
  }

  // These read the buffer of values, which need not be aligned.
  [[nodiscard]] bool flag(std::int64_t position) const { return bit_of(values_, position); }
  [[nodiscard]] const char* address(std::int64_t position, std::size_t width) const {
    return values_ + (static_cast<std::size_t>(offset_ + position) * width);
  }
  template <class T>
  [[nodiscard]] T at(std::int64_t position) const {
    return load<T>(address(position, sizeof(T)));
  }
  /// For any type that is held as one integer. A uint64 that is too large comes out negative.
  [[nodiscard]] std::int64_t integer(std::int64_t position, const ValueType& type) const {
    if (type.width == 8) return at<std::int64_t>(position);
    if (type.kind == ValueType::Kind::unsigned_integer) {
      if (type.width == 4) return at<std::uint32_t>(position);
      return type.width == 2 ? at<std::uint16_t>(position) : at<std::uint8_t>(position);
    }
    if (type.width == 4) return at<std::int32_t>(position);
    return type.width == 2 ? at<std::int16_t>(position) : std::int16_t{at<std::int8_t>(position)};
  }
  /// For the types that hold bytes. Returns nothing if the value lies outside its buffer.
  [[nodiscard]] std::optional<std::string_view> bytes(std::int64_t position,
                                                      const ValueType& type) const {
    if (type.kind == ValueType::Kind::byte_views) return viewed_bytes(position);
    if (type.kind == ValueType::Kind::fixed_bytes) {
      return std::string_view(address(position, type.width), type.width);
    }
    const std::int64_t start = integer(position, type);
    const std::int64_t end = integer(position + 1, type);
    if (start == end) return std::string_view();
    if (start < 0 || start > end || end > last_offset_) return std::nullopt;
    return std::string_view(buffer(2) + start, static_cast<std::size_t>(end - start));
  }

  // These read as many elements as `out` has, from the position `first`. The array must have them.
  /// Writes 1 for each NULL, and 0 for the others.
  void mark_nulls(std::int64_t first, std::span<std::uint8_t> out) const;
  /// For bytes_with_offsets. Returns false if a value, even a NULL one, lies outside its buffer, or
  /// if together they have more than `most_bytes`.
  [[nodiscard]] bool list_bytes(std::int64_t first, const ValueType& type, std::size_t most_bytes,
                                std::span<std::string_view> out) const;

 private:
  explicit InputArray(const ArrowArray& array) : array_(&array), offset_(array.offset) {}

  [[nodiscard]] const char* buffer(std::int64_t number) const {
    return static_cast<const char*>(array_->buffers[number]);
  }
  [[nodiscard]] bool bit_of(const char* bitmap, std::int64_t position) const {
    const std::int64_t bit = offset_ + position;
    return ((static_cast<std::uint8_t>(bitmap[bit / 8]) >> (bit % 8)) & 1) != 0;
  }
  [[nodiscard]] std::optional<std::string_view> viewed_bytes(std::int64_t position) const;

  const ArrowArray* array_;
  std::int64_t offset_;
  const char* validity_ = nullptr;
  const char* values_ = nullptr;
  std::int64_t last_offset_ = 0;  // For bytes_with_offsets: the end of the last value.
};

}  // namespace espalier::engine::arrow
