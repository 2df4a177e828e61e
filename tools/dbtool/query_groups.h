// The part of `dbtool query` that groups rows and computes aggregates.
#pragma once

#include "tools/dbtool/question.h"

namespace espalier::dbtool {

[[nodiscard]] bool asks_for_groups(const Arguments& arguments);
/// Checks what can be checked before the database is opened.
[[nodiscard]] Outcome check_group_usage(const Arguments& arguments);
[[nodiscard]] Result<QueryReport> write_groups(const Question& question);

}  // namespace espalier::dbtool
