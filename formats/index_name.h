#pragma once

#include <span>
#include <string>

namespace espalier::formats {

/// For an index that the user gave no name, in whichever tool: "by_status_at".
[[nodiscard]] inline std::string default_index_name(std::span<const std::string> columns) {
  std::string name = "by";
  for (const std::string& column : columns) name += '_' + column;
  return name;
}

}  // namespace espalier::formats
