#pragma once

#include <functional>
#include <future>
#include <system_error>
#include <vector>

namespace espalier {

/// Calls `work` with each number below `count`, each on a thread of its own, and returns when all
/// have ended. The caller's thread takes number 0, and any for which the system has no thread to
/// give. If a call throws, this throws once the other threads have ended.
inline void in_parallel(std::size_t count, const std::function<void(std::size_t)>& work) {
  // A future from std::async waits for its thread when it is destroyed, also during an exception.
  std::vector<std::future<void>> helpers;
  helpers.reserve(count - 1);
  try {
    while (helpers.size() + 1 < count) {
      helpers.push_back(std::async(std::launch::async, std::cref(work), helpers.size() + 1));
    }
  } catch (const std::system_error&) {  // NOLINT(bugprone-empty-catch)
  }
  work(0);
  for (std::size_t number = helpers.size() + 1; number < count; ++number) work(number);
  for (std::future<void>& helper : helpers) helper.get();
}

}  // namespace espalier
