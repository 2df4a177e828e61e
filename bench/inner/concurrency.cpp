// Latches and locks, alone and with a second thread after the same one.
#include <benchmark/benchmark.h>

#include <array>
#include <bit>
#include <mutex>
#include <shared_mutex>

#include "base/thread/latch.h"
#include "engine/concurrency/lock_manager.h"

namespace espalier::engine {
namespace {

template <class Hold>
void latch(benchmark::State& state) {
  static typename Hold::mutex_type shared_by_threads;
  for ([[maybe_unused]] auto round : state) const Hold hold(shared_by_threads);
}
BENCHMARK(latch<std::shared_lock<Latch>>)->Name("latch_shared")->ThreadRange(1, 2);
BENCHMARK(latch<std::unique_lock<Latch>>)->Name("latch_exclusive")->ThreadRange(1, 2);
BENCHMARK(latch<std::shared_lock<std::shared_mutex>>)->Name("std_shared_mutex")->ThreadRange(1, 2);

/// One lock on a key of eight bytes, with its share of the release at the end of the transaction.
void lock_key(benchmark::State& state) {
  static LockManager locks;
  std::uint64_t number = static_cast<std::uint64_t>(state.thread_index()) << 48;
  while (state.KeepRunningBatch(state.range(0))) {
    LockOwner owner(++number);
    for (std::int64_t i = 0; i < state.range(0); ++i) {
      const auto key = std::bit_cast<std::array<char, 8>>(++number);
      const LockName name = name_of_key({key.data(), key.size()});
      if (!locks.try_acquire(owner, {{.tree = 2}, LockMode::exclusive, name})) {
        state.SkipWithError("a free lock was refused");
      }
    }
    locks.release_all(owner);
  }
}
BENCHMARK(lock_key)->ArgName("per_transaction")->Arg(1)->Arg(1000)->ThreadRange(1, 2);

}  // namespace
}  // namespace espalier::engine
