// Random statements for the simulated workload. Each runs on the database and, if it succeeds, on
// the model. A result that differs from the model's gives ErrorCode::corrupt. Errors from the
// database are passed on unchanged.

#pragma once

#include "base/result.h"
#include "tools/crashtest/model.h"
#include "tools/crashtest/samples.h"

namespace espalier::crashtest {

struct Statement {
  Dice& dice;
  Samples& samples;
  Model& model;
  Transaction& txn;
  Edits& edits;
  /// The table or tree to use, which is created if it does not exist.
  std::string name;
};

[[nodiscard]] Status run_on_tree(const Statement& statement);
[[nodiscard]] Status run_on_table(const Statement& statement);

/// Works on both tables and trees.
[[nodiscard]] inline Status drop_or_truncate(const Statement& s) {
  const bool drop = s.dice.one_in(2);
  TRY(drop ? s.txn.drop(s.name) : s.txn.truncate(s.name));
  s.model.erase(s.edits, s.model.items(s.name));
  if (drop) s.model.set(s.edits, s.name, std::nullopt);
  return {};
}

[[nodiscard]] inline Status require_agreement(const Statement& s, bool agrees,
                                              std::string_view call) {
  if (agrees) return {};
  return fail(ErrorCode::corrupt, "{} on '{}' disagrees with the model", call, s.name);
}

}  // namespace espalier::crashtest
