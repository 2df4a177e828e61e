// The log format of the Container Runtime Interface, which containerd and CRI-O write for
// Kubernetes:
//
//   2025-03-03T10:00:00.123456789Z stdout F what the program printed
//
// The third field is P for a partial line and F for a full one, or the end of one. Further tags may
// follow it after colons.
#pragma once

#include <optional>
#include <string_view>

#include "formats/readers/line_parser.h"

namespace espalier::formats {

/// Returns what the program printed, or nothing if the line is not in this format.
[[nodiscard]] std::optional<LinePiece> find_cri_piece(std::string_view line);

}  // namespace espalier::formats
