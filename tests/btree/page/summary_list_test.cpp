#include "btree/page/summary_list.h"

#include <gtest/gtest.h>

#include <random>

#include "buffer/store/compression.h"
#include "tests/support/expect.h"

namespace espalier::btree {
namespace {

using buffer::pages_per_part;

ColumnSummary numbers_between(std::int64_t a, std::int64_t b, bool counted = false) {
  return {std::min(a, b), std::max(a, b), true, false, false, counted};
}

/// Its bounds are of any size, and often lie at zero or at the ends of the range.
ColumnSummary any_column_summary(std::mt19937_64& random, unsigned shift) {
  const auto bound = [&]() -> std::int64_t {
    switch (random() % 16) {
      case 0: return std::numeric_limits<std::int64_t>::min() >> shift;
      case 1: return std::numeric_limits<std::int64_t>::max() >> shift;
      case 2:
      case 3: return static_cast<std::int64_t>(random() % 4) - 1;
      default: return static_cast<std::int64_t>(random()) >> shift;
    }
  };
  ColumnSummary column = numbers_between(bound(), bound(), shift % 2 == 0);
  if (random() % 8 == 0) column = {0, 0, false, true, random() % 2 == 0};
  return column;
}

SummaryList any_summary_list(std::mt19937_64& random) {
  SummaryList list;
  const auto shift = static_cast<unsigned>(random() % 64);
  const std::array<std::size_t, 3> shapes{0, 1 + (random() % 4), PageSummary::max_columns};
  const auto step = [&] { return static_cast<PageId>(random() % 40); };
  for (PageId id = step(); id < pages_per_part; id += 1 + step()) {
    PageSummary page;
    if (random() % 10 != 0) {
      page.ids.first = 1 + (random() % (row_id_limit / 2));
      page.ids.last = page.ids.first + (random() % 9000);
      page.live_rows = random() % std::min(max_page_rows, page.ids.last + 1 - page.ids.first);
    }
    page.columns.resize(shapes[random() % 16 == 0 ? 2 * (random() % 2) : 1]);
    page.has_more_columns = page.columns.size() == PageSummary::max_columns && random() % 2 == 0;
    for (ColumnSummary& column : page.columns) column = any_column_summary(random, shift);
    list.add(id, page);
  }
  return list;
}

/// A log: a clock, a column of noise with a few large values, and dictionary ids.
SummaryList log_summaries(std::size_t noisy_columns) {
  std::mt19937_64 random(3);
  SummaryList list;
  std::int64_t clock = 1'700'000'000'000'000;
  for (PageId id = 0; id < pages_per_part; ++id) {
    const RowId first = 1 + (RowId{id} * 1000);
    PageSummary page{{first, first + 999}, 1000};
    const std::int64_t start = clock;
    clock += static_cast<std::int64_t>(50'000'000 + (random() % 50'000'000));
    page.columns.push_back(numbers_between(start, clock - 1));
    page.columns.push_back(
        numbers_between(1, 900 + static_cast<std::int64_t>(random() % 50), true));
    for (std::size_t i = 0; i < noisy_columns; ++i) {
      page.columns.push_back(numbers_between(static_cast<std::int64_t>(random() % 100),
                                             static_cast<std::int64_t>(1000 + (random() % 9000))));
    }
    list.add(id, page);
  }
  return list;
}

std::size_t stored_size(const SummaryList& list) {
  return buffer::Compressor(3).make_image(list.encode(), buffer::format_with_summaries).size();
}

TEST(SummaryList, StaysTrueHoweverOftenItIsRewritten) {
  std::mt19937_64 random(1);
  for (int round = 0; round < 150; ++round) {
    const SummaryList exact = any_summary_list(random);
    SummaryList stored = exact;
    for (int rewrite = 0; rewrite < 3; ++rewrite) {
      stored = must(SummaryList::decode(stored.encode()));
      for (PageId id = 0; id < pages_per_part; ++id) {
        ASSERT_EQ(stored.find(id) == nullptr, exact.find(id) == nullptr);
        ASSERT_TRUE(exact.find(id) == nullptr || stored.find(id)->covers(*exact.find(id)));
      }
    }
  }
}

TEST(SummaryList, OfOnePageIsExact) {
  std::mt19937_64 random(2);
  PageSummary page{{7, 90}, 50};
  for (unsigned shift = 0; shift < 64; ++shift) {
    page.columns.push_back(any_column_summary(random, shift));
  }
  SummaryList list;
  list.add(700, page);
  const SummaryList stored = must(SummaryList::decode(list.encode()));
  EXPECT_EQ(stored.find(700)->columns, page.columns);
  EXPECT_EQ(stored.find(701), nullptr);
}

TEST(SummaryList, KeepsAClockSharpInAFewBytesAPage) {
  const SummaryList exact = log_summaries(1);
  EXPECT_LT(stored_size(exact), 3 * pages_per_part);
  SummaryList stored = exact;
  for (int rewrite = 0; rewrite < 10; ++rewrite)
    stored = must(SummaryList::decode(stored.encode()));
  for (PageId id = 0; id < pages_per_part; ++id) {
    EXPECT_LT(exact.find(id)->columns[0].min - stored.find(id)->columns[0].min, 10'000'000);
    EXPECT_LT(stored.find(id)->columns[0].max - exact.find(id)->columns[0].max, 10'000'000);
    EXPECT_LT(stored.find(id)->columns[2].max - exact.find(id)->columns[2].max, 600);
    EXPECT_GT(stored.find(id)->columns[1].min, 0);  // No id is that of NULL.
  }
}

TEST(SummaryList, OfAWideTableKeepsToItsBudgetAndKeepsTheClock) {
  const SummaryList exact = log_summaries(60);
  EXPECT_LT(stored_size(exact), 13 * pages_per_part);
  const SummaryList stored = must(SummaryList::decode(exact.encode()));
  EXPECT_LT(stored.find(10)->columns[0].max, stored.find(12)->columns[0].min);
}

TEST(SummaryList, ThatIsDamagedIsRefusedOrMakesSense) {
  std::mt19937_64 random(4);
  const std::string sound = any_summary_list(random).encode();
  for (std::size_t size = 0; size < sound.size(); size += 1 + (size / 50)) {
    EXPECT_ERROR(SummaryList::decode(sound.substr(0, size)), ErrorCode::corrupt, "summary list");
  }
  for (int round = 0; round < 500; ++round) {
    std::string bytes = sound;
    bytes[random() % bytes.size()] = static_cast<char>(random());
    const Result<SummaryList> list = SummaryList::decode(bytes);
    for (PageId id = 0; list && id < pages_per_part; ++id) {
      const PageSummary* page = list->find(id);
      if (page == nullptr) continue;
      ASSERT_LE(page->live_rows, page->ids.last + 1 - page->ids.first);
      for (const ColumnSummary& column : page->columns) ASSERT_LE(column.min, column.max);
    }
  }
}

}  // namespace
}  // namespace espalier::btree
