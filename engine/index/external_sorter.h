#pragma once

#include <functional>
#include <limits>
#include <memory>
#include <string>
#include <vector>

#include "base/io/file.h"

namespace espalier::engine {

/// The error for an item that makes no sense when it is read back.
[[nodiscard]] std::unexpected<Error> damaged_scratch_file();

/// An external merge sort for strings, which compares them bytewise. Whenever memory is full, the
/// items are sorted and appended to a scratch file as one run. finish() merges the runs, in several
/// passes if there are too many to read at once. If everything fits in memory, no file is opened.
class ExternalSorter {
 public:
  using OpenScratch = std::function<Result<std::unique_ptr<File>>()>;
  using Sink = std::function<Status(std::string_view)>;

  ExternalSorter(OpenScratch open_scratch, std::size_t memory_bytes);

  [[nodiscard]] Status add(std::string_view item);
  /// Passes the first `limit` items to `sink` in ascending order, and stops at the first error.
  [[nodiscard]] Status finish(const Sink& sink,
                              std::size_t limit = std::numeric_limits<std::size_t>::max()) &&;

 private:
  struct Item {
    std::uint32_t offset;
    std::uint32_t length;
  };
  class RunReader;
  class RunWriter;

  [[nodiscard]] Status drain_memory(const Sink& sink, std::size_t limit);
  /// Appends a run of the items that `produce` gives to its sink.
  [[nodiscard]] Status write_run(const std::function<Status(const Sink&)>& produce);
  [[nodiscard]] Status spill();
  /// Merges `count` runs, starting with run number `first`.
  [[nodiscard]] Status merge(std::size_t first, std::size_t count, const Sink& sink,
                             std::size_t limit);

  OpenScratch open_scratch_;
  std::size_t memory_bytes_;
  std::size_t longest_item_ = 0;
  std::string bytes_;
  std::vector<Item> items_;
  std::unique_ptr<File> scratch_;
  /// Run i occupies the scratch file from run_bounds_[i] up to run_bounds_[i + 1].
  std::vector<std::uint64_t> run_bounds_{0};
};

}  // namespace espalier::engine
