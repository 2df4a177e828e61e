// A shared or exclusive latch that readers can hold without writing to it.
//
// Each reader of an ordinary latch updates its word, so the latch of a hot page, such as a root,
// moves from one processor's cache to the next. That costs more than searching the page. Once this
// latch has been read many times with no writer in between, it becomes biased. Readers then
// register in a per-processor slot of a ReaderTable, and only read the latch itself.
//
// A writer takes the underlying latch, turns the bias off, and then waits until no slot names the
// latch. That search is slow, which is why the bias has to be earned again after each writer. A
// reader that finds the latch unbiased, or its processor's slots full, takes the underlying latch
// in the ordinary way.
#pragma once

#include <array>
#include <atomic>

#include "base/thread/latch.h"
#include "base/thread/per_processor.h"

namespace espalier {

class BiasedLatch;

/// Names the latch that one reader holds, or is null.
using ReaderSlot = std::atomic<const BiasedLatch*>;

/// The slots in which readers of biased latches register. Many latches share one table, which must
/// outlive them. It is thread-safe.
class ReaderTable {
 public:
  /// Registers a reader of `latch`. Returns null if this processor's slots are all taken.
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
  /// After this many reads in a row, a bias is likely to save more than a writer's search will
  /// cost.
  [[nodiscard]] std::size_t reads_to_bias() const { return 16 * rows_.size(); }

 private:
  struct Row {
    std::array<ReaderSlot, 8> slots{};
  };
  PerProcessor<Row> rows_;
};

/// This has the interface and the rules of Latch, and adds a faster way in for readers.
class BiasedLatch {
 public:
  /// Takes the latch shared if it is biased, and returns the slot to pass to unlock_biased().
  /// Returns null, with nothing held, otherwise.
  [[nodiscard]] ReaderSlot* try_lock_biased() {
    ReaderTable* reader_table = reader_table_.load(std::memory_order_acquire);
    ReaderSlot* slot = reader_table == nullptr ? nullptr : reader_table->take_slot(*this);
    // We fill a slot and then check the bias, while a writer clears the bias and then checks the
    // slots. All four steps are sequentially consistent, so at least one of us sees the other.
    if (slot == nullptr || reader_table_.load() != nullptr) return slot;
    unlock_biased(*slot);
    return nullptr;
  }
  static void unlock_biased(ReaderSlot& slot) { slot.store(nullptr, std::memory_order_release); }
  /// Counts a read towards the bias. The caller holds the latch through lock_shared() or
  /// try_lock_shared().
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
  /// The caller holds latch_ exclusively. If a reader holds a slot, this fails and the bias stays.
  [[nodiscard]] bool try_end_bias() {
    reads_.store(0, std::memory_order_relaxed);
    if (reader_table_.load(std::memory_order_relaxed) == nullptr) return true;
    ReaderTable* reader_table = reader_table_.exchange(nullptr);
    if (!reader_table->has_reader(*this)) return true;
    reader_table_ = reader_table;
    return false;
  }

  Latch latch_;
  // Reads since the last writer. Racing readers may lose counts, which only delays the bias.
  std::atomic<std::uint32_t> reads_ = 0;
  // This is set while the latch is biased, and changes only while latch_ is held.
  std::atomic<ReaderTable*> reader_table_ = nullptr;
};

}  // namespace espalier
