#pragma once

#include <cstdint>

#include "buffer/page.h"

namespace espalier::btree {

using buffer::no_page;
using buffer::page_size;
using buffer::PageId;

enum class PageKind : std::uint8_t {
  branch = 1,
  entries,   ///< A leaf of keys and values.
  postings,  ///< A leaf of index keys, each with a list of row ids.
  rows,      ///< A leaf of a table, column by column.
  overflow,  ///< A piece of a large value.
};

/// What every page starts with.
struct PageHeader {
  PageKind kind = PageKind::entries;
  std::uint8_t level = 0;     ///< Leaves are at level 0.
  std::uint16_t count = 0;    ///< Slots or rows, deleted ones included; or bytes of a large value.
  std::uint16_t deleted = 0;  ///< Entries or rows that are marked, and wait to be purged.
  std::uint16_t unused = 0;
  PageId left = no_page;
  PageId right = no_page;  ///< Of an overflow page, the next piece.
  PageId table = no_page;  ///< Of a postings leaf, the tree whose row locks cover its entries.
};

[[nodiscard]] inline const PageHeader& header_of(const char* page) {
  return *reinterpret_cast<const PageHeader*>(page);
}
[[nodiscard]] inline PageHeader& header_of(char* page) {
  return *reinterpret_cast<PageHeader*>(page);
}

/// Room for a page outside the cache. Its bytes start undefined.
class ScratchPage {
 public:
  [[nodiscard]] char* data() { return bytes_.data(); }
  [[nodiscard]] const char* data() const { return bytes_.data(); }

 private:
  alignas(8) buffer::PageBytes bytes_;
};

}  // namespace espalier::btree
