// Readers for the trees and tables of a read-only snapshot, used by copy and merge. They walk the
// leaves directly and take no locks. When something is unreadable, the DamagePolicy decides:
// normally the read fails, but a salvage records the loss and continues.

#pragma once

#include <espalier/maintenance.h>
#include <espalier/tree.h>

#include "btree/maintenance/leaf_reader.h"
#include "engine/row/row_decoder.h"

namespace espalier::engine {

/// Receives the stored size of each leaf that is read. Returning an error stops the reading.
using LeafProgress = std::function<Status(std::uint64_t bytes)>;
/// Returns a LeafProgress that reports the running total to `progress`, which may be empty.
[[nodiscard]] LeafProgress leaf_progress(const Progress& progress, std::uint64_t file_bytes);

[[nodiscard]] Result<std::map<std::string, Definition>> read_definitions(
    const Catalog& catalog, const DamagePolicy& policy, const LeafProgress& progress);

/// Wraps a LeafReader to report progress, check the order of leaves, and describe lost leaves by
/// the keys on either side of them.
class SourceLeaves {
 public:
  SourceLeaves(btree::TreeRef tree, btree::PageKind kind, std::string label,
               const DamagePolicy& policy, const LeafProgress& progress)
      : reader_(tree.tree_store, tree.root, kind, policy),
        kind_(kind),
        label_(std::move(label)),
        policy_(policy),
        progress_(progress) {}

  /// Returns the next readable leaf, or null at the end.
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

/// Reads the entries of a key-value tree in order, skipping delete-marked ones.
class SourceEntries {
 public:
  SourceEntries(btree::TreeRef tree, std::string label, const DamagePolicy& policy,
                const LeafProgress& progress)
      : tree_store_(tree.tree_store),
        policy_(policy),
        leaves_(tree, btree::PageKind::entries, std::move(label), policy, progress) {}

  /// Returns an entry that is valid until the next call, or nothing at the end.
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

/// Reads a key-value tree merged with its change buffer, whose entries take precedence.
class SourceTree {
 public:
  SourceTree(btree::TreeStore& tree_store, std::string_view name, const Definition& tree,
             const DamagePolicy& policy, const LeafProgress& progress);

  /// See SourceEntries::next().
  [[nodiscard]] Result<std::optional<KeyValue>> next();

 private:
  SourceEntries tree_;
  std::optional<SourceEntries> buffer_;
  // The next entry of each, and whether it has been returned or passed over already.
  std::optional<KeyValue> in_tree_;
  std::optional<KeyValue> in_buffer_;
  bool tree_is_spent_ = true;
  bool buffer_is_spent_ = true;
};

class SourceRows {
 public:
  struct Sinks {
    std::function<Status(const Batch&)> whole;
    /// Receives a row with NULL in place of each unreadable value, and the first error. It is
    /// called only in a salvage.
    std::function<Status(RowId, const Row&, const Error&)> partial;
  };

  SourceRows(btree::TreeStore& tree_store, const RelationPtr& table, const DamagePolicy& policy,
             const LeafProgress& progress);

  /// Passes every row to `sinks`, and returns the id that the table's next row would get.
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
