#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "base/bytes.h"
#include "base/thread/biased_latch.h"

namespace espalier::engine {

/// A value of one dictionary, with its checksum().
struct HashedValue {
  /// The dictionary's serial, which is not reused while the database is open.
  std::uint32_t dictionary = 0;
  std::uint64_t hash = 0;
  std::string_view bytes;
};

/// Maps recently used values to their ids, for all of a database's dictionaries.
///
/// It is a hash table with linear probing, whose slots point into one append-only buffer of
/// records. Nothing is evicted singly: when either is full, the cache starts again empty. An id of
/// zero stands for a value that was taken out.
///
/// Thread-safe. One latch guards it all, and is never held across I/O. While look-ups find their
/// values the latch becomes biased, and they then write to no common cache line.
class ValueCache {
 public:
  /// Holds the latch in shared mode for a series of look-ups. Its thread must not call set()
  /// meanwhile.
  class Reader {
   public:
    explicit Reader(ValueCache& cache) : cache_(cache), slot_(cache.latch_.try_lock_biased()) {
      if (slot_ != nullptr) return;
      cache_.latch_.lock_shared();
      cache_.latch_.note_read(cache_.readers_);
    }
    Reader(const Reader&) = delete;
    Reader& operator=(const Reader&) = delete;
    ~Reader() {
      if (slot_ != nullptr) {
        BiasedLatch::unlock_biased(*slot_);
      } else {
        cache_.latch_.unlock_shared();
      }
    }

    /// Returns zero if the value is not cached.
    [[nodiscard]] std::int64_t find(const HashedValue& value) const {
      const Slot& slot = cache_.slots_[cache_.probe(value)];
      return slot.empty() ? 0 : load<Record>(&cache_.records_[slot.offset]).id;
    }

   private:
    ValueCache& cache_;
    ReaderSlot* slot_;
  };

  /// Caches the id or, if that is zero, takes the value out. Very long values are not cached.
  void set(const HashedValue& value, std::int64_t id);

 private:
  struct Slot {
    std::uint32_t tag = 0;
    std::uint32_t offset = 0;
    [[nodiscard]] bool empty() const { return offset == 0; }
  };
  /// In records_, each of these is followed by the value's bytes.
  struct Record {
    std::int64_t id;
    std::uint32_t dictionary;
    std::uint32_t length;
  };

  [[nodiscard]] static std::uint32_t tag_of(const HashedValue& value) {
    return static_cast<std::uint32_t>(value.hash >> 32) + (value.dictionary * 0x9e3779b1U);
  }
  /// Returns the slot that holds the value, or the empty one where it would go. The table is at
  /// most half full, so the search ends.
  [[nodiscard]] std::size_t probe(const HashedValue& value) const {
    const std::uint32_t tag = tag_of(value);
    for (std::size_t at = tag;; ++at) {
      at &= slots_.size() - 1;
      const Slot& slot = slots_[at];
      if (slot.empty()) return at;
      if (slot.tag != tag) continue;
      const char* bytes = &records_[slot.offset];
      const auto record = load<Record>(bytes);
      if (record.dictionary == value.dictionary &&
          same_bytes({bytes + sizeof record, record.length}, value.bytes)) {
        return at;
      }
    }
  }
  void grow();

  ReaderTable readers_;
  BiasedLatch latch_;
  std::vector<Slot> slots_{1024};
  std::size_t count_ = 0;
  std::string records_ = std::string(1, '\0');  // Offset zero means an empty slot.
};

}  // namespace espalier::engine
