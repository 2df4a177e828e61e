#include "engine/arrow/input_array.h"

#include <algorithm>

namespace espalier::engine::arrow {
namespace {

/// Cuts `bytes` at the offsets, the first of which must lie in it. Returns false unless they rise
/// to no more than `last`.
template <class Offset>
bool cut_at_offsets(const char* bytes, const char* offsets, std::int64_t last,
                    std::span<std::string_view> out) {
  std::int64_t start = load<Offset>(offsets);
  for (std::string_view& string : out) {
    offsets += sizeof(Offset);
    const std::int64_t end = load<Offset>(offsets);
    if (end < start || end > last) return false;
    string = {bytes + start, static_cast<std::size_t>(end - start)};
    start = end;
  }
  return true;
}

}  // namespace

std::optional<InputArray> InputArray::checked(const ArrowArray* array, std::int64_t buffers,
                                              std::int64_t children) {
  constexpr std::int64_t longest = std::numeric_limits<std::int64_t>::max() - 1;
  if (array == nullptr || array->length < 0 || array->offset < 0 ||
      array->length > longest - array->offset) {
    return std::nullopt;
  }
  if (array->n_children != children || (children > 0 && array->children == nullptr)) {
    return std::nullopt;
  }
  InputArray view(*array);
  // Polars has sent arrays of the null type with one buffer, which is not read.
  if (buffers == 0) return array->n_buffers <= 1 ? std::optional(view) : std::nullopt;
  if (array->n_buffers != buffers || array->buffers == nullptr) return std::nullopt;
  // A count of -1 means that the NULLs have not been counted.
  if (array->null_count != 0) view.validity_ = view.buffer(0);
  if (array->null_count > 0 && view.validity_ == nullptr) return std::nullopt;
  return view;
}

std::optional<InputArray> InputArray::checked(const ArrowArray* array, const ValueType& type) {
  if (type.kind == ValueType::Kind::null) return checked(array, 0);
  const bool has_offsets = type.kind == ValueType::Kind::bytes_with_offsets;
  std::int64_t buffers = has_offsets ? 3 : 2;
  // Only views have a varying number of buffers.
  if (type.kind == ValueType::Kind::byte_views && array != nullptr) {
    buffers = std::max<std::int64_t>(array->n_buffers, 3);
  }
  std::optional<InputArray> view = checked(array, buffers);
  // A buffer that has no bytes may be missing.
  if (!view || view->length() == 0 ||
      (type.kind == ValueType::Kind::fixed_bytes && type.width == 0)) {
    return view;
  }
  view->values_ = view->buffer(1);
  if (view->values_ == nullptr) return std::nullopt;
  if (has_offsets && view->buffer(2) != nullptr) {
    view->last_offset_ = view->integer(view->length(), type);
  }
  return view;
}

void InputArray::mark_nulls(std::int64_t first, std::span<std::uint8_t> out) const {
  if (validity_ == nullptr) {
    std::ranges::fill(out, std::uint8_t{0});
    return;
  }
  const InputArray array = *this;  // Or each byte that is written might have changed the members.
  for (std::uint8_t& null : out) null = array.is_null(first++) ? 1 : 0;
}

bool InputArray::list_bytes(std::int64_t first, const ValueType& type, std::size_t most_bytes,
                            std::span<std::string_view> out) const {
  const std::int64_t start = integer(first, type);
  const std::int64_t last = integer(first + std::ssize(out), type);
  if (start < 0 || last < start || last > last_offset_) return false;
  if (static_cast<std::size_t>(last - start) > most_bytes) return false;
  const char* offsets = address(first, type.width);
  return type.width == 8 ? cut_at_offsets<std::int64_t>(buffer(2), offsets, last, out)
                         : cut_at_offsets<std::int32_t>(buffer(2), offsets, last, out);
}

std::optional<std::string_view> InputArray::viewed_bytes(std::int64_t position) const {
  // A view is a length, and then either up to 12 bytes, or a prefix, a buffer and an offset. The
  // buffers that it can name start with the third, and the last buffer lists their sizes.
  const char* view = address(position, 16);
  const std::int64_t size = load<std::int32_t>(view);
  if (size < 0) return std::nullopt;
  if (size <= 12) return std::string_view(view + 4, static_cast<std::size_t>(size));
  const std::int64_t number = load<std::int32_t>(view + 8);
  const std::int64_t start = load<std::int32_t>(view + 12);
  const char* sizes = buffer(array_->n_buffers - 1);
  if (number < 0 || number >= array_->n_buffers - 3 || sizes == nullptr) return std::nullopt;
  const char* bytes = buffer(2 + number);
  if (bytes == nullptr || start < 0 || start + size > load<std::int64_t>(sizes + (8 * number))) {
    return std::nullopt;
  }
  return std::string_view(bytes + start, static_cast<std::size_t>(size));
}

}  // namespace espalier::engine::arrow
