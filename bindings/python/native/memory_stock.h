// Memory from pyarrow's pool, for the batches of a scan.
//
// Only Python code can allocate from that pool, and the scan's threads must not run any: the
// collector might finalize an object that waits for the session, whose turn the scan has. So the
// reader fills a stock between batches, and guesses that the next ones will be like the last.
#pragma once

#include <cstddef>
#include <map>
#include <memory>
#include <mutex>
#include <utility>
#include <vector>

namespace espalier::python {

/// Any thread may use it.
class MemoryStock {
 public:
  /// An ArrowAllocator. It returns null if no piece fits closely.
  [[nodiscard]] std::shared_ptr<void> take(std::size_t bytes) {
    if (bytes < least_bytes || bytes > most_bytes) return nullptr;
    const std::scoped_lock lock(mutex_);
    const auto piece = pieces_.lower_bound(bytes);
    const bool fits = piece != pieces_.end() && piece->first <= bytes + (bytes / 3);
    // Two are ordered, since a scan doubles the batches that it makes at a time. They have more
    // room to spare while the sizes are unsettled.
    if (wanted_.size() < most_pieces) {
      wanted_.insert(wanted_.end(), 2, bytes + (bytes / (fits ? 16 : 4)));
    }
    return fits ? std::move(pieces_.extract(piece).mapped()) : nullptr;
  }

  /// Returns the sizes of the pieces to add. If there are any, it drops those that were not taken.
  [[nodiscard]] std::vector<std::size_t> reorder() {
    const std::scoped_lock lock(mutex_);
    if (!wanted_.empty()) pieces_.clear();
    return std::exchange(wanted_, {});
  }

  /// Dropping the memory must not need the GIL.
  void add(std::shared_ptr<void> memory, std::size_t bytes) {
    const std::scoped_lock lock(mutex_);
    pieces_.emplace(bytes, std::move(memory));
  }

 private:
  // The heap serves small batches well, and a huge row says nothing about the next.
  static constexpr std::size_t least_bytes = std::size_t{256} << 10;
  static constexpr std::size_t most_bytes = std::size_t{16} << 20;
  static constexpr std::size_t most_pieces = 8;

  std::mutex mutex_;
  std::multimap<std::size_t, std::shared_ptr<void>> pieces_;  // By size.
  std::vector<std::size_t> wanted_;
};

}  // namespace espalier::python
