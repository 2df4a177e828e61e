// Finds how much of a source was imported before, by comparing its text with the marks in the
// import history (import_history.h). The marks that share the source's fingerprint are tried in the
// order of their offsets, so one pass over the text checks them all.
#pragma once

#include <optional>
#include <span>
#include <vector>

#include "formats/importer/import_history.h"
#include "formats/input/text_window.h"

namespace espalier::formats {

struct Recognition {
  Fingerprint fingerprint{};
  std::optional<Mark> mark{};  ///< The mark that matches most of the source's text.
  bool nothing_new = false;    ///< The source ends where the mark does.
  bool same_head = false;      ///< No mark matches, although one has the same first lines.
  /// The last byte before the end of the mark, and the first bytes after it.
  std::string around_mark{};
  /// The mark is this very file's, from a follower that has held it open. The next one replaces it.
  bool owns_mark = false;
  bool keeps_given_year = false;  ///< It is passed on to the source's next mark.
};

/// `start` is the start of a source's text.
[[nodiscard]] Fingerprint fingerprint_of(std::string_view start);

/// `window` must be filled, and at the start of the source. It is left wherever the last mark was
/// tried. NULs after a mark count as new text only for a `lossless` format; for others they are
/// padding.
[[nodiscard]] Result<Recognition> recognise(TextWindow& window, const ImportHistory& history,
                                            Transaction& txn, bool lossless);

/// Returns the number of lines in the source if it is the start of a longer text that a follower
/// has read, as far as that text's waypoints can tell. `window` must be at the start of the source.
[[nodiscard]] Result<std::optional<std::uint64_t>> recognise_shorter_copy(
    TextWindow& window, std::span<const Mark> followed, char newline);

/// The marks for recognise_shorter_copy(): those with waypoints that the source may be a start of.
[[nodiscard]] Result<std::vector<Mark>> followed_marks(const ImportHistory& history,
                                                       Transaction& txn,
                                                       const Recognition& recognition);

}  // namespace espalier::formats
