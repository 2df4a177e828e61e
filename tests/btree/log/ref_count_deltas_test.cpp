// The program must be linked with --wrap=sched_getcpu, so that a thread can choose its shard.
#include "btree/log/ref_count_deltas.h"

#include <gtest/gtest.h>

#include <random>
#include <thread>

#include "btree/page/page_ops.h"
#include "btree/page/row_page_builder.h"

namespace {
thread_local int chosen_processor = -1;  // Negative means the real one.
}  // namespace

extern "C" int __real_sched_getcpu();
extern "C" [[gnu::used]] int __wrap_sched_getcpu() {
  return chosen_processor >= 0 ? chosen_processor : __real_sched_getcpu();
}

namespace espalier::btree {
namespace {

TEST(RefCountDeltas, CountEachCellThatHoldsAnId) {
  std::mt19937_64 random(1);
  ScratchPage empty;
  format_leaf(empty.data(), PageKind::rows);
  for (int round = 0; round < 200; ++round) {
    const uint64_t spread = uint64_t{2} << (random() % 20);
    const uint64_t mean_run = 1 + (random() % 20);
    CellBuffer cells;
    for (int64_t id = 1; cells.numbers.size() < max_page_rows; cells.numbers.push_back(id)) {
      if (random() % mean_run == 0) id = static_cast<int64_t>(random() % spread);
      // The filler of a NULL equals the id beside it, and must not count.
      cells.tags.push_back(round % 2 == 0 && random() % 5 == 0 ? tag::null : tag::number);
    }
    const Cells column{cells.numbers, cells.tags, {}, true};
    ScratchPage page;
    const size_t rows =
        encode_rows({{&column, 1}, max_page_rows}, 0, RowPage(empty.data()), page.data());
    const size_t first = round % 3 == 0 ? 0 : random() % rows;

    RefCountDeltas deltas;
    deltas.add_rows(7, RowPage(page.data()), first, rows - first, 1);
    std::map<int64_t, int64_t> wrong;
    for (const RefCountDelta& count : deltas.list({7, 0})) wrong[count.id] = count.delta;
    for (size_t row = first; row < rows; ++row) {
      if (cells.tags[row] == tag::number && cells.numbers[row] != 0) --wrong[cells.numbers[row]];
    }
    for (const auto& [id, excess] : wrong) ASSERT_EQ(excess, 0) << round << ": id " << id;
  }
}

TEST(RefCountDeltas, AreListedAsAtOneMomentWhileAWriterMovesBetweenProcessors) {
  constexpr ColumnId column{7, 0};
  RefCountDeltas deltas;
  const std::jthread writer([&](const std::stop_token& stop) {
    for (chosen_processor = 0; !stop.stop_requested(); chosen_processor ^= 1) {
      deltas.add({column, 1, chosen_processor == 0 ? 1 : -1});
    }
  });
  while (deltas.size() == 0) std::this_thread::yield();
  for (int round = 0; round < 100'000; ++round) {
    for (const RefCountDelta& count : deltas.list(column)) {
      ASSERT_TRUE(count.delta == 0 || count.delta == 1) << count.delta;
    }
  }
}

}  // namespace
}  // namespace espalier::btree
