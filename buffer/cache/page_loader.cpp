#include "buffer/cache/page_loader.h"

#include <algorithm>
#include <chrono>

#include "base/thread/in_parallel.h"
#include "base/thread/processors.h"

namespace espalier::buffer {
namespace {

constexpr std::size_t least_pages_per_share = 8;
constexpr std::size_t least_nanoseconds_per_share = 150'000;

}  // namespace

std::size_t PageLoader::threads_for(std::size_t pages) {
  const std::size_t work = pages * nanoseconds_per_page_.load(std::memory_order_relaxed);
  const std::size_t most =
      std::min(pages / least_pages_per_share, work / least_nanoseconds_per_share);
  if (most <= 1) return 1;
  if (threads_ == 0) threads_ = usable_processors();
  return std::min<std::size_t>(most, threads_);
}

Status PageLoader::load(std::span<const PageId> ids, std::span<Target> targets) {
  const std::size_t threads = threads_for(ids.size());
  Status status;
  if (threads == 1) {
    status = load_share(ids, targets);
  } else {
    in_parallel(threads, [&](std::size_t number) {
      const std::size_t first = ids.size() * number / threads;
      const std::size_t count = (ids.size() * (number + 1) / threads) - first;
      Status loaded = load_share(ids.subspan(first, count), targets.subspan(first, count));
      if (number == 0) status = std::move(loaded);
    });
  }
  return targets.front().is_loaded ? Status() : status;
}

Status PageLoader::load_share(std::span<const PageId> ids, std::span<Target> targets) {
  using Clock = std::chrono::steady_clock;
  const bool is_timed = ids.size() >= least_pages_per_share;
  Clock::time_point first_done;
  std::size_t done = 0;
  Status status = store_.read(ids, [&](std::size_t i, std::string_view packed) {
    Status unpacked = codec_.unpack(packed, targets[i].bytes);
    targets[i].is_loaded = unpacked.has_value();
    if (done++ == 0 && is_timed) first_done = Clock::now();
    return unpacked;
  });
  if (status && is_timed) {
    const std::chrono::nanoseconds taken = Clock::now() - first_done;
    nanoseconds_per_page_.store(static_cast<std::size_t>(taken.count()) / (ids.size() - 1),
                                std::memory_order_relaxed);
  }
  return status;
}

}  // namespace espalier::buffer
