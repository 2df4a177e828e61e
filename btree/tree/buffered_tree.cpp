#include "btree/tree/buffered_tree.h"

#include "base/result.h"

namespace espalier::btree {
namespace {

constexpr std::uint32_t first_format_with_change_buffers = 2;
/// A leaf holds few entries that are larger than this, so it would gather few puts.
constexpr std::size_t largest_buffered_entry = 1024;

/// Estimates the size of a tree's entries from its branches alone.
Result<std::int64_t> estimate_entry_bytes(TreeRef tree) {
  std::size_t leaves = 0;
  std::string from;
  for (bool more = true; more;) {
    std::string fence;
    const LatchedPage page = TRY(descend(tree, from, {.level = 1, .fence = &fence}));
    const PageHeader& header = header_of(page.bytes());
    leaves += header.level == 0 ? 1U : header.count + 1U;
    more = fence > from;
    from = std::move(fence);
  }
  return static_cast<std::int64_t>(leaves * page_size * 2 / 3);
}

WriteContext with_recent(WriteContext context, RecentLeaf& recent) {
  context.recent = &recent;
  return context;
}

}  // namespace

Result<PageId> create_change_buffer(TreeRef tree) {
  if (tree.tree_store.format() < first_format_with_change_buffers) return no_page;
  return create_tree(tree.tree_store, PageKind::entries, tree.root);
}

Status BufferedTree::survey() const {
  if (buffer_->is_measured() && buffer_->bytes() > 0) return {};
  const std::uint64_t arrivals = buffer_->arrivals();
  const PageHeader root =
      header_of(TRY(tree_.tree_store.fetch(buffer_->root(), LatchMode::shared)).bytes());
  const bool is_empty = root.level == 0 && root.count == 0;
  if (!buffer_->is_measured()) {
    const std::int64_t bytes = is_empty ? 0 : TRY(estimate_entry_bytes(buffer_tree()));
    tree_.tree_store.change_buffers().note_measured(*buffer_, bytes);
  }
  if (is_empty) buffer_->note_empty_at(arrivals);
  return {};
}

Result<bool> BufferedTree::get(std::string_view key, std::string& value, Locker* locker) const {
  if (buffer_ == nullptr) return btree::get(tree_, key, value, locker);
  // Without a locker, the caller has locked the key, so it cannot be among the arrivals.
  ArrivalWatch watch(*buffer_, locker == nullptr || locker->snapshot() != nullptr);
  while (true) {
    if (watch.start()) {
      TRY(survey());
      if (TRY(btree::get(buffer_tree(), key, value, locker))) return true;
    }
    // Only the last attempt may write to `value`, for the key may lie in it.
    if (TRY(btree::get(tree_, key, value, locker, &watch))) return true;
    if (watch.confirm()) return false;
  }
}

Result<bool> BufferedTree::find_buffered(std::string_view key, std::string& value) const {
  if (is_known_empty()) return false;
  TRY(survey());
  return btree::get(buffer_tree(), key, value);
}

bool BufferedTree::takes_new_keys(const WriteContext& context) const {
  if (buffer_ == nullptr || buffer_->is_held() || context.locker->gaps_are_guarded()) return false;
  const ChangeBuffers& buffers = tree_.tree_store.change_buffers();
  buffer::BufferPool& pool = tree_.tree_store.pool();
  // A database that fits in the cache does better to read its leaves once and for all.
  return buffers.fullness() != ChangeBuffers::Fullness::overfull &&
         (buffers.is_eager() || pool.store().id_limit() > pool.frame_count());
}

Status BufferedTree::put(const WriteContext& context, BufferUse& use, std::string_view key,
                         std::string_view value) const {
  if (buffer_ != nullptr && key.size() + value.size() <= largest_buffered_entry) {
    return put_small(context, use, key, value);
  }
  TRY(move_to_tree(context, use, key));
  return btree::put(tree_, context, key, value);
}

Status BufferedTree::put_small(const WriteContext& context, BufferUse& use, std::string_view key,
                               std::string_view value) const {
  if (std::string old; !is_known_empty() && TRY(find_buffered(key, old))) {
    return btree::put(buffer_tree(), with_recent(context, use.recent), key, value);
  }
  if (!tree_.tree_store.change_buffers().is_eager()) {
    const PageId missed = TRY(put_if_cached(tree_, context, key, value));
    if (missed == no_page) return {};
    // Two misses of one leaf in a row suggest keys in order, for which reading it is cheaper.
    if (std::exchange(use.missed_leaf, missed) == missed)
      return btree::put(tree_, context, key, value);
  }
  if (takes_new_keys(context) &&
      TRY(put_unless_guarded(buffer_tree(), with_recent(context, use.recent), key, value))) {
    use.bytes += bytes_in_leaf(key, {EntryState::live, value});
    return {};
  }
  return btree::put(tree_, context, key, value);
}

Status BufferedTree::put_many(const WriteContext& context, BufferUse& use,
                              std::span<const KeyValue> entries) const {
  const bool may_buffer = takes_new_keys(context);
  LeafFetcher fetcher(tree_, entries.size(), [&](std::size_t i) { return entries[i].key; });
  for (std::size_t done = 0; done < entries.size();) {
    const auto [key, value] = entries[done];
    if (!context.recent->in_a_row &&
        (!may_buffer || key.size() + value.size() > largest_buffered_entry)) {
      TRY(fetcher.prepare_for(done));
    }
    TRY(put(context, use, key, value));
    if (++done < entries.size() && context.recent->in_a_row && entries[done].key > key &&
        is_known_empty()) {
      done += TRY(insert_key_batch(tree_, context, entries.subspan(done)));
    }
  }
  return {};
}

Result<bool> BufferedTree::erase(const WriteContext& context, BufferUse& use,
                                 std::string_view key) const {
  TRY(move_to_tree(context.erasing(), use, key));
  return btree::erase(tree_, context, key);
}

Result<bool> BufferedTree::move_to_tree(const WriteContext& context, BufferUse& use,
                                        std::string_view key) const {
  std::string value;
  if (!TRY(find_buffered(key, value))) return false;
  TRY(btree::put(tree_, context, key, value));
  return btree::erase(buffer_tree(), with_recent(context, use.recent), key);
}

Result<Overlay::Limit> BufferOverlay::nearest_key(std::string_view from, bool is_seek,
                                                  Direction direction) {
  // The direction is cleared for the duration, so that a failure leaves no position to trust.
  if (std::exchange(direction_, std::nullopt) != direction || is_seek || !watch().is_current()) {
    has_key_ = watch().start() && TRY(search(from, is_seek, direction));
  } else if (has_key_ && ahead_.key() == from) {
    has_key_ = TRY(direction == Direction::forward ? ahead_.next() : ahead_.prev());
  }
  direction_ = direction;
  return has_key_ ? Limit(ahead_.key()) : std::nullopt;
}

Result<bool> BufferOverlay::search(std::string_view from, bool is_seek, Direction direction) {
  TRY(tree_.survey());
  if (direction == Direction::backward) return ahead_.seek_before(from);
  return is_seek ? ahead_.seek(from) : ahead_.seek(successor(from));
}

Result<bool> BufferOverlay::get(std::string_view key, std::string& value) {
  // A serializable cursor must lock the key even if it has gone by now, for it passes over it.
  while (locker_.guards_gaps() && !locker_.try_read(key, std::numeric_limits<wal::Lsn>::max())) {
    TRY(locker_.wait());
  }
  return tree_.get(key, value, &locker_);
}

void BufferOverlay::forget_position() {
  direction_.reset();
  watch().stop_holding();
}

}  // namespace espalier::btree
