#include <espalier/limits.h>
#include <espalier/tree.h>

#include "btree/tree/bulk_loader.h"
#include "engine/api/handles.h"
#include "engine/transaction/buffer_drain.h"

namespace espalier {

/// The state behind a Cursor.
class engine::TreeScan {
 public:
  TreeScan(std::shared_ptr<TransactionImpl> impl, RelationPtr tree, KeyRange range)
      : txn_(std::move(impl)),
        tree_(std::move(tree)),
        locker_(txn_->locks(), tree_->definition.root),
        unlocked_(txn_->locks().with(no_locks), tree_->definition.change_buffer),
        overlay_(make_overlay(range)),
        cursor_(txn_->tree(tree_->definition.root), std::move(range), &locker_,
                overlay_ ? &*overlay_ : nullptr) {}

  [[nodiscard]] const btree::KeyCursor& position() const { return cursor_; }

  [[nodiscard]] bool try_next() { return txn_->is_undisturbed() && cursor_.try_next(); }
  /// Runs a move as a statement. `scan` may be null.
  template <class Move>
  static Result<bool> move(TreeScan* scan, const Move& step) {
    if (scan == nullptr) return moved_from();
    return scan->txn_->read([&]() -> Result<bool> {
      TRY(scan->txn_->require_unchanged(*scan->tree_));
      return step(scan->cursor_);
    });
  }

 private:
  static constexpr TransactionOptions no_locks{.isolation = Isolation::read_uncommitted};

  [[nodiscard]] std::optional<btree::BufferOverlay> make_overlay(const KeyRange& range) {
    if (!tree_->change_buffer) return std::nullopt;
    return std::optional<btree::BufferOverlay>(std::in_place, txn_->entries(*tree_), range, locker_,
                                               unlocked_);
  }

  std::shared_ptr<TransactionImpl> txn_;
  RelationPtr tree_;
  TreeLocker locker_;
  TreeLocker unlocked_;  // For looking ahead in the change buffer.
  std::optional<btree::BufferOverlay> overlay_;
  btree::KeyCursor cursor_;
};

namespace {

using btree::KeyCursor;
using engine::LockMode;
using engine::RelationPtr;
using engine::TransactionImpl;
using engine::TreeLocker;
using engine::TreeScan;

constexpr auto a_tree = engine::RelationKind::tree;
constexpr std::size_t puts_between_drains = 4096;

Status check_sizes(std::string_view key, std::string_view value = {}) {
  if (key.size() > limits::key_bytes) {
    return fail(ErrorCode::limit_exceeded, "a key of {} bytes is past the limit of {}", key.size(),
                limits::key_bytes);
  }
  if (value.size() > limits::value_bytes) {
    return fail(ErrorCode::limit_exceeded, "a value of {} bytes is past the limit of {}",
                value.size(), limits::value_bytes);
  }
  return {};
}

Status lock_key(TransactionImpl& impl, const RelationPtr& tree, LockMode mode,
                std::string_view key) {
  return impl.locks().acquire(tree->definition.root, mode, engine::name_of_key(key));
}

Result<bool> get_value(TransactionImpl& impl, const RelationPtr& tree, std::string_view key,
                       std::string& value) {
  TRY(check_sizes(key));
  // A serializable read locks the key before the search, which covers an absent key too.
  const bool serializable = impl.isolation() == Isolation::serializable;
  if (serializable) TRY(lock_key(impl, tree, LockMode::shared, key));
  TreeLocker locker(impl.locks(), tree->definition.root);
  return impl.entries(*tree).get(key, value, serializable ? nullptr : &locker);
}

Result<std::vector<std::optional<std::string>>> get_values(TransactionImpl& impl,
                                                           const RelationPtr& tree,
                                                           std::span<const std::string_view> keys) {
  std::vector<std::optional<std::string>> values(keys.size());
  btree::LeafFetcher fetcher(impl.tree(tree->definition.root), keys.size(),
                             [&](std::size_t i) { return keys[i]; });
  for (std::size_t i = 0; i < keys.size(); ++i) {
    TRY(fetcher.prepare_for(i));
    if (!TRY(get_value(impl, tree, keys[i], values[i].emplace()))) values[i].reset();
  }
  return values;
}

Result<std::uint64_t> load_tree(TransactionImpl& impl, std::string_view name,
                                const EntrySource& source, double fill) {
  const RelationPtr old = TRY(impl.claim(name, a_tree));
  for (const btree::PageId root : old->definition.roots()) {
    if (!TRY(KeyCursor(impl.tree(root)).next())) continue;
    return fail(ErrorCode::invalid_argument, "a bulk load needs an empty tree, and '{}' is not",
                name);
  }
  btree::BulkLoader loader(impl.tree_store(), btree::PageKind::entries, fill);
  std::uint64_t count = 0;
  std::string previous;
  while (const std::optional<KeyValue> entry = TRY(source())) {
    TRY(check_sizes(entry->key, entry->value));
    if (++count > 1 && entry->key <= previous) {
      return fail(ErrorCode::invalid_argument,
                  "entry {} of the bulk load does not come after the one before it", count);
    }
    previous = entry->key;
    TRY(loader.add(entry->key, entry->value));
  }
  engine::Definition loaded{TRY(std::move(loader).finish())};
  loaded.change_buffer = TRY(btree::create_change_buffer(impl.tree(loaded.root)));
  TRY(impl.redefine(name, &old->definition, &loaded, btree::WriteIntent::add));
  return count;
}

}  // namespace

Cursor::Cursor(std::unique_ptr<TreeScan> scan) : scan_(std::move(scan)) {}
Cursor::Cursor(Cursor&& other) noexcept = default;
Cursor& Cursor::operator=(Cursor&& other) noexcept = default;
Cursor::~Cursor() = default;

Result<bool> Cursor::next() {
  if (scan_ && scan_->try_next()) return true;
  return TreeScan::move(scan_.get(), [](KeyCursor& cursor) { return cursor.next(); });
}

Result<bool> Cursor::prev() {
  return TreeScan::move(scan_.get(), [](KeyCursor& cursor) { return cursor.prev(); });
}

Result<bool> Cursor::first() { return seek({}); }

Result<bool> Cursor::last() {
  return TreeScan::move(scan_.get(), [](KeyCursor& cursor) { return cursor.last(); });
}

Result<bool> Cursor::seek(std::string_view key) {
  return TreeScan::move(scan_.get(), [&](KeyCursor& cursor) { return cursor.seek(key); });
}

Result<bool> Cursor::next_distinct(std::size_t components) {
  return TreeScan::move(scan_.get(), [&](KeyCursor& cursor) -> Result<bool> {
    if (!cursor.on_entry()) return cursor.next();
    const std::string_view leading = TRY(Key::first_components(cursor.key(), components));
    // A key with too few components is not equal in them to the longer keys that start with it.
    if (TRY(Key::decode(leading)).size() < components) return cursor.next();
    if (const auto beyond = KeyRange::prefix(leading).to) return cursor.seek(*beyond);
    cursor.finish();
    return false;
  });
}

std::string_view Cursor::key() const {
  return scan_ ? scan_->position().key() : std::string_view();
}

std::string_view Cursor::value() const {
  return scan_ ? scan_->position().value() : std::string_view();
}

Result<std::optional<std::string>> Tree::get(Transaction& txn, std::string_view key) const {
  std::string value;
  if (!TRY(get(txn, key, value))) return std::nullopt;
  return value;
}

Result<bool> Tree::get(Transaction& txn, std::string_view key, std::string& value) const {
  return read_from(txn, name_, a_tree, [&](TransactionImpl& impl, const RelationPtr& tree) {
    return get_value(impl, tree, key, value);
  });
}

Result<std::vector<std::optional<std::string>>> Tree::get_many(
    Transaction& txn, std::span<const std::string_view> keys) const {
  return read_from(txn, name_, a_tree, [&](TransactionImpl& impl, const RelationPtr& tree) {
    return get_values(impl, tree, keys);
  });
}

Status Tree::put(Transaction& txn, std::string_view key, std::string_view value) const {
  return write_to(
      txn, name_, a_tree, [&](TransactionImpl& impl, const RelationPtr& tree) -> Status {
        TRY(check_sizes(key, value));
        TRY(lock_key(impl, tree, LockMode::exclusive, key));
        TreeLocker locker(impl.locks(), tree->definition.root);
        TRY(impl.entries(*tree).put(impl.write_context(&locker), impl.buffer_use(), key, value));
        return impl.buffer_use().bytes > 0 ? drain_own_keys(impl, *tree) : Status();
      });
}

Status Tree::put_many(Transaction& txn, std::span<const KeyValue> entries) const {
  return write_to(
      txn, name_, a_tree, [&](TransactionImpl& impl, const RelationPtr& tree) -> Status {
        for (const auto& [key, value] : entries) TRY(check_sizes(key, value));
        TRY(impl.locks().acquire_keys(tree->definition.root, LockMode::exclusive, entries));
        TreeLocker locker(impl.locks(), tree->definition.root);
        // It goes in parts, because one call may bring more than the change buffers can hold.
        for (std::span rest = entries; !rest.empty();) {
          const std::span part = rest.first(std::min(rest.size(), puts_between_drains));
          TRY(impl.entries(*tree).put_many(impl.write_context(&locker), impl.buffer_use(), part));
          TRY(drain_own_keys(impl, *tree));
          rest = rest.subspan(part.size());
        }
        return {};
      });
}

Result<bool> Tree::erase(Transaction& txn, std::string_view key) const {
  return write_to(
      txn, name_, a_tree, [&](TransactionImpl& impl, const RelationPtr& tree) -> Result<bool> {
        TRY(check_sizes(key));
        TRY(lock_key(impl, tree, LockMode::exclusive, key));
        TreeLocker locker(impl.locks(), tree->definition.root);
        return impl.entries(*tree).erase(impl.write_context(&locker), impl.buffer_use(), key);
      });
}

Result<Cursor> Tree::cursor(Transaction& txn, KeyRange range) const {
  return read_from(
      txn, name_, a_tree, [&](TransactionImpl&, const RelationPtr& tree) -> Result<Cursor> {
        return Cursor(
            std::make_unique<TreeScan>(engine::Handles::impl(txn), tree, std::move(range)));
      });
}

Result<std::uint64_t> Tree::bulk_load(Transaction& txn, const EntrySource& source,
                                      double fill) const {
  if (!source) return fail(ErrorCode::invalid_argument, "a bulk load needs a source");
  TRY(engine::validate_fill(fill));
  return engine::run_change(txn, load_tree, name_, source, fill);
}

}  // namespace espalier
