#include "engine/copy/source_readers.h"

#include "btree/page/page_ops.h"
#include "btree/tree/large_value.h"
#include "engine/catalog/labels.h"

namespace espalier::engine {
namespace {

using btree::PageKind;

std::string show_key(PageKind kind, std::string_view key) {
  constexpr std::size_t most_shown = 100;
  if (kind == PageKind::rows) return std::to_string(load_big_endian(key));
  return fmt::format("{:?}{}", key.substr(0, most_shown), key.size() > most_shown ? "..." : "");
}

}  // namespace

LeafProgress leaf_progress(const Progress& progress, std::uint64_t file_bytes) {
  return [=, done = std::uint64_t{0}](std::uint64_t bytes) mutable {
    done = std::min(done + bytes, file_bytes);
    return progress ? progress(done, file_bytes) : Status();
  };
}

Result<std::map<std::string, Definition>> read_definitions(const Catalog& catalog,
                                                           const DamagePolicy& policy,
                                                           const LeafProgress& progress) {
  std::map<std::string, Definition> definitions;
  SourceEntries entries(catalog.tree(), "the list of tables and trees", policy, progress);
  while (const std::optional<KeyValue> entry = TRY(entries.next())) {
    definitions.emplace(entry->key, TRY(Definition::decode(entry->key, entry->value)));
  }
  return definitions;
}

Result<const char*> SourceLeaves::next() {
  const std::uint64_t bytes_before = reader_.disk_bytes();
  const char* leaf = TRY(reader_.next());
  if (const std::optional<Error>& gap = reader_.gap()) {
    std::string lost = fmt::format("{}: all {}", label_, kind_ == PageKind::rows ? "rows" : "keys");
    if (last_key_)
      lost += " after " + show_key(kind_, *last_key_) + (leaf != nullptr ? " and" : "");
    if (leaf != nullptr) lost += " before " + show_key(kind_, btree::first_key(leaf));
    TRY(policy_.accept_loss(lost, *gap));
  }
  if (leaf != nullptr) {
    if (last_key_ && btree::first_key(leaf) <= *last_key_) {
      return fail(ErrorCode::corrupt, "{}: its pages are out of order", label_);
    }
    last_key_ = btree::last_key(leaf);
  }
  TRY(progress_(reader_.disk_bytes() - bytes_before));
  return leaf;
}

Result<std::optional<KeyValue>> SourceEntries::next() {
  while (true) {
    if (leaf_ == nullptr || slot_ == btree::header_of(leaf_).count) {
      leaf_ = TRY(leaves_.next());
      slot_ = 0;
      if (leaf_ == nullptr) return std::nullopt;
    }
    const btree::NodeView node(leaf_);
    const btree::Entry entry = node.entry(slot_);
    node.copy_key(slot_++, key_);
    if (entry.state == btree::EntryState::live) return KeyValue{key_, entry.value};
    if (entry.deleted()) continue;

    value_ = entry.value;
    const Status read = btree::read_large_value(tree_store_, value_);
    if (read) return KeyValue{key_, value_};
    TRY(policy_.accept_loss(
        fmt::format("{}: key {}", leaves_.label(), show_key(PageKind::entries, key_)),
        read.error()));
  }
}

SourceTree::SourceTree(btree::TreeStore& tree_store, std::string_view name, const Definition& tree,
                       const DamagePolicy& policy, const LeafProgress& progress)
    : tree_({tree_store, tree.root}, tree_label(name), policy, progress) {
  if (tree.change_buffer == btree::no_page) return;
  buffer_.emplace(btree::TreeRef{tree_store, tree.change_buffer},
                  change_buffer_label(name) + ", without which keys may have older values", policy,
                  progress);
}

Result<std::optional<KeyValue>> SourceTree::next() {
  if (tree_is_spent_) in_tree_ = TRY(tree_.next());
  if (buffer_is_spent_ && buffer_) in_buffer_ = TRY(buffer_->next());
  tree_is_spent_ = in_tree_ && (!in_buffer_ || in_tree_->key <= in_buffer_->key);
  buffer_is_spent_ = in_buffer_ && (!in_tree_ || in_buffer_->key <= in_tree_->key);
  return buffer_is_spent_ ? in_buffer_ : in_tree_;
}

SourceRows::SourceRows(btree::TreeStore& tree_store, const RelationPtr& table,
                       const DamagePolicy& policy, const LeafProgress& progress)
    : table_(table),
      policy_(policy),
      leaves_({tree_store, table->definition.root}, PageKind::rows, table_label(*table), policy,
              progress),
      decoder_(table, *table->definition.find_columns({})) {}

Result<RowId> SourceRows::read_all(const Sinks& sinks) {
  while (const char* leaf = TRY(leaves_.next())) TRY(read_page(btree::RowPage(leaf), sinks));
  return leaves_.next_row_id();
}

Status SourceRows::read_page(const btree::RowPage& page, const Sinks& sinks) {
  // Halving the stride after a failure and doubling it after a success isolates a bad row quickly.
  for (std::size_t position = 0, stride = page.rows(); position < page.rows();) {
    stride = std::min(stride, page.rows() - position);
    const Result<std::size_t> decoded = decoder_.decode(page, position, stride);
    if (decoded) {
      if (decoder_.batch().size() > 0) TRY(sinks.whole(decoder_.batch()));
      position += *decoded;
      stride *= 2;
      continue;
    }
    TRY(policy_.tolerate(decoded.error()));
    if (stride > 1) {
      stride /= 2;
    } else {
      TRY(sinks.partial(page.id_at(position), rescue_cells(page, position), decoded.error()));
      ++position;
    }
  }
  return {};
}

Row SourceRows::rescue_cells(const btree::RowPage& page, std::size_t position) const {
  Row row;
  for (std::size_t column = 0; column < table_->definition.columns.size(); ++column) {
    RowDecoder cell(table_, {&column, 1});
    row.push_back(cell.decode(page, position, 1) ? cell.batch().columns[0][0] : Value());
  }
  return row;
}

}  // namespace espalier::engine
