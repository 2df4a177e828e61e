#pragma once

#include <espalier/stats.h>

#include <string>

namespace espalier::dbtool {

/// Returns the opening lines of `dbtool stats`: the file's size and format, a one-line map of its
/// used and free space, the share of leaves out of order, and advice on maintenance.
[[nodiscard]] std::string space_summary(const Stats& stats, std::uint32_t format);

}  // namespace espalier::dbtool
