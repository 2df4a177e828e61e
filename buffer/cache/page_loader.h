// Reads pages from the store and unpacks them, on several threads if that is quicker.
//
// What a page takes to decompress and unpack varies tenfold with its contents, and starting a
// thread costs as much as ten of the cheapest. Each batch is therefore timed, and the next is
// shared out only as far as every thread gets enough to do. Each thread reads its own share, so one
// can unpack while another waits for the disk.
#pragma once

#include <atomic>
#include <span>

#include "buffer/store/page_store.h"

namespace espalier::buffer {

/// Any number of threads may use it at once, with no latch held.
class PageLoader {
 public:
  /// A page to load.
  struct Target {
    char* bytes = nullptr;
    bool is_loaded = false;
  };

  PageLoader(PageStore& store, PageCodec codec)
      : store_(store), codec_(codec), threads_(store.options().compression_threads) {}

  /// Loads each page into the target at the same position, under the conditions of
  /// PageStore::read(). It fails only if the first page is not loaded.
  [[nodiscard]] Status load(std::span<const PageId> ids, std::span<Target> targets);

 private:
  [[nodiscard]] std::size_t threads_for(std::size_t pages);
  [[nodiscard]] Status load_share(std::span<const PageId> ids, std::span<Target> targets);

  PageStore& store_;
  const PageCodec codec_;
  std::atomic<unsigned> threads_;  // Zero until a batch is large enough to ask how many there are.
  std::atomic<std::size_t> nanoseconds_per_page_ = 0;  // In the last batch, without its I/O.
};

}  // namespace espalier::buffer
