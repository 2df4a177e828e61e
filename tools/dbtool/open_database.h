// The parameters that most commands share, and helpers that open the database they name.

#pragma once

#include <espalier/database.h>
#include <espalier/limits.h>

#include <functional>
#include <memory>

#include "tools/dbtool/command.h"
#include "tools/dbtool/progress_bar.h"

namespace espalier::dbtool {

inline constexpr Parameter database_parameter{
    .name = "DB", .help = "The database file", .occurs = Occurs::once};
inline constexpr Parameter table_parameter{
    .name = "TABLE", .help = "The table", .occurs = Occurs::once};
inline constexpr Parameter cache_parameter{.name = "--cache",
                                           .help = "Memory for pages (default 256M)",
                                           .value = "SIZE",
                                           .syntax = Syntax::size,
                                           .least = limits::min_cache_bytes};
inline constexpr Parameter fill_parameter{
    .name = "--fill",
    .help = "The share of each page to use, from 0.1 to 1 (default 1)",
    .value = "SHARE",
    .syntax = Syntax::number};

[[nodiscard]] std::expected<double, Failure> fill_option(const Arguments& arguments);

/// Opens the database whose path is in the parameter called `name`.
[[nodiscard]] Result<Database> open_database(const Arguments& arguments, OpenMode mode,
                                             std::string_view name);

/// Returns options that apply --cache and report the progress of a recovery to `progress`.
[[nodiscard]] Options database_options(const Arguments& arguments, OpenMode mode,
                                       const std::shared_ptr<ProgressBar>& progress);

/// Opens DB with --cache, and shows the progress of a long recovery. Commands that only read use
/// OpenMode::read_only, so that they can run beside a writer. Those that write wait for a follower
/// to give them a turn.
[[nodiscard]] Result<Database> open_database(const Arguments& arguments, OpenMode mode);

/// Opens DB, does the work in one transaction, commits and closes.
[[nodiscard]] Status in_transaction(const Arguments& arguments, OpenMode mode,
                                    const std::function<Status(Transaction&)>& work);

}  // namespace espalier::dbtool
