// The state that the parts of a PageStore share: the data file, the page map, and the allocator of
// the file's space. page_store.h defines the terms and lists the parts.
#pragma once

#include <atomic>
#include <functional>
#include <memory>
#include <mutex>

#include "base/damage_policy.h"
#include "base/first_failure.h"
#include "buffer/store/extent_file.h"
#include "buffer/store/file_header.h"
#include "buffer/store/held_images.h"
#include "buffer/store/page_map.h"
#include "buffer/store/zstd_dictionary.h"

namespace espalier::buffer {

struct StoreOptions {
  GrowthPolicy growth{};
  int compression_level = 3;
  /// Decides whether opening goes on when a part of the page map is damaged.
  DamagePolicy damage{};
  /// The most threads that pack or unpack a batch of pages. Zero means one for each processor.
  unsigned compression_threads = 1;
  /// Setting this makes the store read-only. Replaying the log still changes pages, and those that
  /// do not fit the cache go to a private spill file, which this function opens on first need.
  std::function<Result<std::unique_ptr<File>>()> open_spill_file{};
};

struct StoreState {
  StoreState(File& data_file, StoreOptions store_options, const FileHeader& header)
      : file(data_file),
        options(std::move(store_options)),
        format(header.format),
        map(header.checkpoint) {}

  [[nodiscard]] bool read_only() const { return options.open_spill_file != nullptr; }

  /// Whether the page's extent lies in the spill file. The caller holds `mutex`.
  [[nodiscard]] bool is_spilled(PageId id) const { return read_only() && map.written_lately(id); }

  /// Hands an extent that the map no longer names back to the allocator. The caller holds `mutex`.
  void retire(const Retirement& retirement) const {
    const auto& [extent, lifetime] = retirement;
    // In a read-only store, an extent that a checkpoint names lies in the data file, whose space
    // is the writer's to manage. Any other lies in the spill file.
    const bool in_no_checkpoint = lifetime.first > lifetime.last;
    if (!extent.empty() && (in_no_checkpoint || !read_only())) extents->retire(extent, lifetime);
  }

  File& file;
  const StoreOptions options;
  /// The format version in which pages and the page map are written.
  std::atomic<std::uint32_t> format;
  /// Once this is set, pages are no longer read or written and no header is published.
  FirstFailure failure;
  /// Counts the batches of unchanged pages that have been moved or rewritten. It rises before their
  /// old extents are retired, which lets PageReader notice that it may have read from a place that
  /// has been reused.
  std::atomic<std::uint64_t> moves = 0;
  ZstdDictionaryTable zstd_dictionaries;
  std::unique_ptr<File> spill_file;
  /// Manages the file to which pages are written. In a read-only store that is the spill file, and
  /// this is null until the first page spills.
  std::unique_ptr<ExtentFile> extents;

  /// Guards `map` and `held`. It is never held across I/O, and is taken before ExtentFile's mutex.
  mutable std::mutex mutex;
  PageMap map;
  HeldImages held;
};

}  // namespace espalier::buffer
