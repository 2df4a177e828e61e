// The operations that splitting, merging and purging need, for pages of any layout. They let the
// tree code treat branches, keyed leaves and row pages alike.
//
// A *separator* is a key in a branch: keys before it lie to its left, and keys from it on lie to
// its right. The choose_ functions are policy and may be changed freely, because the separator that
// they choose is logged. split_page(), merge_pages() and shift_entries() are repeated by redo, so
// what they produce is part of the file format.
//
// Nothing here latches or logs.
#pragma once

#include <functional>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "btree/page/page_header.h"

namespace espalier::btree {

/// Formats an empty leaf. `table` is the table that a postings leaf indexes, and `next_row` is the
/// first id that a leaf of rows will give out.
void format_leaf(char* page, PageKind kind, PageId table = no_page, std::uint64_t next_row = 1);

[[nodiscard]] std::size_t used_bytes(const char* page);
/// The number of entries or rows, delete-marked ones included.
[[nodiscard]] std::size_t entry_count(const char* page);
/// For these two, the page must not be empty.
[[nodiscard]] std::string first_key(const char* page);
[[nodiscard]] std::string last_key(const char* page);
/// Lists the pages that this page owns: a branch's children, the first page of each of a leaf's
/// large values, or the next page of an overflow chain.
[[nodiscard]] std::vector<PageId> owned_pages(const char* page);
/// Calls `visit` with the key of each deleted entry or row, in order.
void for_each_deleted(const char* leaf, const std::function<void(std::string_view)>& visit);

/// The shortest key that is after `left` and not after `right`.
[[nodiscard]] std::string shortest_separator(std::string_view left, std::string_view right);
/// Chooses the separator at which to split a page that has no room for `key`. That is the middle,
/// unless inserts look sequential, in which case they leave full pages behind them.
[[nodiscard]] std::string choose_separator(const char* page, std::string_view key);
/// Moves the entries from `separator` on into `right`. A branch must hold the separator itself,
/// which then goes to neither half. Both pages get the sibling links of `left`, for the caller to
/// correct.
void split_page(char* left, char* right, std::string_view separator);
/// Writes the two siblings, which `separator` parts, as one page with the outer links of the pair.
/// Returns false if they do not fit.
[[nodiscard]] bool merge_pages(const char* left, const char* right, std::string_view separator,
                               char* out);

/// The share of a page that is in use, by bytes or by the limit on rows, whichever is greater.
[[nodiscard]] double fullness(const char* page);
/// Chooses the separator that moves as many entries from the right leaf to the left as keep the
/// left within `fill`. The right keeps at least one. Returns nothing if no entry can move.
[[nodiscard]] std::optional<std::string> choose_shift(const char* left, const char* right,
                                                      double fill);
/// Writes the two leaves as they would be after the right's entries before `separator` have moved
/// to the left. Returns false if those entries do not fit, or are none or all of the right's.
[[nodiscard]] bool shift_entries(const char* left, const char* right, std::string_view separator,
                                 char* new_left, char* new_right);

}  // namespace espalier::btree
