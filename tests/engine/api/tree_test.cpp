// Composite keys, cursors and bulk loads.
#include <cmath>
#include <random>

#include "tests/support/test_database.h"

namespace espalier {
namespace {

using namespace std::string_view_literals;

/// Of every type, in their logical order.
std::vector<Value> ascending_values() {
  using Integer = std::numeric_limits<std::int64_t>;
  using Real = std::numeric_limits<double>;
  std::vector<Value> values{{}, false, true};
  const auto add_numbers = [&](Type type) {
    for (const std::int64_t number :
         {Integer::min(), -256L, -1L, 0L, 1L, 255L, 256L, Integer::max()}) {
      values.push_back(Value::from_number(type, number));
    }
  };
  add_numbers(Type::int64);
  values.insert(values.end(), {-Real::infinity(), -1.5, -Real::denorm_min(), 0.0,
                               Real::denorm_min(), 1.0, Real::infinity(), Real::quiet_NaN()});
  for (const Type type : {Type::text, Type::blob}) {
    for (const std::string_view bytes :
         {""sv, "\0"sv, "\0\0"sv, "\0\xff"sv, "\1"sv, "a"sv, "a\0"sv, "ab"sv, "\xff"sv}) {
      values.push_back(Value::from_bytes(type, bytes));
    }
  }
  for (const Type type : {Type::date, Type::time, Type::timestamp}) add_numbers(type);
  return values;
}

TEST(Key, ByteOrderIsLogicalOrder) {
  const std::vector<Value> values = ascending_values();
  std::mt19937 random(1);
  const auto key_of = [&](const std::vector<std::size_t>& ranks) {
    Key key;
    Row row;
    for (const std::size_t rank : ranks) {
      key.push_back(values[rank]);
      row.push_back(values[rank]);
    }
    EXPECT_EQ(must(Key::decode(key)), row);
    return key.bytes();
  };
  for (int round = 0; round < 10000; ++round) {
    // The two share their first components, often all that one of them has.
    std::vector<std::size_t> a(random() % 4);
    for (std::size_t& rank : a) rank = random() % values.size();
    std::vector<std::size_t> b = a;
    b.resize(random() % (a.size() + 1));
    const std::size_t shared = b.size();
    for (std::size_t more = random() % 3; more > 0; --more) b.push_back(random() % values.size());

    const std::string key = key_of(a);
    ASSERT_TRUE((key <=> key_of(b)) == (a <=> b)) << round;
    const KeyRange range = KeyRange::prefix(key_of(b));
    const bool within = key >= range.from && (!range.to || key < *range.to);
    ASSERT_EQ(within, std::ranges::mismatch(a, b).in2 == b.end()) << round;
    b.resize(shared);
    ASSERT_EQ(must(Key::first_components(key, shared)), key_of(b));
  }
}

TEST(Key, EqualFloatsAreOneKey) {
  EXPECT_EQ(Key{-0.0}.bytes(), Key{0.0}.bytes());
  EXPECT_EQ(Key{-std::nan("7")}.bytes(), Key{std::nan("")}.bytes());
}

TEST(Key, OtherBytesDoNotDecode) {
  for (const Value& value : ascending_values()) {
    const std::string key = Key{value}.bytes();
    for (std::size_t length = 1; length < key.size(); ++length) {
      EXPECT_ERROR(Key::decode(key.substr(0, length)), ErrorCode::invalid_argument);
    }
  }
  for (const std::string_view bytes : {"\0"sv, "plain"sv, "\2\2"sv, "\5a\0\1"sv}) {
    EXPECT_ERROR(Key::decode(bytes), ErrorCode::invalid_argument);
  }
}

class Trees : public testing::Test {
 protected:
  /// Keys 0 to count - 1.
  static EntrySource counting(int count, std::size_t value_bytes) {
    return [count, next = 0, key = Key(),
            value = std::string(value_bytes, 'v')]() mutable -> Result<std::optional<KeyValue>> {
      if (next == count) return std::nullopt;
      key = Key{next++};
      return KeyValue{key, value};
    };
  }
  void load(int count, std::size_t value_bytes, double fill = 1) {
    db_.commit([&](Transaction& txn) {
      must(txn.truncate("t"));
      EXPECT_EQ(must(tree_.bulk_load(txn, counting(count, value_bytes), fill)), count);
    });
  }
  /// The number in the key that a move found, or -1.
  static std::int64_t after(const Result<bool>& move, const Cursor& cursor) {
    return must(move) ? must(Key::decode(cursor.key()))[0].number() : -1;
  }

  TestDatabase db_{{{.cache_bytes = limits::min_cache_bytes}}};
  const Tree tree_ = must(db_->create_tree("t"));
};

TEST_F(Trees, ACursorKeepsToItsRangeAndTurnsAtTheEnds) {
  load(10, 1);
  Transaction txn = db_.no_wait();
  Cursor c = must(tree_.cursor(txn, KeyRange::between(Key{3}, Key{6})));
  EXPECT_EQ(c.key(), "");
  EXPECT_EQ(after(c.prev(), c), 5);
  for (int again = 0; again < 2; ++again) EXPECT_EQ(after(c.next(), c), -1);
  EXPECT_EQ(after(c.prev(), c), 5);
  EXPECT_EQ(after(c.first(), c), 3);
  for (int again = 0; again < 2; ++again) EXPECT_EQ(after(c.prev(), c), -1);
  EXPECT_EQ(after(c.next(), c), 3);
  EXPECT_EQ(after(c.seek(Key{3, "more"}), c), 4);
  EXPECT_EQ(after(c.seek(c.key()), c), 4);
  EXPECT_EQ(after(c.seek(Key{0}), c), 3);
  EXPECT_EQ(after(c.seek(Key{6}), c), -1);
  EXPECT_EQ(after(c.last(), c), 5);
  c = must(tree_.cursor(txn, KeyRange::between(Key{6}, Key{3})));
  EXPECT_EQ(after(c.first(), c), -1);
  EXPECT_EQ(after(c.last(), c), -1);
}

TEST_F(Trees, AMoveThatFailsLeavesTheCursorWhereItWas) {
  load(10, 1);
  db_.commit([&](Transaction& txn) { must(tree_.erase(txn, Key{4})); });
  Transaction writer = db_.no_wait();
  must(tree_.put(writer, Key{5}, ""));
  Transaction txn = db_.no_wait();
  Cursor c = must(tree_.cursor(txn));
  EXPECT_EQ(after(c.seek(Key{3}), c), 3);
  EXPECT_ERROR(c.next(), ErrorCode::lock_timeout);
  EXPECT_EQ(after(c.prev(), c), 2);
  EXPECT_ERROR(c.seek(Key{5}), ErrorCode::lock_timeout);
  EXPECT_EQ(after(c.next(), c), 3);
  EXPECT_ERROR(c.next_distinct(1), ErrorCode::lock_timeout);
  must(std::move(writer).commit());
  EXPECT_EQ(after(c.next_distinct(1), c), 5);
}

TEST_F(Trees, NextDistinctSkipsWithinAPrefix) {
  Transaction txn = db_.no_wait();
  for (const char* factory : {"a", "b", "bb"}) {
    must(tree_.put(txn, Key{factory}, ""));
    for (const int machine : {1, 255, 256}) {
      for (int time = 0; time < 50; ++time) must(tree_.put(txn, Key{factory, machine, time}, ""));
    }
  }
  const auto distinct = [&](const KeyRange& range, std::size_t components) {
    std::vector<Row> found;
    Cursor cursor = must(tree_.cursor(txn, range));
    while (must(cursor.next_distinct(components))) found.push_back(must(Key::decode(cursor.key())));
    return found;
  };
  EXPECT_EQ(distinct({}, 0), std::vector{row_of({"a"})});
  EXPECT_EQ(distinct({}, 1), (std::vector{row_of({"a"}), row_of({"b"}), row_of({"bb"})}));
  EXPECT_EQ(distinct(KeyRange::prefix(Key{"b"}), 2),
            (std::vector{row_of({"b"}), row_of({"b", 1, 0}), row_of({"b", 255, 0}),
                         row_of({"b", 256, 0})}));
  EXPECT_EQ(distinct(KeyRange::prefix(Key{"b", 255}), 9).size(), 50);

  must(tree_.put(txn, "plain", ""));
  Cursor cursor = must(tree_.cursor(txn));
  must(cursor.last());
  EXPECT_ERROR(cursor.next_distinct(1), ErrorCode::invalid_argument);
}

/// Others delete the key under the cursor and the next two, and reclaim takes their pages away.
TEST_F(Trees, DeletingUnderACursorSkipsNothingElse) {
  constexpr int count = 600;
  for (const int direction : {1, -1}) {
    load(count, 1000);
    Transaction reader = db_.no_wait(Isolation::read_committed);
    Cursor cursor = must(tree_.cursor(reader));
    const auto move = [&] { return after(direction > 0 ? cursor.next() : cursor.prev(), cursor); };
    for (int key = direction > 0 ? 0 : count - 1; key >= 0 && key < count; key += 3 * direction) {
      ASSERT_EQ(move(), key);
      db_.commit([&](Transaction& txn) {
        for (int i = 0; i < 3; ++i) must(tree_.erase(txn, Key{key + (i * direction)}));
      });
      if (key % 2 == 0) must(db_->wait_for_reclaim());
    }
    EXPECT_EQ(move(), -1);
  }
}

TEST_F(Trees, ACursorSeesItsOwnTransactionsChanges) {
  for (const int direction : {1, -1}) {
    Transaction txn = db_.no_wait();
    must(tree_.put(txn, Key{1000}, ""));
    Cursor cursor = must(tree_.cursor(txn));
    for (int i = 0, key = 1000; i < 200; ++i, key += direction) {
      ASSERT_EQ(after(direction > 0 ? cursor.next() : cursor.prev(), cursor), key);
      EXPECT_TRUE(must(tree_.erase(txn, cursor.key())));
      must(tree_.put(txn, Key{key + direction}, std::string(i * 50U, 'v')));
    }
  }
}

TEST_F(Trees, ABulkLoadFillsPagesAsAsked) {
  for (const double fill : {0.1, 0.5, 1.0}) {
    load(20000, 50, fill);
    const TreeShape shape = must(db_->stats()).trees[0].shape;
    EXPECT_EQ(shape.entries, 20000);
    EXPECT_NEAR(shape.fill, fill, 0.05);
  }
  load(0, 0);
  load(5, 100000);
  Transaction txn = db_.no_wait();
  EXPECT_TRUE(must(tree_.get(txn, Key{4})) == std::string(100000, 'v'));
}

TEST_F(Trees, ABulkLoadThatFailsLeavesNothing) {
  const std::uint64_t pages = db_.reclaimed_pages();
  Transaction txn = db_.no_wait();
  for (const double fill : {0.09, 1.01, std::nan("")}) {
    EXPECT_ERROR(tree_.bulk_load(txn, counting(1, 1), fill), ErrorCode::invalid_argument);
  }
  const Key last{999};
  const EntrySource entries = counting(1000, 1000);
  const auto repeats_the_last = [&]() -> Result<std::optional<KeyValue>> {
    return TRY(entries()).value_or(KeyValue{last, ""});
  };
  EXPECT_ERROR(tree_.bulk_load(txn, repeats_the_last), ErrorCode::invalid_argument, "1001");
  const Savepoint empty = must(txn.savepoint());
  must(tree_.bulk_load(txn, counting(1000, 1000)));
  EXPECT_ERROR(tree_.bulk_load(txn, counting(1, 1)), ErrorCode::invalid_argument, "empty");
  must(txn.rollback_to(empty));
  must(std::move(txn).commit());
  EXPECT_EQ(db_.reclaimed_pages(), pages);
}

TEST(LargeTrees, GetManyReadsItsPagesTogether) {
  TestDatabase db;
  const Tree tree = must(db->create_tree("t"));
  db.commit([&](Transaction& txn) {
    for (int i = 0; i < 2000; i += 2)
      must(tree.put(txn, Key{i}, std::string(1000, static_cast<char>(i))));
  });
  db.reopen();
  std::vector<std::string> keys;
  for (int i = 1999; i >= 0; i -= 51) keys.emplace_back(Key{i});
  Transaction txn = db->begin();
  const uint64_t reads = db.disk().calls(crashtest::Call::read);
  const auto values =
      must(tree.get_many(txn, std::vector<std::string_view>(keys.begin(), keys.end())));
  EXPECT_LT(db.disk().calls(crashtest::Call::read) - reads, keys.size() / 4);
  ASSERT_EQ(values.size(), keys.size());
  for (size_t i = 0; i < keys.size(); ++i) {
    EXPECT_EQ(values[i].has_value(), i % 2 == 1);
    EXPECT_EQ(values[i], must(tree.get(txn, keys[i])));
  }
}

// Such a cursor goes through a copy of its leaf.
TEST(LargeTrees, ALongScanSeesEachChangeAhead) {
  TestDatabase db;
  const Tree tree = must(db->create_tree("t"));
  Entries model;
  std::mt19937 random(1);
  const auto key = [](size_t number) { return std::to_string(100000 + number); };
  const auto change = [&](Transaction& txn, size_t number) {
    if (random() % 4 == 0) {
      model.erase(key(number));
      must(tree.erase(txn, key(number)));
    } else {
      const size_t size = random() % 100 == 0 ? 5000 : 40;
      must(tree.put(txn, key(number),
                    model[key(number)] = std::string(size, static_cast<char>(random()))));
    }
  };
  db.commit([&](Transaction& txn) {
    for (size_t i = 0; i < 9000; ++i) change(txn, i);
  });
  for (const Isolation isolation : {Isolation::read_uncommitted, Isolation::read_committed}) {
    Transaction reader = db.no_wait(isolation);
    Cursor cursor = must(tree.cursor(reader, {"", key(8000)}));
    for (auto wanted = model.begin(); wanted->first < key(8000);) {
      ASSERT_TRUE(must(cursor.next()));
      ASSERT_EQ(cursor.key(), wanted->first);
      ASSERT_EQ(cursor.value(), wanted->second);
      if (random() % 300 == 0 && wanted != model.begin()) {
        ASSERT_TRUE(must(cursor.prev()));
        ASSERT_EQ(cursor.key(), std::prev(wanted)->first);
        continue;
      }
      if (random() % 100 == 0) {
        db.commit([&](Transaction& txn) { change(txn, std::stoul(wanted->first) - 100000 + 1); });
      }
      ++wanted;
    }
    EXPECT_FALSE(must(cursor.next()));
  }
}

TEST(LargeTrees, ALongScanWaitsForAWriterAndEndsWithItsTransaction) {
  TestDatabase db;
  const Tree tree = must(db->create_tree("t"));
  db.commit([&](Transaction& txn) {
    for (int i = 0; i < 200; ++i) must(tree.put(txn, Key{i}, "old"));
  });
  Transaction reader = db.no_wait(Isolation::read_committed);
  Cursor cursor = must(tree.cursor(reader));
  for (int i = 0; i < 50; ++i) must(cursor.next());
  Transaction writer = db.no_wait();
  must(tree.put(writer, Key{50}, "new"));
  EXPECT_ERROR(cursor.next(), ErrorCode::lock_timeout);
  EXPECT_EQ(cursor.key(), std::string_view(Key{49}));
  must(std::move(writer).rollback());
  for (int i = 0; i < 50; ++i) must(cursor.next());
  must(std::move(reader).commit());
  EXPECT_ERROR(cursor.next(), ErrorCode::closed);
}

}  // namespace
}  // namespace espalier
