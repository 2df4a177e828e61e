#include <random>
#include <ranges>

#include "engine/index/external_sorter.h"
#include "tests/support/test_database.h"

namespace espalier {
namespace {

using Ids = std::vector<RowId>;

class Indexes : public testing::Test {
 protected:
  void create(const Index& index) {
    db_.commit([&](Transaction& txn) { must(table_.create_index(txn, index)); });
  }

  TestDatabase db_{{{.cache_bytes = limits::min_cache_bytes}}};
  const Table table_ = must(db_->create_table("t", {{"url"}, {"status", Type::int64}}));
};

TEST_F(Indexes, ScansGoInValueOrderBothWays) {
  create({"both", {"url", "status"}});
  Transaction txn = db_.no_wait();
  // The dictionary gives "/b" the lower id.
  for (const Row& row : {row_of({"/b", 404}), row_of({"/a", 500}), row_of({"/a", -1}),
                         row_of({{}, 200}), row_of({"/a", 500}), row_of({"/ab", {}})}) {
    must(table_.insert(txn, row.values()));
  }
  const auto expect = [&](const KeyRange& keys, Ids ids) {
    EXPECT_EQ(ids_of(table_.scan_index(txn, "both", {keys})), ids);
    std::ranges::reverse(ids);
    EXPECT_EQ(ids_of(table_.scan_index(txn, "both", {keys, true})), ids);
  };
  expect({}, {4, 3, 2, 5, 6, 1});
  expect(KeyRange::prefix(Key{"/a"}), {3, 2, 5});
  expect(KeyRange::prefix(Key{"/a", 500}), {2, 5});
  expect(KeyRange::prefix(Key{Value()}), {4});
  expect(KeyRange::between(Key{"/a", 0}, Key{"/b", 404}), {2, 5, 6});
  expect(KeyRange::prefix(Key{"/c"}), {});
  EXPECT_EQ(
      must(read_all(table_.scan_index(txn, "both", {{Key{"/b"}.bytes()}, false, {"status"}}))),
      (IdsAndRows{{1, row_of({404})}}));
}

TEST_F(Indexes, AUniqueIndexRefusesADuplicateAndChangesNothing) {
  create({"by_status", {"status"}});
  create({"one_url", {"url"}, true});
  Transaction txn = db_.no_wait();
  for (const Value& url : {Value("/a"), Value("/b"), Value(), Value()}) {
    must(table_.insert(txn, {url, 1}));
  }
  const IdsAndRows before = must(read_all(table_.scan(txn)));
  EXPECT_ERROR(table_.insert(txn, {"/a", 2}), ErrorCode::duplicate, "'one_url'");
  EXPECT_ERROR(table_.update(txn, 2, {"/a", 2}), ErrorCode::duplicate, "/a");
  const std::array<std::string_view, 3> twice{"/c", "/d", "/c"};
  EXPECT_ERROR(table_.insert_batch(txn, std::array{ColumnView{Type::text, {}, twice}}),
               ErrorCode::duplicate);
  EXPECT_ERROR(table_.create_index(txn, {"one_status", {"status"}, true}), ErrorCode::duplicate);
  EXPECT_EQ(must(read_all(table_.scan_index(txn, "by_status"))), before);

  EXPECT_OK(table_.update(txn, 1, {"/a", 2}));
  must(table_.erase(txn, 1));
  EXPECT_OK(table_.update(txn, 2, {"/a"}));
  EXPECT_OK(table_.insert(txn, {"/b"}));
  EXPECT_OK(table_.create_index(txn, {"nulls_differ", {"url", "status"}, true}));
  must(std::move(txn).commit());
}

TEST_F(Indexes, ABatchVisitsEachLeafOnceAndStillFindsDuplicates) {
  create({"one_url", {"url"}, true});
  std::mt19937_64 random(1);
  std::map<std::string, RowId> model;
  Transaction txn = db_.no_wait();
  const auto insert = [&](const std::vector<std::string>& urls) {
    const std::vector<std::string_view> views(urls.begin(), urls.end());
    return table_.insert_batch(txn, std::array{ColumnView{Type::text, {}, views}});
  };
  const auto new_urls = [&] {
    std::vector<std::string> urls(1000);
    for (std::string& url : urls) url = std::to_string(random()) + std::string(600, '/');
    return urls;
  };
  const auto add = [&](const std::vector<std::string>& urls) {
    RowId id = must(insert(urls)).front().first;
    for (const std::string& url : urls) model[url] = id++;
  };
  add(new_urls());
  add(new_urls());
  const std::uint64_t reads = db_.disk().calls(crashtest::Call::read);
  add(new_urls());
  // The index is four times the cache, so a row at a time would take hundreds of reads.
  EXPECT_LT(db_.disk().calls(crashtest::Call::read) - reads, 150U);

  std::vector<std::string> urls = new_urls();
  urls[900] = urls[7];
  EXPECT_ERROR(insert(urls), ErrorCode::duplicate);
  urls[900] = std::next(model.begin(), 1234)->first;
  EXPECT_ERROR(insert(urls), ErrorCode::duplicate);
  must(table_.erase_range(txn, {500, 1500}));
  std::erase_if(model,
                [](const auto& entry) { return entry.second >= 500 && entry.second <= 1500; });
  EXPECT_TRUE(
      std::ranges::equal(ids_of(table_.scan_index(txn, "one_url")), model | std::views::values));
}

TEST_F(Indexes, AUniqueKeyInDoubtIsWaitedForAtEveryLevel) {
  create({"one_url", {"url"}, true});
  db_.commit([&](Transaction& txn) {
    for (const char* url : {"/erased", "/renamed"}) must(table_.insert(txn, {url}));
  });
  for (const Isolation level : {Isolation::read_uncommitted, Isolation::serializable}) {
    Transaction first = db_.no_wait(level);
    must(table_.erase(first, 1));
    must(table_.update(first, 2, {"/new"}));
    Transaction second = db_.no_wait(level);
    for (const char* url : {"/erased", "/renamed", "/new"}) {
      EXPECT_ERROR(table_.insert(second, {url}), ErrorCode::lock_timeout) << url;
    }
    EXPECT_OK(table_.insert(second, {"/new neighbour"}));
    must(std::move(first).rollback());
    EXPECT_ERROR(table_.insert(second, {"/erased"}), ErrorCode::duplicate);
    EXPECT_ERROR(table_.insert(second, {"/renamed"}), ErrorCode::duplicate);
    EXPECT_OK(table_.insert(second, {"/new"}));
  }
}

TEST_F(Indexes, ARefusalIsARepeatableRead) {
  create({"one_url", {"url"}, true});
  db_.commit([&](Transaction& txn) { must(table_.insert(txn, {"/a"})); });
  Transaction refused = db_.no_wait();
  EXPECT_ERROR(table_.insert(refused, {"/a"}), ErrorCode::duplicate);
  Transaction eraser = db_.no_wait();
  EXPECT_ERROR(table_.erase(eraser, 1), ErrorCode::lock_timeout);
}

TEST_F(Indexes, TextTooLongForAKeyIsRefusedByName) {
  const std::string longest(limits::key_bytes - Key{""}.bytes().size(), 'x');
  Transaction txn = db_.no_wait();
  must(table_.insert(txn, {longest + "x"}));
  EXPECT_ERROR(table_.create_index(txn, {"by_url", {"url"}}), ErrorCode::limit_exceeded, "by_url");
  must(table_.update(txn, 1, {longest}));
  must(table_.create_index(txn, {"by_url", {"url"}}));
  EXPECT_ERROR(table_.insert(txn, {longest + "x"}), ErrorCode::limit_exceeded, "by_url");
  EXPECT_ERROR(table_.update(txn, 1, {longest + longest}), ErrorCode::limit_exceeded, "by_url");
  EXPECT_EQ(ids_of(table_.scan_index(txn, "by_url")), Ids{1});
  must(std::move(txn).commit());
}

TEST_F(Indexes, BadDefinitionsAreRefused) {
  create({"taken", {"url"}});
  Transaction txn = db_.no_wait();
  EXPECT_ERROR(table_.create_index(txn, {"taken", {"status"}}), ErrorCode::already_exists);
  EXPECT_ERROR(table_.create_index(txn, {"i", {"missing"}}), ErrorCode::not_found, "missing");
  EXPECT_ERROR(table_.create_index(txn, {"i", {}}), ErrorCode::invalid_argument);
  EXPECT_ERROR(table_.drop_index(txn, "i"), ErrorCode::not_found);
}

/// The postings are more than the sorter may keep in memory, and each key's fill several leaves.
TEST_F(Indexes, LongListsOfDuplicatesAreBuiltAndKeptInStep) {
  constexpr RowId rows = 30000;
  std::vector<std::int64_t> statuses(rows);
  for (RowId id = 1; id <= rows; ++id) statuses[id - 1] = static_cast<std::int64_t>(id % 3);
  const std::vector<std::string_view> urls(rows, "/");
  Transaction txn = db_.no_wait();
  must(table_.insert_batch(
      txn, std::array{ColumnView{Type::text, {}, urls}, ColumnView{Type::int64, statuses}}));
  must(table_.create_index(txn, {"by_status", {"status"}}));
  Ids ones;
  for (RowId id = 1; id <= rows; ++id) {
    const bool moves = id % 30 == 0;
    if (moves) must(table_.update(txn, id, {"/", 1}));
    if ((moves || id % 3 == 1) && id > 9000) ones.push_back(id);
  }
  must(table_.erase_range(txn, {1, 9000}));
  must(std::move(txn).commit());
  EXPECT_LE(db_.reclaimed_table().indexes[0].shape.leaves, 16);

  txn = db_.no_wait(Isolation::read_committed);
  EXPECT_EQ(ids_of(table_.scan_index(txn, "by_status", {KeyRange::prefix(Key{1})})), ones);
  std::ranges::reverse(ones);
  EXPECT_EQ(ids_of(table_.scan_index(txn, "by_status", {KeyRange::prefix(Key{1}), true})), ones);
}

TEST_F(Indexes, ErasingUnderAScanSkipsNothing) {
  create({"by_status", {"status"}});
  for (const bool descending : {false, true}) {
    Transaction txn = db_.no_wait();
    for (int i = 0; i < 500; ++i) must(table_.insert(txn, {"/", i % 7}));
    Scan scan = must(table_.scan_index(txn, "by_status", {{}, descending}));
    int erased = 0;
    while (const std::optional<Batch> batch = must(scan.next())) {
      for (const RowId id : batch->ids) erased += must(table_.erase(txn, id)) ? 1 : 0;
    }
    EXPECT_EQ(erased, 500);
  }
}

TEST(ExternalSorter, SortsWithAnyAmountOfMemory) {
  std::mt19937 random(1);
  std::vector<std::string> items{"", ""};
  for (int i = 0; i < 2000; ++i) {
    std::string item(random() % 20, static_cast<char>(random() % 4 * 85));
    item += std::to_string(random() % 500);
    if (i % 100 == 0) item.resize(random() % 20000, 'x');
    items.push_back(item);
  }
  std::vector<std::string> expected = items;
  std::ranges::sort(expected);
  for (const std::size_t memory : {1U, 5000U, 50000U, 5000000U}) {
    crashtest::SimulatedDisk disk(1);
    engine::ExternalSorter sorter([&] { return disk.open_scratch("/"); }, memory);
    for (const std::string& item : items) must(sorter.add(item));
    std::vector<std::string> sorted;
    must(std::move(sorter).finish([&](std::string_view item) {
      sorted.emplace_back(item);
      return Status();
    }));
    EXPECT_TRUE(sorted == expected) << memory;
    EXPECT_EQ(disk.bytes_written() == 0, memory == 5000000);
  }
}

}  // namespace
}  // namespace espalier
