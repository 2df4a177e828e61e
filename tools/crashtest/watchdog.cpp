#include "tools/crashtest/watchdog.h"

#include <fmt/format.h>

#include <cstdlib>

namespace espalier::crashtest {

Watchdog::Watchdog(std::string run, std::chrono::milliseconds patience) {
  thread_.start(patience, [this, patience, run = std::move(run)] {
    if (has_progressed_.exchange(false)) return false;
    fmt::print(stderr, "{} has made no progress for {} ms\n", run, patience.count());
    std::abort();
  });
}

}  // namespace espalier::crashtest
