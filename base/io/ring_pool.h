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

/// A pool of io_uring rings, which are made on demand and lent to one caller at a time. Each has a
/// thread of its own, so the kernel never interrupts a caller on a ring's behalf (see RingThread).
/// Any number of threads may use the pool.
///
/// The pool is only an optimization, and reports no errors. Whatever it leaves undone, for any
/// reason, the caller finishes with pread or pwrite, so every failure is handled in that one place.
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
