// Setting and describing retention rules, which are part of a table's Definition. All of these must
// be called within a statement.
#pragma once

#include <espalier/retention.h>

#include "engine/transaction/transaction_impl.h"

namespace espalier::engine {

/// Checks a rule against a table, and returns what would be stored for it.
[[nodiscard]] Result<RetentionDefinition> resolve_retention(const Relation& table,
                                                            const RetentionRule& rule);
[[nodiscard]] std::optional<RetentionRule> describe_retention(const Definition& table);
[[nodiscard]] RetentionRule with_doubts(RetentionRule rule, TimeDoubts doubts);

/// Replaces the table's rule, or removes it if `rule` is empty.
[[nodiscard]] Status set_retention(TransactionImpl& txn, std::string_view table,
                                   const std::optional<RetentionRule>& rule);
/// Adds to the doubts about a column, and to those of a rule on it. The file must have format 2.
[[nodiscard]] Status store_time_doubts(TransactionImpl& txn, std::string_view table,
                                       std::string_view column, TimeDoubts doubts);
/// Gives the copy of a table the doubts of its original, and its rule, suspended.
[[nodiscard]] Status copy_retention(TransactionImpl& txn, std::string_view table,
                                    const Definition& original);

}  // namespace espalier::engine
