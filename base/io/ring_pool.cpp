#include "base/io/ring_pool.h"

#include <fcntl.h>
#include <liburing.h>
#include <sys/uio.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <thread>
#include <tuple>

#include "base/io/ring_thread.h"
#include "base/mapped_memory.h"

namespace espalier {
namespace {

constexpr unsigned ring_depth = 64;
constexpr std::size_t max_rings = 8;

// A request's length has 32 bits. The rest of a longer one is left to the caller.
unsigned capped(std::size_t length) {
  return static_cast<unsigned>(std::min(length, std::size_t{1} << 30));
}

void prepare(io_uring_sqe* entry, int descriptor, const ReadRequest& request) {
  io_uring_prep_read(entry, descriptor, request.into.data(), capped(request.into.size()),
                     request.offset);
}

void prepare(io_uring_sqe* entry, int descriptor, const WriteRequest& request) {
  io_uring_prep_write(entry, descriptor, request.bytes.data(), capped(request.bytes.size()),
                      request.offset);
}

/// Copies from the kernel's cache until a request would have to wait for the disk, and returns how
/// many requests that finished. This is quicker than waking a ring's thread to make the same
/// copies.
std::size_t read_cached(int descriptor, std::span<const ReadRequest> requests,
                        std::span<std::size_t> done) {
  // A direct read would wait for the disk in spite of RWF_NOWAIT.
  if ((::fcntl(descriptor, F_GETFL) & O_DIRECT) != 0) return 0;
  std::size_t finished = 0;
  for (const ReadRequest& request : requests) {
    const iovec into{request.into.data(), request.into.size()};
    const ssize_t size =
        ::preadv2(descriptor, &into, 1, static_cast<off_t>(request.offset), RWF_NOWAIT);
    if (size != std::ssize(request.into)) break;
    done[finished++] = request.into.size();
  }
  return finished;
}

}  // namespace

/// Only the ring's own thread sets it up and enters it; see RingThread for why.
class Ring {
 public:
  Ring() : thread_(RingThread::start()) {
    if (thread_) {
      thread_->run([this] { set_up_ = io_uring_queue_init(ring_depth, &ring_, 0) == 0; });
    } else {
      failure_ = EAGAIN;
    }
  }
  Ring(const Ring&) = delete;
  Ring& operator=(const Ring&) = delete;
  /// Not io_uring_queue_exit(), which unmaps behind the C library's back; see unmap().
  ~Ring() {
    thread_.reset();
    if (!set_up_) return;
    unmap(ring_.sq.sqes, ring_depth * sizeof(io_uring_sqe));
    unmap(ring_.sq.ring_ptr, ring_.sq.ring_sz);
    if (ring_.cq.ring_ptr != ring_.sq.ring_ptr) unmap(ring_.cq.ring_ptr, ring_.cq.ring_sz);
    ::close(ring_.ring_fd);
  }

  /// A ring that has failed may hold requests that were never submitted. It must be destroyed.
  [[nodiscard]] bool usable() const { return set_up_ && failure_ == 0; }
  /// Whether the failure was only a passing lack of kernel resources.
  [[nodiscard]] bool failed_for_now() const { return failure_ == EAGAIN || failure_ == EBUSY; }

  /// For a forked child, which has no such thread to stop.
  void abandon_thread() { std::ignore = thread_.release(); }

  template <class Request>
  void transfer(int descriptor, std::span<const Request> requests, std::span<std::size_t> done) {
    if (!usable()) return;
    thread_->run([&] {
      for (std::size_t first = 0; first < requests.size() && usable(); first += ring_depth) {
        const std::size_t count = std::min<std::size_t>(ring_depth, requests.size() - first);
        run(descriptor, requests.subspan(first, count), done.subspan(first, count));
      }
    });
  }

 private:
  /// Runs at most ring_depth requests, and waits for each one that the kernel accepted.
  template <class Request>
  void run(int descriptor, std::span<const Request> requests, std::span<std::size_t> done) {
    const auto count = static_cast<unsigned>(requests.size());
    for (unsigned i = 0; i < count; ++i) {
      io_uring_sqe* entry = io_uring_get_sqe(&ring_);
      prepare(entry, descriptor, requests[i]);
      entry->user_data = i;
    }
    unsigned reaped = 0;
    while (reaped < count && failure_ == 0) {
      const int result = io_uring_submit_and_wait(&ring_, count - reaped);
      if (result < 0 && result != -EINTR) failure_ = -result;
      reaped += reap(done);
    }
    // After a failure the kernel may still be using the buffers of the requests it has taken.
    while (reaped < count - io_uring_sq_ready(&ring_)) {
      std::this_thread::yield();
      reaped += reap(done);
    }
  }

  unsigned reap(std::span<std::size_t> done) {
    unsigned count = 0;
    for (io_uring_cqe* event = nullptr; io_uring_peek_cqe(&ring_, &event) == 0; ++count) {
      done[event->user_data] = static_cast<std::size_t>(std::max(event->res, 0));
      io_uring_cqe_seen(&ring_, event);
    }
    return count;
  }

  std::unique_ptr<RingThread> thread_;
  io_uring ring_{};
  bool set_up_ = false;
  int failure_ = 0;
};

RingPool::RingPool() : fork_mark_(ForkMark::make()) {}

RingPool::~RingPool() {
  if (!fork_mark_ || !fork_mark_->in_forked_child()) return;
  for (const std::unique_ptr<Ring>& ring : idle_) {
    if (ring) ring->abandon_thread();
  }
}

template <class Request>
void RingPool::transfer_all(int descriptor, std::span<const Request> requests,
                            std::span<std::size_t> done) {
  std::unique_ptr<Ring> ring = borrow();
  if (!ring) return;
  ring->transfer(descriptor, requests, done);
  give_back(std::move(ring));
}

void RingPool::transfer(int descriptor, std::span<const ReadRequest> requests,
                        std::span<std::size_t> done) {
  if (refused()) return;
  const std::size_t cached = read_cached(descriptor, requests, done);
  if (requests.size() - cached < 2) return;  // A lone request is faster as a plain call.
  transfer_all(descriptor, requests.subspan(cached), done.subspan(cached));
}

void RingPool::transfer(int descriptor, std::span<const WriteRequest> requests,
                        std::span<std::size_t> done) {
  transfer_all(descriptor, requests, done);
}

bool RingPool::available() {
  if (std::unique_ptr<Ring> ring = borrow()) give_back(std::move(ring));
  return !refused();
}

bool RingPool::refused() const { return refused_ || !fork_mark_ || fork_mark_->in_forked_child(); }

std::unique_ptr<Ring> RingPool::borrow() {
  if (refused()) return nullptr;
  const std::scoped_lock lock(mutex_);
  if (lent_ == max_rings) return nullptr;
  if (idle_.empty()) idle_.push_back(std::make_unique<Ring>());
  std::unique_ptr<Ring> ring = std::move(idle_.back());
  idle_.pop_back();
  ++lent_;
  return ring;
}

void RingPool::give_back(std::unique_ptr<Ring> ring) {
  const std::scoped_lock lock(mutex_);
  --lent_;
  if (ring->usable()) {
    idle_.push_back(std::move(ring));
  } else if (!ring->failed_for_now()) {
    refused_ = true;
  }
}

}  // namespace espalier
