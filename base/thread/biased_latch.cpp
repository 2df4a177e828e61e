#include "base/thread/biased_latch.h"

#include <algorithm>
#include <chrono>
#include <thread>

namespace espalier {
namespace {

constexpr int yields_before_sleep = 64;

}  // namespace

bool ReaderTable::has_reader(const BiasedLatch& latch) const {
  return std::ranges::any_of(rows_, [&](const Row& row) {
    return std::ranges::any_of(row.slots,
                               [&](const ReaderSlot& slot) { return slot.load() == &latch; });
  });
}

void BiasedLatch::lock() {
  latch_.lock();
  reads_.store(0, std::memory_order_relaxed);
  const ReaderTable* reader_table = reader_table_.exchange(nullptr);
  // A biased reader wakes nobody when it leaves, which is what makes it cheap, so we have to poll.
  // Latches are held only briefly.
  for (int tries = 0; reader_table != nullptr && reader_table->has_reader(*this); ++tries) {
    if (tries < yields_before_sleep) {
      std::this_thread::yield();
    } else {
      std::this_thread::sleep_for(std::chrono::microseconds(50));
    }
  }
}

}  // namespace espalier
