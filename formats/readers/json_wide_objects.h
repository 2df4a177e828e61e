// Finds the JSON objects whose keys are data, as in {"by_user": {"u1041": 3}}.
//
// Flattening such an object would give a column to every key that it ever has, so it is folded: it
// stays JSON text in one column. There are two chances to notice one. A survey of the start of the
// input finds most of them before any row is stored. The rest show themselves when the table runs
// out of columns, and are folded from that record on.
#pragma once

#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "formats/readers/json_flattener.h"

namespace espalier::formats {

struct WideObjects {
  FoldedObjects certain;    ///< They would use up the columns.
  FoldedObjects suspected;  ///< Their keys hardly ever repeat, but the sample has few of them.

  /// Returns those to fold for a table with these columns. An object stays as the table has it.
  [[nodiscard]] FoldedObjects for_table(std::span<const std::string> columns) const;
};

/// `objects` are the first records of an input, inside a TextBuffer.
[[nodiscard]] WideObjects survey_objects(std::span<const std::string_view> objects);

/// Among the objects that enclose one of the `added` names and are not yet folded, returns the one
/// with the most keys in `known` and `added` together. Gives nothing if none has many keys.
[[nodiscard]] std::optional<std::string> widest_object(std::span<const std::string_view> known,
                                                       std::span<const std::string_view> added,
                                                       const FoldedObjects& folded);

}  // namespace espalier::formats
