// The contents of a snapshot's trees and tables, as a copy reads them: all of it, or, in a salvage,
// what can be read.
#pragma once

#include <espalier/maintenance.h>
#include <espalier/tree.h>

#include "btree/maintenance/leaf_reader.h"
#include "engine/row/row_decoder.h"

namespace espalier::engine {

/// Is told of the bytes on disk that each leaf took. An error stops the reading.
using LeafProgress = std::function<Status(std::uint64_t bytes)>;
/// Adds them up for `progress`, which may be empty.
[[nodiscard]] LeafProgress leaf_progress(const Progress& progress, std::uint64_t file_bytes);

[[nodiscard]] Result<std::map<std::string, Definition>> read_definitions(
    const Catalog& catalog, const DamagePolicy& policy, const LeafProgress& progress);

/// A LeafReader that reports progress, and notes the keys between which leaves are lost.
class SourceLeaves {
 public:
  SourceLeaves(btree::TreeRef tree, btree::PageKind kind, std::string label,
               const DamagePolicy& policy, const LeafProgress& progress)
      : reader_(tree.tree_store, tree.root, kind, policy),
        kind_(kind),
        label_(std::move(label)),
        policy_(policy),
        progress_(progress) {}

  [[nodiscard]] Result<const char*> next();
  [[nodiscard]] const std::string& label() const { return label_; }
  [[nodiscard]] RowId next_row_id() const { return reader_.next_row_id(); }

 private:
  btree::LeafReader reader_;
  btree::PageKind kind_;
  std::string label_;
  const DamagePolicy& policy_;
  const LeafProgress& progress_;
  std::optional<std::string> last_key_;
};

class SourceEntries {
 public:
  SourceEntries(btree::TreeRef tree, std::string label, const DamagePolicy& policy,
                const LeafProgress& progress)
      : tree_store_(tree.tree_store),
        policy_(policy),
        leaves_(tree, btree::PageKind::entries, std::move(label), policy, progress) {}

  /// Valid until the next call; nothing at the end.
  [[nodiscard]] Result<std::optional<KeyValue>> next();

 private:
  btree::TreeStore& tree_store_;
  const DamagePolicy& policy_;
  SourceLeaves leaves_;
  const char* leaf_ = nullptr;
  std::size_t slot_ = 0;
  std::string key_;
  std::string value_;
};

class SourceRows {
 public:
  struct Sinks {
    std::function<Status(const Batch&)> whole;
    /// A row with NULL for each value that could not be read, and why the first could not.
    std::function<Status(RowId, const Row&, const Error&)> partial;
  };

  SourceRows(btree::TreeStore& tree_store, const RelationPtr& table, const DamagePolicy& policy,
             const LeafProgress& progress);

  /// Returns the id that the table's next row would get.
  [[nodiscard]] Result<RowId> read_all(const Sinks& sinks);

 private:
  [[nodiscard]] Status read_page(const btree::RowPage& page, const Sinks& sinks);
  [[nodiscard]] Row rescue_cells(const btree::RowPage& page, std::size_t position) const;

  RelationPtr table_;
  const DamagePolicy& policy_;
  SourceLeaves leaves_;
  RowDecoder decoder_;
};

}  // namespace espalier::engine
