#pragma once

#include <map>
#include <memory>
#include <mutex>
#include <variant>

#include "base/thread/per_processor.h"
#include "base/thread/shard_mutex.h"

namespace espalier {

/// Returns a pointer to the same object with a reference count of its own. However many copies are
/// made of it, together they count as one owner in `shared`.
template <class T>
[[nodiscard]] std::shared_ptr<T> with_own_count(const std::shared_ptr<T>& shared) {
  return {std::make_shared<std::shared_ptr<T>>(shared), shared.get()};
}

/// Caches shared pointers that every thread copies often and that seldom change. Each processor has
/// its own entries, mutex and reference counts, so hits on different processors write to no common
/// cache line. A cache of a single pointer can leave out the key.
///
/// Thread-safe, but the caller must keep add() from racing with a forget() of the same key, or a
/// stale entry could survive. The cache's mutexes are innermost.
template <class T, class Key = std::monostate>
class PerProcessorCache {
 public:
  /// Returns null if this processor has no entry for the key.
  template <class Lookup = Key>
  [[nodiscard]] std::shared_ptr<T> find(const Lookup& key = {}) {
    Shard& shard = shards_.local();
    const std::scoped_lock lock(shard.mutex);
    const auto found = shard.entries.find(key);
    return found == shard.entries.end() ? nullptr : found->second;
  }

  /// Caches the object for this processor, unless another thread has just done so, and returns the
  /// pointer that is now cached.
  [[nodiscard]] std::shared_ptr<T> add(const std::shared_ptr<T>& object, Key key = {}) {
    std::shared_ptr<T> local = with_own_count(object);
    Shard& shard = shards_.local();
    const std::scoped_lock lock(shard.mutex);
    return shard.entries.try_emplace(std::move(key), std::move(local)).first->second;
  }

  /// Drops the key's entry on every processor. Pointers that were handed out stay valid. This
  /// allocates nothing, so it is safe in a rollback.
  template <class Lookup = Key>
  void forget(const Lookup& key = {}) {
    for (Shard& shard : shards_) {
      const std::scoped_lock lock(shard.mutex);
      const auto found = shard.entries.find(key);
      if (found != shard.entries.end()) shard.entries.erase(found);
    }
  }

 private:
  struct Shard {
    ShardMutex mutex;
    std::map<Key, std::shared_ptr<T>, std::less<>> entries;
  };

  PerProcessor<Shard> shards_;
};

}  // namespace espalier
