#pragma once

#include <espalier/stats.h>

#include <cstdint>
#include <map>
#include <string>
#include <vector>

namespace espalier::dbtool {

/// The result is negative if the column takes more space than its plain values would.
[[nodiscard]] inline std::int64_t saved_bytes(const ColumnStats& column) {
  return static_cast<std::int64_t>(column.plain_bytes - column.stored_bytes);
}

/// The shared dictionaries of every table, by the name of the table.
using DictionariesByTable = std::map<std::string, std::vector<SharedDictionary>>;

/// Returns indented JSON with one member on each line, ending in a newline.
[[nodiscard]] std::string stats_to_json(const Stats& stats, const DictionariesByTable& shared,
                                        std::uint32_t format);

}  // namespace espalier::dbtool
