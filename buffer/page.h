#pragma once

#include <espalier/error.h>

#include <array>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace espalier::buffer {

/// The size of a page in the cache. On disk it takes what its compressed image takes.
inline constexpr std::size_t page_size = 16384;
using PageBytes = std::array<char, page_size>;

using PageId = std::uint32_t;
inline constexpr PageId no_page = 0;

/// What a page holds, arranged to compress well.
struct PackedPage {
  /// Packing may lengthen a page, but never past this.
  static constexpr std::size_t max_bytes = 2 * page_size;

  std::string bytes;
  std::vector<std::uint32_t> breaks;  ///< Where the nature of the bytes may change, ascending.

  void add_break() {
    constexpr std::size_t shortest_section = 128;
    if (bytes.size() < (breaks.empty() ? 0 : breaks.back()) + shortest_section) return;
    breaks.push_back(static_cast<std::uint32_t>(bytes.size()));
  }
};

/// All that this layer knows of what is in a page.
struct PageCodec {
  void (*pack)(const char* page, PackedPage& out);
  /// Succeeds only if the bytes make a page that is safe to use. An error says what is wrong with
  /// them, and the store adds which page it was and where it lies.
  Status (*unpack)(std::string_view packed, char* page);
};

}  // namespace espalier::buffer
