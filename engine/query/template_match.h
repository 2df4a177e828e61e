// Works out, once for a template, every way in which a searched text could occur in its rows.
//
// A text that does not lie within the template's literal bytes has to overlap at least one gap.
// Each way of laying it over the template is an *alignment*: the literal bytes under it agree, and
// each gap under it must hold a certain piece of it. For "port 80" and the template "port <decimal>
// open", there is one alignment, in which the gap starts with "80". A row holds the text exactly
// when it satisfies some alignment, so most templates need no look at their rows at all.
#pragma once

#include <algorithm>
#include <vector>

#include "engine/query/text_search.h"
#include "engine/templates/template.h"

namespace espalier::engine {

/// What one gap must hold.
struct GapTest {
  std::size_t gap = 0;
  std::string_view piece{};  ///< Of the searched text.
  bool at_start = false;     ///< The piece must start the gap's text.
  bool at_end = false;

  /// If the search ignores case, `text` must be in lower case.
  [[nodiscard]] bool accepts(std::string_view text) const {
    if (at_start) return at_end ? text == piece : text.starts_with(piece);
    // A variable is so short that calling memchr, as contains() does, would take most of the time.
    return at_end ? text.ends_with(piece)
                  : std::search(text.begin(), text.end(), piece.begin(), piece.end()) != text.end();
  }
};

/// A row satisfies an alignment if it passes all of its tests, so every row does if it has none.
using Alignment = std::vector<GapTest>;

/// Returns nothing if there are too many alignments to be worth trying. They point into `search`.
[[nodiscard]] std::optional<std::vector<Alignment>> align(const TextSearch& search,
                                                          const Template& of);

/// Turns ASCII letters into lower case, as a search that ignores case compares them.
void fold_case(std::span<char> text);

}  // namespace espalier::engine
