#pragma once

#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "bindings/sqlite/scratch_file.h"

namespace espalier::sqlite {

/// A key, and the encoded rows that have it.
struct Bucket {
  std::string_view key;
  std::string_view rows;
};

/// The external half of a merge sort. It keeps runs of buckets in a scratch file, and then merges
/// them all in one pass. Buckets with equal keys come back in the order of their runs.
class SortedRuns {
 public:
  using Order = std::function<std::weak_ordering(std::string_view, std::string_view)>;

  SortedRuns(ScratchFile file, Order order) : file_(std::move(file)), order_(std::move(order)) {}

  /// Adds a bucket to the current run, whose keys must ascend.
  [[nodiscard]] Status add(const Bucket& bucket);
  [[nodiscard]] Status end_run();
  /// The result is valid until the next call. Nothing may be added after the first.
  [[nodiscard]] Result<std::optional<Bucket>> next();

 private:
  /// Only the key of a run's first bucket is held, because its rows may be many.
  struct Run {
    std::uint64_t offset = 0;  // Of the first byte that is not in `buffer`.
    std::uint64_t end = 0;
    std::string buffer{};
    std::size_t consumed = 0;
    std::string key{};
    std::uint64_t row_bytes = 0;
  };

  [[nodiscard]] Status take(Run& run, std::size_t count, std::string& out);
  /// Reads the run's next key, if it has one, and puts the run in the heap.
  [[nodiscard]] Status enqueue(std::size_t number);
  [[nodiscard]] bool comes_later(std::size_t a, std::size_t b) const;

  ScratchFile file_;
  Order order_;
  std::vector<Run> runs_;
  std::size_t enqueued_runs_ = 0;
  std::vector<std::size_t> heap_;
  std::string key_;
  std::string rows_;
};

}  // namespace espalier::sqlite
