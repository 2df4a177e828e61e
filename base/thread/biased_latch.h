// A latch that readers can hold without writing to it.
//
// Processors that share a latch pass its cache line to and fro, which costs more than searching the
// page that it guards. So once a latch has been read many times in a row, readers take a slot in a
// row that belongs to their processor instead. A writer ends that, and looks through the slots.
#pragma once

#include <array>
#include <atomic>

#include "base/thread/latch.h"
#include "base/thread/per_processor.h"

namespace espalier {

class BiasedLatch;

/// Names the latch that one reader holds, or is null.
using ReaderSlot = std::atomic<const BiasedLatch*>;

/// The slots of some latches, which it outlives. Thread-safe.
class ReaderTable {
 public:
  /// Null if this processor's row is full.
  [[nodiscard]] ReaderSlot* take_slot(const BiasedLatch& latch) {
    for (ReaderSlot& slot : rows_.local().slots) {
      const BiasedLatch* nobody = nullptr;
      if (slot.load(std::memory_order_relaxed) == nullptr &&
          slot.compare_exchange_strong(nobody, &latch)) {
        return &slot;
      }
    }
    return nullptr;
  }
  [[nodiscard]] bool has_reader(const BiasedLatch& latch) const;
  /// So many reads in a row repay a writer's look through the slots.
  [[nodiscard]] std::size_t reads_to_bias() const { return 16 * rows_.size(); }

 private:
  struct Row {
    std::array<ReaderSlot, 8> slots{};
  };
  PerProcessor<Row> rows_;
};

/// As Latch, with a faster way in for readers.
class BiasedLatch {
 public:
  /// A shared hold, if the latch is biased. unlock_biased() ends it.
  [[nodiscard]] ReaderSlot* try_lock_biased() {
    ReaderTable* reader_table = reader_table_.load(std::memory_order_acquire);
    ReaderSlot* slot = reader_table == nullptr ? nullptr : reader_table->take_slot(*this);
    // We take a slot and then look; a writer ends the bias and then looks. One sees the other.
    if (slot == nullptr || reader_table_.load() != nullptr) return slot;
    unlock_biased(*slot);
    return nullptr;
  }
  static void unlock_biased(ReaderSlot& slot) { slot.store(nullptr, std::memory_order_release); }
  /// Counts towards a bias. Needs a hold from lock_shared() or try_lock_shared().
  void note_read(ReaderTable& reader_table) {
    const std::uint32_t reads = reads_.load(std::memory_order_relaxed);
    if (reads < reader_table.reads_to_bias()) {
      reads_.store(reads + 1, std::memory_order_relaxed);
    } else {
      reader_table_ = &reader_table;
    }
  }

  [[nodiscard]] bool try_lock_shared() { return latch_.try_lock_shared(); }
  void lock_shared() { latch_.lock_shared(); }
  void unlock_shared() { latch_.unlock_shared(); }

  [[nodiscard]] bool try_lock() {
    if (!latch_.try_lock()) return false;
    if (try_end_bias()) return true;
    latch_.unlock();
    return false;
  }
  void lock();
  void unlock() { latch_.unlock(); }

 private:
  /// Needs latch_. Fails, and leaves the bias, while a reader holds a slot.
  [[nodiscard]] bool try_end_bias() {
    reads_.store(0, std::memory_order_relaxed);
    if (reader_table_.load(std::memory_order_relaxed) == nullptr) return true;
    ReaderTable* reader_table = reader_table_.exchange(nullptr);
    if (!reader_table->has_reader(*this)) return true;
    reader_table_ = reader_table;
    return false;
  }

  Latch latch_;
  std::atomic<std::uint32_t> reads_ = 0;  // Since the last writer, roughly.
  std::atomic<ReaderTable*> reader_table_ =
      nullptr;  // Set while biased. Changes only under latch_.
};

}  // namespace espalier
