// A value that is too large for a leaf is stored in a chain of overflow pages. Each holds a
// PageHeader and then one piece of the value; `count` is the length of the piece and `right` is the
// next page. A chain is never modified. An update writes a new chain and makes the old one an
// orphan, so a reader can follow a chain after it has released the leaf.
#pragma once

#include <string_view>

#include "base/stored_layout.h"
#include "btree/page/page_header.h"

namespace espalier::btree {

/// What a leaf holds in place of a large value.
struct OverflowRef {
  PageId first = no_page;
  std::uint32_t length = 0;
};
STORED_SIZE(OverflowRef, 8);
STORED_FIELD(OverflowRef, first, 0, 4);
STORED_FIELD(OverflowRef, length, 4, 4);

inline constexpr std::size_t overflow_piece_bytes = page_size - sizeof(PageHeader);

[[nodiscard]] inline std::string_view overflow_piece(const char* page) {
  return {page + sizeof(PageHeader), header_of(page).count};
}

}  // namespace espalier::btree
