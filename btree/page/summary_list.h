// The stored form of page summaries. A *summary list* has the summaries of some of the pages in one
// part of the page map. A page's *slot* in it is its id modulo buffer::pages_per_part.
//
//   first slot    varint
//   shapes        varint length, then a byte for each slot from the first on: zero if it has no
//                 summary, and otherwise 1 + the page's columns, of which at most 65 are counted
//   groups        one for each shape that occurs, in ascending order
//
// The pages of a group have the same number of columns, so they nearly always belong to one table,
// and each resembles the one before it. A group is stored field by field, which lets zstd see that:
//
//   gaps          for each page, a zigzag varint: its first row id, less the id that follows the
//                 last row of the previous page
//   spans         for each page, a zigzag varint: how many ids it spans, less that number for the
//                 previous page
//   absent        for each page, a varint: how many of the ids that it spans are not live rows
//   columns       one after another (summary_column.h)
//
// A group has a budget of bytes for each page. If its columns would exceed that, those that rule
// out least for their size get one summary that all its pages share.
#pragma once

#include <optional>
#include <span>
#include <string>
#include <vector>

#include "btree/page/page_summary.h"

namespace espalier::btree {

/// A decoded summary list.
class SummaryList {
 public:
  /// The bytes may be damaged.
  [[nodiscard]] static Result<SummaryList> decode(std::string_view bytes);
  /// Returns no bytes if the list has no summary. A list of one page keeps its bounds exactly.
  [[nodiscard]] std::string encode() const;

  /// How many slots lie from the first summary to the last.
  [[nodiscard]] std::size_t slots() const { return slots_.size(); }
  /// Returns null if the list has no summary of the page.
  [[nodiscard]] const PageSummary* find(PageId id) const;
  /// The slots must be added in ascending order.
  void add(PageId id, PageSummary summary);

 private:
  std::size_t first_slot_ = 0;
  std::vector<std::optional<PageSummary>> slots_;
};

// The two functions that buffer::PageCodec needs; their contracts are there.
[[nodiscard]] std::string summarize_page(PageId id, const char* page);
[[nodiscard]] std::string merge_summaries(std::span<const buffer::SharedSummaries> slots);

/// Remembers the lists that were decoded last, because neighbouring pages are in the same list.
/// One thread uses it at a time.
class SummaryDecoder {
 public:
  /// Returns null if there is no list, or it has no summary of the page. The summary is valid until
  /// the next call.
  [[nodiscard]] Result<const PageSummary*> find(const buffer::SharedSummaries& list, PageId id);

 private:
  struct Decoded {
    buffer::SharedSummaries bytes;
    SummaryList list;
  };
  std::vector<Decoded> recent_;  // The one that was used last comes last.
};

}  // namespace espalier::btree
