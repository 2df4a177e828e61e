#pragma once

#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "base/io/file.h"

namespace espalier::engine {

/// Sorts short strings in bounded memory. What does not fit goes to a scratch file in sorted runs,
/// which are merged at the end.
class ExternalSorter {
 public:
  using OpenScratch = std::function<Result<std::unique_ptr<File>>()>;
  using Sink = std::function<Status(std::string_view)>;
  static constexpr std::size_t max_item_bytes = 4000;

  ExternalSorter(OpenScratch open_scratch, std::size_t memory_bytes)
      : open_scratch_(std::move(open_scratch)), memory_bytes_(memory_bytes) {}

  [[nodiscard]] Status add(std::string_view item);
  /// Hands every item to `sink`, in order.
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
  std::vector<std::uint64_t> run_bounds_{0};  // Where each run starts, and the last ends.
};

}  // namespace espalier::engine
