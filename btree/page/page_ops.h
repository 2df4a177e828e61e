// What splitting, merging and purging need to know of a page, whatever its layout.
#pragma once

#include <functional>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "btree/page/page_header.h"

namespace espalier::btree {

/// Makes an empty leaf.
void format_leaf(char* page, PageKind kind, PageId table = no_page, std::uint64_t next_row = 1);

[[nodiscard]] std::size_t used_bytes(const char* page);
/// Entries or rows, deleted ones included.
[[nodiscard]] std::size_t entry_count(const char* page);
/// These two need an entry.
[[nodiscard]] std::string first_key(const char* page);
[[nodiscard]] std::string last_key(const char* page);
/// The pages that only this one leads to: children, large values, or the next piece of one.
[[nodiscard]] std::vector<PageId> owned_pages(const char* page);
/// Calls `visit` with the key of each deleted entry or row, in order.
void for_each_deleted(const char* leaf, const std::function<void(std::string_view)>& visit);

/// The shortest key that is after `left` and not after `right`.
[[nodiscard]] std::string shortest_separator(std::string_view left, std::string_view right);
/// Where to split a page that has no room for `key`. Sequential inserts leave full pages behind.
[[nodiscard]] std::string choose_separator(const char* page, std::string_view key);
/// Moves the entries from `separator` on into `right`. A branch must hold the separator, and gives
/// it up. Both pages keep the links of `left`.
void split_page(char* left, char* right, std::string_view separator);
/// Writes the two siblings, which `separator` parts, as one page with the outer links of the pair.
/// Returns false if they do not fit.
[[nodiscard]] bool merge_pages(const char* left, const char* right, std::string_view separator,
                               char* out);

/// The share of a page that is taken, by its bytes or by its rows.
[[nodiscard]] double fullness(const char* page);
/// The separator that gives the left of two sibling leaves as many of the right's entries as leave
/// it within `fill`. Nothing if that is none. The right keeps at least one.
[[nodiscard]] std::optional<std::string> choose_shift(const char* left, const char* right,
                                                      double fill);
/// Writes the two leaves as they are once the right's entries before `separator` have gone to the
/// left. Returns false if those do not fit, or are none or all.
[[nodiscard]] bool shift_entries(const char* left, const char* right, std::string_view separator,
                                 char* new_left, char* new_right);

}  // namespace espalier::btree
