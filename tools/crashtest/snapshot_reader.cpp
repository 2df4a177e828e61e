#include "tools/crashtest/snapshot_reader.h"

#include "base/result.h"

namespace espalier::crashtest {
namespace {

Status require_as_at_start(const Contents& found, const Contents& expected, std::string_view how) {
  const Status equal = require_equal(found, expected);
  if (equal) return {};
  return fail(ErrorCode::corrupt, "in a snapshot{}, {}", how, equal.error().message());
}

}  // namespace

Status SnapshotReader::verify(const Model& model, Tally& tally) {
  TRY(require_as_at_start(TRY(read_contents(txn_, prefix_)), expected_, ""));
  for (const std::string& name : TRY(txn_.table_names())) {
    if (name.starts_with(prefix_)) TRY(verify_indexes(name));
  }
  ++tally.snapshot_reads;
  if (model.commits() > commits_before_) ++tally.snapshot_reads_after_commits;
  return {};
}

Status SnapshotReader::verify_indexes(const std::string& name) {
  const Table table = TRY(txn_.open_table(name));
  const Schema schema = TRY(table.schema(txn_));
  if (schema.indexes.empty()) return {};
  const Model::Items rows = with_prefix(expected_, item_key(name, ""));
  const Contents expected(rows.begin(), rows.end());
  for (const Index& index : schema.indexes) {
    Contents found;
    TRY(read_rows(TRY(table.scan_index(txn_, index.name)), name, found));
    TRY(require_as_at_start(found, expected, ", through an index"));
  }
  return {};
}

}  // namespace espalier::crashtest
