#include "engine/index/index_writer.h"

namespace espalier::engine {

Status IndexWriter::claim_unique(const IndexKey& key) {
  const LockClient locks = txn_.locks();
  TRY(locks.acquire(index_.root, LockMode::exclusive, name_of_key(key.bytes())));
  // The search must wait for uncommitted writers, so it needs at least read committed. It needs no
  // more than repeatable read, because the lock on the key already keeps phantoms out.
  TransactionOptions options = locks.options;
  options.isolation =
      std::clamp(options.isolation, Isolation::read_committed, Isolation::repeatable_read);
  TreeLocker locker({locks.manager, locks.transactions, locks.owner, options}, index_.root,
                    table_.definition.root);
  btree::KeyCursor holders(txn_.tree(index_.root), KeyRange::prefix(key.bytes()), &locker);
  if (TRY(holders.next())) return duplicate_key(table_, index_, key.bytes());
  return {};
}

Status IndexWriter::add(const IndexKey& key, RowId id) {
  TRY(key.check_length(table_, index_));
  if (index_.unique && !key.has_null()) TRY(claim_unique(key));
  return btree::put(txn_.tree(index_.root), txn_.write_context(&locker_), key.posting(id), {});
}

Status IndexWriter::remove(const IndexKey& key, RowId id) {
  if (TRY(btree::erase(txn_.tree(index_.root), txn_.write_context(), key.posting(id)))) return {};
  return fail(ErrorCode::corrupt, "index '{}' of table '{}' has no entry for row {}", index_.name,
              table_.name, id);
}

}  // namespace espalier::engine
