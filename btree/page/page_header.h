#pragma once

#include <cstdint>

#include "base/stored_layout.h"
#include "buffer/page.h"

namespace espalier::btree {

using buffer::no_page;
using buffer::page_size;
using buffer::PageId;

/// Says which layout a page has. The numbers are stored, and never change.
enum class PageKind : std::uint8_t {
  branch = 1,
  entries = 2,   ///< A leaf of keys and values.
  postings = 3,  ///< A leaf of index keys, each with a list of row ids.
  rows = 4,      ///< A leaf of a table, column by column.
  overflow = 5,  ///< A piece of a large value.
};

/// Every page starts with this header. The pages of each level of a tree form a doubly linked list
/// through `left` and `right`.
struct PageHeader {
  PageKind kind = PageKind::entries;
  std::uint8_t level = 0;  ///< Leaves are at level 0.
  /// The number of slots or rows, deleted ones included. In an overflow page, the number of bytes.
  std::uint16_t count = 0;
  std::uint16_t deleted = 0;  ///< How many entries or rows have a delete mark.
  std::uint16_t unused = 0;
  PageId left = no_page;
  PageId right = no_page;  ///< In an overflow page, the next page of the value.
  /// In a postings leaf, the table whose row locks cover its entries. In a leaf of a change buffer,
  /// the tree whose key locks do. In an overflow page, the PieceCoding.
  PageId table = no_page;
};
STORED_SIZE(PageHeader, 20);
STORED_FIELD(PageHeader, kind, 0, 1);
STORED_FIELD(PageHeader, level, 1, 1);
STORED_FIELD(PageHeader, count, 2, 2);
STORED_FIELD(PageHeader, deleted, 4, 2);
STORED_FIELD(PageHeader, unused, 6, 2);
STORED_FIELD(PageHeader, left, 8, 4);
STORED_FIELD(PageHeader, right, 12, 4);
STORED_FIELD(PageHeader, table, 16, 4);

[[nodiscard]] inline const PageHeader& header_of(const char* page) {
  return *reinterpret_cast<const PageHeader*>(page);
}
[[nodiscard]] inline PageHeader& header_of(char* page) {
  return *reinterpret_cast<PageHeader*>(page);
}

/// A buffer for one page outside the cache. Its bytes start uninitialized.
class ScratchPage {
 public:
  [[nodiscard]] char* data() { return bytes_.data(); }
  [[nodiscard]] const char* data() const { return bytes_.data(); }

 private:
  alignas(8) buffer::PageBytes bytes_;
};

}  // namespace espalier::btree
