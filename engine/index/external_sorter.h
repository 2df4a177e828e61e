#pragma once

#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "base/io/file.h"

namespace espalier::engine {

/// An external merge sort for short strings, which compares them bytewise. Whenever memory is full,
/// the items are sorted and appended to a scratch file as one run. finish() merges all runs in a
/// single pass. If everything fits in memory, no file is opened.
class ExternalSorter {
 public:
  using OpenScratch = std::function<Result<std::unique_ptr<File>>()>;
  using Sink = std::function<Status(std::string_view)>;
  static constexpr std::size_t max_item_bytes = 4000;

  ExternalSorter(OpenScratch open_scratch, std::size_t memory_bytes)
      : open_scratch_(std::move(open_scratch)), memory_bytes_(memory_bytes) {}

  /// `item` must be no longer than max_item_bytes.
  [[nodiscard]] Status add(std::string_view item);
  /// Passes every item to `sink` in ascending order, and stops at the first error.
  [[nodiscard]] Status finish(const Sink& sink) &&;

 private:
  struct Item {
    std::uint32_t offset;
    std::uint32_t length;
  };
  class RunReader;

  [[nodiscard]] Status drain_memory(const Sink& sink);
  [[nodiscard]] Status spill();
  [[nodiscard]] Status merge(const Sink& sink);

  OpenScratch open_scratch_;
  std::size_t memory_bytes_;
  std::string bytes_;
  std::vector<Item> items_;
  std::unique_ptr<File> scratch_;
  /// Run i occupies the scratch file from run_bounds_[i] up to run_bounds_[i + 1].
  std::vector<std::uint64_t> run_bounds_{0};
};

}  // namespace espalier::engine
