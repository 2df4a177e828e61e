// A value that is too large for a leaf is stored in a chain of overflow pages. Each holds a
// PageHeader and then one piece of the value; `count` is the length of the piece and `right` is the
// next page. A chain is never modified. An update writes a new chain and makes the old one an
// orphan, so a reader can follow a chain after it has released the leaf.
//
// Since format 2, a value that is longer than a page is first cut into *frames* of 1 MiB, of which
// the last may be shorter. Each is compressed on its own, and starts on a new page. Its length
// follows from the length of the value, and is stored nowhere else. The header's `table` field
// holds the page's PieceCoding.
#pragma once

#include <string_view>

#include "base/bytes.h"
#include "base/stored_layout.h"
#include "btree/page/page_header.h"

namespace espalier::btree {

/// What a leaf holds in place of a large value.
struct OverflowRef {
  PageId first = no_page;
  std::uint32_t length = 0;  ///< Of the value, before any compression.
};
STORED_SIZE(OverflowRef, 8);
STORED_FIELD(OverflowRef, first, 0, 4);
STORED_FIELD(OverflowRef, length, 4, 4);

inline constexpr std::size_t overflow_piece_bytes = page_size - sizeof(PageHeader);
inline constexpr std::size_t overflow_frame_bytes = std::size_t{1} << 20;
inline constexpr std::uint32_t format_with_frames = 2;

/// What the piece in an overflow page is. The numbers are stored, and never change.
enum class PieceCoding : std::uint8_t {
  plain = 0,           ///< Bytes of the value. Format 1 has only these.
  incompressible = 1,  ///< Bytes of the value, from a frame that zstd could not shorten.
  frame_part = 2,      ///< Bytes of a zstd frame, which goes on in the next page.
  frame_end = 3,       ///< The last bytes of a zstd frame, or all of it.
};

[[nodiscard]] inline PieceCoding piece_coding(const PageHeader& header) {
  return static_cast<PieceCoding>(header.table);
}

inline void format_overflow(char* page, std::string_view piece, PieceCoding coding, PageId next) {
  store(page, PageHeader{.kind = PageKind::overflow,
                         .count = static_cast<std::uint16_t>(piece.size()),
                         .right = next,
                         .table = static_cast<PageId>(coding)});
  copy_bytes(page + sizeof(PageHeader), piece);
}

[[nodiscard]] inline std::string_view overflow_piece(const char* page) {
  return {page + sizeof(PageHeader), header_of(page).count};
}

}  // namespace espalier::btree
