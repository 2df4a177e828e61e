#include "engine/index/index_writer.h"

#include <algorithm>
#include <array>

namespace espalier::engine {

Status IndexWriter::claim_unique(std::string_view key) {
  const LockClient locks = txn_.locks();
  TRY(locks.acquire(index_.root, LockMode::exclusive, name_of_key(key)));
  // The search must wait for uncommitted writers, so it needs at least read committed. It needs no
  // more than repeatable read, because the lock on the key already keeps phantoms out.
  TransactionOptions options = locks.options;
  options.isolation =
      std::clamp(options.isolation, Isolation::read_committed, Isolation::repeatable_read);
  TreeLocker locker({locks.manager, locks.transactions, locks.owner, options}, index_.root,
                    table_.definition.root);
  btree::KeyCursor holders(txn_.tree(index_.root), KeyRange::prefix(key), &locker);
  if (TRY(holders.next())) return duplicate_key(table_, index_, key);
  return {};
}

Status IndexWriter::apply(Action action, std::string_view posting) {
  const btree::TreeRef tree = txn_.tree(index_.root);
  if (action == Action::remove) {
    if (TRY(btree::erase(tree, txn_.write_context(), posting))) return {};
    return fail(ErrorCode::corrupt, "index '{}' of table '{}' has no entry for row {}", index_.name,
                table_.name, btree::posting_row(posting));
  }
  if (action == Action::add_unique) {
    TRY(claim_unique(posting.substr(0, posting.size() - btree::posting_id_bytes)));
  }
  return btree::put(tree, txn_.write_context(&locker_), posting, {});
}

Status IndexWriter::add(const IndexKey& key, RowId id) {
  TRY(key.check_length(table_, index_));
  return apply(action_to_add(key), key.posting(id));
}

Status IndexWriter::remove(const IndexKey& key, RowId id) {
  return apply(Action::remove, key.posting(id));
}

Status IndexWriter::add_later(const IndexKey& key, RowId id) {
  TRY(key.check_length(table_, index_));
  return defer(action_to_add(key), key, id);
}

Status IndexWriter::remove_later(const IndexKey& key, RowId id) {
  // No index holds a key that is too long, so remove() has damage to report.
  if (key.bytes().size() > btree::max_key_bytes) return remove(key, id);
  return defer(Action::remove, key, id);
}

Status IndexWriter::defer(Action action, const IndexKey& key, RowId id) {
  constexpr std::size_t most_pending_bytes = std::size_t{4} << 20;
  const std::size_t offset = pending_bytes_.size();
  pending_bytes_ += key.bytes();
  append_big_endian(pending_bytes_, id, btree::posting_id_bytes);
  std::array<char, sizeof(std::uint64_t)> head{};
  pending_bytes_.copy(head.data(), head.size(), offset);
  pending_.push_back({std::byteswap(load<std::uint64_t>(head.data())),
                      static_cast<std::uint32_t>(offset),
                      static_cast<std::uint16_t>(pending_bytes_.size() - offset), action});
  const bool is_full =
      pending_bytes_.size() + (pending_.size() * sizeof(Pending)) >= most_pending_bytes;
  return is_full ? flush() : Status();
}

Status IndexWriter::flush() {
  const auto is_before = [this](const Pending& a, const Pending& b) {
    return a.head != b.head ? a.head < b.head : posting_of(a) < posting_of(b);
  };
  if (!std::ranges::is_sorted(pending_, is_before)) std::ranges::sort(pending_, is_before);
  btree::LeafFetcher fetcher(txn_.tree(index_.root), pending_.size(),
                             [this](std::size_t i) { return posting_of(pending_[i]); });
  for (std::size_t i = 0; i < pending_.size(); ++i) {
    TRY(fetcher.prepare_for(i));
    TRY(apply(pending_[i].action, posting_of(pending_[i])));
  }
  pending_.clear();
  pending_bytes_.clear();
  return {};
}

}  // namespace espalier::engine
