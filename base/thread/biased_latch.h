// A latch that readers can hold without writing to it.
//
// Processors that share a latch pass its cache line to and fro, which costs more than searching the
// page that it guards. So once a latch has been read many times in a row, readers take a seat in a
// row that belongs to their processor instead. A writer ends that, and looks through the seats.
#pragma once

#include <array>
#include <atomic>

#include "base/thread/latch.h"
#include "base/thread/per_processor.h"

namespace espalier {

class BiasedLatch;

/// Names the latch that one reader holds, or is null.
using Seat = std::atomic<const BiasedLatch*>;

/// The seats of some latches, which it outlives. Thread-safe.
class Gallery {
 public:
  /// Null if this processor's row is full.
  [[nodiscard]] Seat* take_seat(const BiasedLatch& latch) {
    for (Seat& seat : rows_.local().seats) {
      const BiasedLatch* nobody = nullptr;
      if (seat.load(std::memory_order_relaxed) == nullptr &&
          seat.compare_exchange_strong(nobody, &latch)) {
        return &seat;
      }
    }
    return nullptr;
  }
  [[nodiscard]] bool seats_anyone(const BiasedLatch& latch) const;
  /// So many reads in a row repay a writer's look through the seats.
  [[nodiscard]] std::size_t reads_to_bias() const { return 16 * rows_.size(); }

 private:
  struct Row {
    std::array<Seat, 8> seats{};
  };
  PerProcessor<Row> rows_;
};

/// As Latch, with a faster way in for readers.
class BiasedLatch {
 public:
  /// A shared hold, if the latch is biased. leave() ends it.
  [[nodiscard]] Seat* try_visit() {
    Gallery* gallery = gallery_.load(std::memory_order_acquire);
    Seat* seat = gallery == nullptr ? nullptr : gallery->take_seat(*this);
    // We sit and then look; a writer ends the bias and then looks. One sees the other.
    if (seat == nullptr || gallery_.load() != nullptr) return seat;
    leave(*seat);
    return nullptr;
  }
  static void leave(Seat& seat) { seat.store(nullptr, std::memory_order_release); }
  /// Counts towards a bias. Needs a hold from lock_shared() or try_lock_shared().
  void note_read(Gallery& gallery) {
    const std::uint32_t reads = reads_.load(std::memory_order_relaxed);
    if (reads < gallery.reads_to_bias()) {
      reads_.store(reads + 1, std::memory_order_relaxed);
    } else {
      gallery_ = &gallery;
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
  /// Needs latch_. Fails, and leaves the bias, while a reader is seated.
  [[nodiscard]] bool try_end_bias() {
    reads_.store(0, std::memory_order_relaxed);
    if (gallery_.load(std::memory_order_relaxed) == nullptr) return true;
    Gallery* gallery = gallery_.exchange(nullptr);
    if (!gallery->seats_anyone(*this)) return true;
    gallery_ = gallery;
    return false;
  }

  Latch latch_;
  std::atomic<std::uint32_t> reads_ = 0;     // Since the last writer, roughly.
  std::atomic<Gallery*> gallery_ = nullptr;  // Set while biased. Changes only under latch_.
};

}  // namespace espalier
