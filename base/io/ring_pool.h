// Batches of reads and writes through io_uring.
#pragma once

#include <atomic>
#include <cstddef>
#include <memory>
#include <mutex>
#include <span>
#include <vector>

#include "base/fork_mark.h"
#include "base/io/file.h"

namespace espalier {

class Ring;

/// A few rings, made on demand and lent to one caller at a time. Each has a thread of its own, so
/// the kernel never interrupts a caller on a ring's behalf. Safe for any number of threads.
///
/// A ring only ever gives a head start. It reports no errors: whatever it leaves undone, for any
/// reason, the caller finishes with plain calls, which is where every failure is handled.
class RingPool {
 public:
  RingPool();
  RingPool(const RingPool&) = delete;
  RingPool& operator=(const RingPool&) = delete;
  ~RingPool();

  /// Sets `done[i]`, zero on entry, to the bytes of request i that were transferred. Nothing is in
  /// flight on return.
  void transfer(int descriptor, std::span<const ReadRequest> requests, std::span<std::size_t> done);
  void transfer(int descriptor, std::span<const WriteRequest> requests,
                std::span<std::size_t> done);

  /// Whether the kernel lets this process use io_uring.
  [[nodiscard]] bool available();

 private:
  template <class Request>
  void transfer_all(int descriptor, std::span<const Request> requests, std::span<std::size_t> done);
  /// Null if io_uring is refused or every ring is lent.
  [[nodiscard]] std::unique_ptr<Ring> borrow();
  void give_back(std::unique_ptr<Ring> ring);
  [[nodiscard]] bool refused() const;

  // A forked child shares the rings' memory with its parent, so it must not use them. If the mark
  // could not be made, no ring is ever set up.
  const Result<ForkMark> fork_mark_;
  std::atomic<bool> refused_ = false;
  std::mutex mutex_;
  std::vector<std::unique_ptr<Ring>> idle_;
  std::size_t lent_ = 0;
};

}  // namespace espalier
