#pragma once

#include <espalier/maintenance.h>

#include <chrono>
#include <cstdint>
#include <string>
#include <string_view>

namespace espalier::dbtool {

/// A one-line progress bar on standard error. It appears only on a terminal, and only once the work
/// has taken long enough to notice. Not thread-safe.
class ProgressBar {
 public:
  explicit ProgressBar(std::string_view label);
  ProgressBar(const ProgressBar&) = delete;
  ProgressBar& operator=(const ProgressBar&) = delete;
  ~ProgressBar() { clear(); }

  /// Both amounts are in bytes, and a total of zero means unknown. It redraws at most ten times a
  /// second.
  void update(std::uint64_t done, std::uint64_t total, std::string_view note = {});
  /// Starts catching Ctrl-C, and returns a callback that updates the bar and cancels the work on an
  /// interrupt. The callback must not outlive the bar.
  [[nodiscard]] Progress watcher();
  /// Erases the line. Call this before printing anything else.
  void clear();

 private:
  using Clock = std::chrono::steady_clock;

  std::string label_;
  bool enabled_;
  bool drawn_ = false;
  Clock::time_point start_ = Clock::now();
  Clock::time_point next_draw_ = start_ + std::chrono::milliseconds(200);
};

}  // namespace espalier::dbtool
