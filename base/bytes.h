// Encoding numbers and strings as bytes, and decoding them. These forms are part of the file
// format:
//
//   fixed        The value's own bytes, little-endian.
//   big-endian   Used inside keys, so that comparing bytes compares the numbers.
//   varint       Seven bits a byte, the lowest first. The top bit says that another byte follows.
//   sized        A varint length, and then that many bytes.
//
// The load and store functions trust their caller for bounds. Bytes that may be damaged are read
// with ByteReader.
#pragma once

#include <algorithm>
#include <bit>
#include <cassert>
#include <concepts>
#include <cstdint>
#include <cstring>
#include <limits>
#include <string>
#include <string_view>
#include <type_traits>

namespace espalier {

static_assert(std::endian::native == std::endian::little);

template <class T>
[[nodiscard]] T load(const char* from) {
  static_assert(std::is_trivially_copyable_v<T>);
  T value;
  std::memcpy(&value, from, sizeof value);
  return value;
}

/// The caller has made sure that there are enough bytes.
template <class T>
[[nodiscard]] T load(std::string_view bytes) {
  assert(bytes.size() >= sizeof(T));
  return load<T>(&bytes.front());
}

template <class T>
void store(char* to, const T& value) {
  static_assert(std::is_trivially_copyable_v<T>);
  std::memcpy(to, &value, sizeof value);
}

/// Returns the end of the copy. Unlike memcpy, it accepts an empty view whose address is null.
inline char* copy_bytes(char* to, std::string_view bytes) {
  if (!bytes.empty()) std::memcpy(to, bytes.data(), bytes.size());
  return to + bytes.size();
}

template <class T>
void append_fixed(std::string& out, const T& value) {
  out.append(reinterpret_cast<const char*>(&value), sizeof value);
}

/// The low `width` bytes, most significant first, so that byte order is numeric order.
inline void append_big_endian(std::string& out, std::uint64_t value, std::size_t width = 8) {
  const std::uint64_t swapped = std::byteswap(value);
  out.append(reinterpret_cast<const char*>(&swapped) + (8 - width), width);
}

/// Reads up to eight bytes.
[[nodiscard]] inline std::uint64_t load_big_endian(std::string_view bytes) {
  std::uint64_t value = 0;
  for (const char byte : bytes) value = (value << 8) | static_cast<std::uint8_t>(byte);
  return value;
}

[[nodiscard]] constexpr std::size_t varint_size(std::uint64_t value) {
  return (static_cast<std::size_t>(std::bit_width(value | 1)) + 6) / 7;
}

/// Returns the end of what it wrote.
inline char* store_varint(char* to, std::uint64_t value) {
  for (; value >= 0x80; value >>= 7) *to++ = static_cast<char>(value | 0x80);
  *to++ = static_cast<char>(value);
  return to;
}

inline char* store_sized(char* to, std::string_view bytes) {
  return copy_bytes(store_varint(to, bytes.size()), bytes);
}

inline void append_varint(std::string& out, std::uint64_t value) {
  for (; value >= 0x80; value >>= 7) out += static_cast<char>(value | 0x80);
  out += static_cast<char>(value);
}

inline void append_sized(std::string& out, std::string_view bytes) {
  append_varint(out, bytes.size());
  out += bytes;
}

/// Maps numbers near zero, of either sign, to short varints.
[[nodiscard]] constexpr std::uint64_t zigzag(std::int64_t value) {
  return (static_cast<std::uint64_t>(value) << 1) ^ static_cast<std::uint64_t>(value >> 63);
}
[[nodiscard]] constexpr std::int64_t unzigzag(std::uint64_t value) {
  return static_cast<std::int64_t>((value >> 1) ^ (0 - (value & 1)));
}

/// Gives the same answer as operator==, but compares strings of up to 32 bytes, as most fields are,
/// with a few overlapping loads instead of a call to memcmp.
[[nodiscard, gnu::always_inline]] inline bool same_bytes(std::string_view a, std::string_view b) {
  const std::size_t size = a.size();
  if (size != b.size()) return false;
  const auto differ = [&]<class Word>(Word /*type*/, std::size_t at) {
    return load<Word>(a.data() + at) ^ load<Word>(b.data() + at);
  };
  constexpr std::uint64_t word = 0;
  constexpr std::uint32_t half = 0;
  if (size > 32) return a == b;
  if (size >= 8) {
    const std::size_t middle = size >= 16 ? 8 : 0;
    return (differ(word, 0) | differ(word, middle) | differ(word, size - 8 - middle) |
            differ(word, size - 8)) == 0;
  }
  if (size >= 4) return (differ(half, 0) | differ(half, size - 4)) == 0;
  return size == 0 || (a[0] == b[0] && a[size / 2] == b[size / 2] && a[size - 1] == b[size - 1]);
}

[[nodiscard]] inline std::size_t common_prefix_length(std::string_view a, std::string_view b) {
  const std::size_t most = std::min(a.size(), b.size());
  std::size_t length = 0;
  while (length < most && a[length] == b[length]) ++length;
  return length;
}

[[nodiscard]] constexpr std::uint64_t divide_up(std::uint64_t value, std::uint64_t unit) {
  return (value + unit - 1) / unit;
}

/// Reads bytes that may be damaged, without ever going out of bounds. After the first failed read,
/// every read yields zero or an empty view. A decoder can therefore read several fields and check
/// ok() once, before it trusts any of them.
class ByteReader {
 public:
  explicit ByteReader(std::string_view bytes) : rest_(bytes) {}

  [[nodiscard]] bool ok() const { return ok_; }
  /// Whether every read succeeded and no bytes are left.
  [[nodiscard]] bool done() const { return ok_ && rest_.empty(); }
  [[nodiscard]] std::string_view rest() const { return rest_; }

  /// Makes the reader fail unless the condition holds. Decoders use it to reject impossible values.
  void require(bool condition) {
    if (condition) return;
    ok_ = false;
    rest_ = {};
  }

  std::string_view bytes(std::uint64_t count) {
    require(count <= rest_.size());
    const std::string_view taken = rest_.substr(0, count);
    rest_.remove_prefix(taken.size());
    return taken;
  }

  template <class T>
  T fixed() {
    const std::string_view taken = bytes(sizeof(T));
    return ok_ ? load<T>(taken) : T{};
  }

  template <std::unsigned_integral T = std::uint64_t>
  T varint() {
    if (!rest_.empty() && static_cast<std::uint8_t>(rest_.front()) < 0x80) [[likely]] {
      const auto small = static_cast<std::uint8_t>(rest_.front());
      rest_.remove_prefix(1);
      return small;
    }
    std::uint64_t value = 0;
    for (unsigned shift = 0; shift < 64 && !rest_.empty(); shift += 7) {
      const auto byte = static_cast<std::uint8_t>(rest_.front());
      rest_.remove_prefix(1);
      value |= std::uint64_t{byte & 0x7fU} << shift;
      if (byte >= 0x80) continue;
      if (value > std::numeric_limits<T>::max()) break;
      return static_cast<T>(value);
    }
    require(false);
    return 0;
  }

  std::string_view sized() { return bytes(varint()); }

  /// Reads the number of items in a list whose items take at least one byte each. It fails if fewer
  /// bytes than that remain, so a damaged count cannot cause a huge allocation.
  std::size_t count() {
    const std::uint64_t items = varint();
    require(items <= rest_.size());
    return ok_ ? items : 0;
  }

 private:
  std::string_view rest_;
  bool ok_ = true;
};

}  // namespace espalier
