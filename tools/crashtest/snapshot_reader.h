#pragma once

#include "tools/crashtest/crashtest.h"
#include "tools/crashtest/model.h"

namespace espalier::crashtest {

/// A snapshot transaction, beside what the model had committed when it began.
class SnapshotReader {
 public:
  /// It reads only the tables and trees whose names start with `prefix`.
  SnapshotReader(Database& database, const Model& model, std::string prefix)
      : prefix_(std::move(prefix)),
        expected_(model.committed(prefix_)),
        commits_before_(model.commits()),
        txn_(database.begin({.isolation = Isolation::snapshot})) {}

  /// Gives ErrorCode::corrupt unless the snapshot shows that state, also through every index.
  [[nodiscard]] Status verify(const Model& model, Tally& tally);

 private:
  [[nodiscard]] Status verify_indexes(const std::string& name);

  std::string prefix_;
  Contents expected_;
  std::uint64_t commits_before_;
  Transaction txn_;
};

}  // namespace espalier::crashtest
