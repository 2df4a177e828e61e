// Helpers shared by the commands that work on key-value trees.

#pragma once

#include <espalier/tree.h>

#include "tools/dbtool/command.h"

namespace espalier::dbtool {

inline constexpr Parameter tree_parameter{
    .name = "TREE", .help = "The key-value tree", .occurs = Occurs::once};

[[nodiscard]] inline Result<Tree> open_tree(const Arguments& arguments, Transaction& txn) {
  return txn.open_tree(arguments.text(tree_parameter.name));
}

[[nodiscard]] inline Result<Tree> open_or_create_tree(const Arguments& arguments,
                                                      Transaction& txn) {
  Result<Tree> tree = open_tree(arguments, txn);
  if (tree || tree.error().code() != ErrorCode::not_found) return tree;
  return txn.create_tree(arguments.text(tree_parameter.name));
}

}  // namespace espalier::dbtool
