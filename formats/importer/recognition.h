// Recognising a source by its content.
#pragma once

#include <optional>

#include "formats/importer/import_history.h"
#include "formats/input/text_window.h"

namespace espalier::formats {

struct Recognition {
  Fingerprint fingerprint{};
  std::optional<Mark> mark{};  ///< The longest that the source's text bears out.
  bool nothing_new = false;
  bool same_head = false;  ///< No mark fits, though one has the same first lines.
  /// The last byte before the end of the mark, and the first bytes after it.
  std::string around_mark{};
};

/// `start` is the start of a source's text.
[[nodiscard]] Fingerprint fingerprint_of(std::string_view start);

/// `window` is filled and at the start. It is left wherever the last mark was tried. NULs
/// after a mark count as new text only for a `lossless` format; for others they are padding.
[[nodiscard]] Result<Recognition> recognise(TextWindow& window, const ImportHistory& history,
                                            Transaction& txn, bool lossless);

}  // namespace espalier::formats
