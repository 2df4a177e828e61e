#pragma once

#include <algorithm>
#include <atomic>
#include <cstdint>

namespace espalier::engine {

/// Decides when reclaim is woken, and when writers must help it. Garbage and work are both in
/// bytes, and are rough estimates.
///
/// Each transaction reports the garbage that it leaves. A round of reclaim does all that can be
/// done, so its end wipes out whatever was reported before it began, even garbage that it had to
/// leave for the sake of an open transaction. Reclaim is behind while too much has been reported
/// and not wiped out. A transaction that adds garbage at such a time runs up a debt of several
/// times as much work, which any thread's work pays off. So a single large delete is never held up,
/// and nobody waits for more work than is in proportion to the garbage being made.
///
/// note_garbage() and the queries are thread-safe. The rest is for the thread that is reclaiming.
class GcPacer {
 public:
  static constexpr std::uint64_t least_allowance = std::uint64_t{4} << 20;

  void note_garbage(std::uint64_t bytes) {
    if (unswept_.fetch_add(bytes) >= allowance_) debt_ += work_per_garbage * bytes;
  }
  [[nodiscard]] bool is_worth_a_round() const { return unswept_ >= allowance_ / 4; }
  [[nodiscard]] bool needs_help() const { return debt_ > tolerated_debt && unswept_ >= allowance_; }

  /// Deletes that are spread over a large database are cheaper to purge the more of them have
  /// gathered in each leaf, so the allowance is a share of its size.
  void set_database_bytes(std::uint64_t bytes) {
    allowance_ = std::max(least_allowance, bytes / 8);
  }
  void begin_round() { unswept_before_round_ = unswept_; }
  void note_work(std::uint64_t bytes) { debt_ -= std::min<std::uint64_t>(debt_, bytes); }
  void end_round() {
    const std::uint64_t left = unswept_ -= unswept_before_round_;
    if (left < allowance_) debt_ = 0;
    unswept_before_round_ = 0;
  }

 private:
  static constexpr std::uint64_t work_per_garbage = 8;
  static constexpr std::uint64_t tolerated_debt = std::uint64_t{256} << 10;

  std::atomic<std::uint64_t> allowance_ = least_allowance;
  std::atomic<std::uint64_t> unswept_ = 0;
  std::atomic<std::uint64_t> debt_ = 0;
  std::uint64_t unswept_before_round_ = 0;
};

}  // namespace espalier::engine
