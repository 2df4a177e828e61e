#include <cmath>
#include <random>

#include "tests/engine/arrow/arrow_data.h"

namespace espalier {
namespace {

using Int64s = std::vector<std::int64_t>;
using Int32s = std::vector<std::int32_t>;
using Strings = std::vector<std::string>;
constexpr std::int64_t most_int64 = std::numeric_limits<std::int64_t>::max();

template <class Offset>
TestArray offset_strings(std::string format, const Strings& strings) {
  std::string bytes = "unused";
  std::vector<Offset> offsets{static_cast<Offset>(bytes.size())};
  for (const std::string& string : strings) {
    offsets.push_back(static_cast<Offset>((bytes += string).size()));
  }
  return {std::move(format), std::ssize(strings), {"", buffer_of(offsets), bytes}};
}

TestArray viewed_strings(std::string format, const Strings& strings) {
  std::string views;
  std::array<std::string, 2> data;
  for (std::int32_t turn = 0; const std::string& string : strings) {
    std::string view = buffer_of(Int32s{static_cast<std::int32_t>(string.size())}) + string;
    if (string.size() > 12) {
      std::string& to = data.at(turn ^= 1);
      view = view.substr(0, 8) + buffer_of(Int32s{turn, static_cast<std::int32_t>(to.size())});
      to += string;
    }
    view.resize(16);
    views += view;
  }
  const std::string sizes = buffer_of(Int64s{std::ssize(data[0]), std::ssize(data[1])});
  return {std::move(format), std::ssize(strings), {"", views, data[0], data[1], sizes}};
}

TestArray with_dictionary(TestArray indices, const TestArray& values) {
  indices.dictionary = {values};
  return indices;
}

TestArray with_runs(const TestArray& ends, const TestArray& values, std::int64_t length) {
  return {"+r", length, {}, {ends, values}};
}

Result<std::uint64_t> append(Transaction& txn, std::vector<TestArray> batches,
                             const ArrowAppendOptions& options = {.create_table = true},
                             std::string error = {}) {
  TestStream source(std::move(batches), std::move(error));
  ArrowArrayStream stream = source.open();
  const Result<std::uint64_t> rows = append_from_arrow(txn, "t", stream, options);
  EXPECT_EQ(stream.release, nullptr);
  return rows;
}

class ArrowAppend : public testing::Test {
 protected:
  /// What a column of this type, or else a new one, holds once the array is appended.
  Result<std::vector<Row>> stored(const TestArray& array, std::optional<Type> type = {}) {
    Transaction txn = db.no_wait();
    if (type) must(txn.create_table("t", {{"x", *type}}));
    TRY(append(txn, {batch_of({array})}));
    return rows_of(txn);
  }
  void expect_stored(const TestArray& array, const std::vector<Value>& values,
                     std::optional<Type> type = {}) {
    EXPECT_EQ(must(stored(array, type)), column_of(values)) << array.format;
  }
  void expect_refused(const TestArray& array, std::string_view mention,
                      std::optional<Type> type = {}) {
    EXPECT_ERROR(stored(array, type), ErrorCode::invalid_argument, mention) << array.format;
    EXPECT_ERROR(stored(array, type), ErrorCode::invalid_argument, "'x'") << array.format;
  }

  TestDatabase db;
};

TEST_F(ArrowAppend, Integers) {
  expect_stored(array_of<std::int8_t>("c", {-128, 127}), {-128, 127});
  expect_stored(array_of<std::int16_t>("s", {-32768, 1}), {-32768, 1});
  expect_stored(array_of("i", Int32s{-70'000, 1}), {-70'000, 1});
  expect_stored(array_of("l", Int64s{-most_int64 - 1, most_int64}), {-most_int64 - 1, most_int64});
  expect_stored(array_of<std::uint8_t>("C", {255, 0}), {255, 0});
  expect_stored(array_of<std::uint16_t>("S", {65535, 0}), {65535, 0});
  expect_stored(array_of<std::uint32_t>("I", {4'000'000'000, 0}), {4'000'000'000, 0});
  const TestArray wide = array_of<std::uint64_t>("L", {most_int64, std::uint64_t{1} << 63});
  expect_stored(wide.valid({true, false}), {most_int64, nullptr});
  expect_refused(wide, "uint64 value 9223372036854775808 in row 1");
  expect_stored(wide.sliced(1, 1), {0x1p63}, Type::float64);
  expect_refused(array_of("l", Int64s{(std::int64_t{1} << 53) + 1}), "int64", Type::float64);
  expect_refused(array_of("l", Int64s{1}), "Arrow type int64", Type::text);
  const TestArray flags{"b", 3, {"", bitmap_of({false, true, false, true})}};
  expect_stored(flags.valid({true, true, true, false}).sliced(1, 3), {true, false, nullptr});
  expect_stored({"n", 2}, {nullptr, nullptr}, Type::date);
}

TEST_F(ArrowAppend, Floats) {
  const double infinity = std::numeric_limits<double>::infinity();
  expect_stored(array_of<std::uint16_t>("e", {0x3C00, 0x8000, 0x0001, 0x7BFF, 0xFC00, 0x7E00}),
                {1.0, -0.0, 0x1p-24, 65504.0, -infinity, std::nan("")});
  expect_stored(array_of<float>("f", {0.1F}), {0.1F});
  expect_stored(array_of<double>("g", {-0.0, std::nan("7")}), {-0.0, std::nan("7")});
  expect_stored(array_of<double>("g", {3, -0x1p63}), {3, -most_int64 - 1}, Type::int64);
  for (const double real : {0.5, 0x1p63, infinity, std::nan("")}) {
    expect_refused(array_of<double>("g", {real}), "double value", Type::int64);
  }
}

TEST_F(ArrowAppend, Decimals) {
  expect_stored(array_of("d:9,2,32", Int32s{150, -25, 0}), {1.5, -0.25, 0.0});
  expect_stored(array_of("d:18,2,64", Int64s{-300}), {-3}, Type::int64);
  expect_stored(array_of("d:5,-3,32", Int32s{12}), {12'000});
  expect_refused(array_of("d:9,2,32", Int32s{100, -5}), "decimal32(9, 2) value -0.05 in row 1");
  expect_refused(array_of("d:9,2,32", Int32s{150}), "1.50", Type::int64);
  expect_refused(array_of("d:9,-30,32", Int32s{1}), "1e30");
  const __int128 two_to_63 = __int128{1} << 63;
  expect_stored(array_of<__int128>("d:38,0", {-two_to_63}), {-most_int64 - 1});
  expect_refused(array_of<__int128>("d:38,0", {two_to_63}), "9223372036854775808");
  expect_stored(array_of<__int128>("d:38,1", {-(two_to_63 << 30) * 10}), {-0x1p93});
  expect_stored(array_of("d:76,1,256", Int64s{0, 0, 0, 5}).sliced(0, 1), {0x1p191});
  expect_stored(array_of("d:76,1,256", Int64s{-15, -1, -1, -1}).sliced(0, 1), {-1.5});
}

TEST_F(ArrowAppend, TellsRetentionOfDatesAndOfTimesWithNoZone) {
  const RetentionRule rule{std::chrono::hours(1), "x"};
  const Table table = must(db->create_table("t", {{"x", Type::timestamp}}));
  const auto doubts_after = [&](const TestArray& array, bool has_rule) {
    Transaction txn = db.no_wait();
    if (has_rule) must(table.set_retention(txn, rule));
    must(append(txn, {batch_of({array})}));
    if (!has_rule) must(table.set_retention(txn, rule));
    const RetentionRule stored_rule = *must(table.retention(txn));
    return std::pair(stored_rule.zoneless, stored_rule.has_dates);
  };
  for (const bool has_rule : {false, true}) {
    EXPECT_EQ(doubts_after(array_of("tsu:UTC", Int64s{0}), has_rule), std::pair(false, false));
    EXPECT_EQ(doubts_after({"n", 1}, has_rule), std::pair(false, false));
    EXPECT_EQ(doubts_after(array_of("tsu:", Int64s{0}), has_rule), std::pair(true, false));
    EXPECT_EQ(doubts_after(array_of("tdD", Int32s{0}), has_rule), std::pair(true, true));
    EXPECT_EQ(doubts_after(array_of("tdm", Int64s{0}), has_rule), std::pair(true, true));
  }

  // The doubt outlasts a rule that already allowed for it.
  const TestArray local = batch_of({array_of("tsu:", Int64s{0})});
  db.commit([&](Transaction& txn) {
    must(table.set_retention(txn, {{.age = rule.age, .time_column = "x", .zoneless = true}}));
    must(append(txn, {local}));
    must(table.set_retention(txn, std::nullopt));
  });
  EXPECT_EQ(doubts_after({"n", 1}, false), std::pair(true, false));

  // Appends that add no doubt share the table.
  Transaction first = db.no_wait();
  Transaction second = db.no_wait();
  EXPECT_OK(append(first, {local}));
  EXPECT_OK(append(second, {local}));
}

TEST_F(ArrowAppend, DatesAndTimes) {
  const auto day = [](std::int64_t n) { return Value::from_number(Type::date, n); };
  const auto at = [](std::int64_t n) { return Value::from_number(Type::timestamp, n); };
  const Value two_seconds = Time{std::chrono::seconds(2)};
  expect_stored(array_of("tdD", Int32s{-1}), {day(-1)});
  expect_stored(array_of("tdD", Int32s{1}), {at(86'400'000'000)}, Type::timestamp);
  expect_stored(array_of("tdm", Int64s{-86'400'000}), {day(-1)});
  expect_refused(array_of("tdm", Int64s{1}), "date64[ms] value 1");
  expect_stored(array_of("tss:", Int64s{-2}), {at(-2'000'000)});
  expect_stored(array_of("tsm:Asia/Tokyo", Int64s{2}), {at(2000)});
  expect_stored(array_of("tsu:+05:30", Int64s{most_int64}), {at(most_int64)});
  expect_stored(array_of("tsn:UTC", Int64s{-2000}), {at(-2)});
  expect_refused(array_of("tsn:", Int64s{0, 2001}), "timestamp[ns] value 2001 in row 1");
  expect_refused(array_of("tss:", Int64s{most_int64 / 1000}), "timestamp[s]");
  expect_refused(array_of("tsu:", Int64s{0}), "Arrow type timestamp[us]", Type::int64);
  expect_stored(array_of("tts", Int32s{2}), {two_seconds});
  expect_stored(array_of("ttm", Int32s{2000}), {two_seconds});
  expect_stored(array_of("ttn", Int64s{2'000'000'000}), {two_seconds});
  expect_refused(array_of("tts", Int32s{86'401}), "time32[s]");
  expect_stored(array_of("tDm", Int64s{-3}), {-3000});
  expect_stored(array_of("tDs", Int64s{2}), {two_seconds}, Type::time);
  expect_refused(array_of("tDs", Int64s{-1}), "duration[s]", Type::time);
  expect_refused(array_of("tDn", Int64s{1}), "whole microseconds");
  expect_refused(array_of("tDs", Int64s{1}), "Arrow type duration[s]", Type::float64);
}

TEST_F(ArrowAppend, Bytes) {
  const Strings strings{"", "twelve bytes", "thirteen byte"};
  const std::vector<Value> blobs{Blob{strings[0]}, Blob{strings[1]}, Blob{strings[2]}};
  expect_stored(offset_strings<std::int32_t>("z", strings), blobs);
  expect_stored(offset_strings<std::int64_t>("Z", strings), blobs);
  expect_stored(viewed_strings("vz", strings), blobs);
  expect_stored(viewed_strings("vu", strings), blobs, Type::blob);
  expect_stored(TestArray{"w:2",
                          3,
                          {"",
                           "ab\xFF\xFE"
                           "ef"}}
                    .sliced(1, 2),
                {"\xFF\xFE", "ef"}, Type::text);
  expect_stored({"w:0", 1, {"", ""}}, {Blob{}});
  expect_stored({"u", 1, {"", buffer_of(Int32s{0, 0}), ""}}, {""});
  expect_stored({"u", 0, {"", "", ""}}, {});
}

/// An array, and the values that it stands for.
struct Modelled {
  TestArray array;
  std::vector<std::optional<std::string>> values;

  void add_nulls(std::mt19937_64& random) {
    std::vector<bool> valid(values.size());
    for (std::size_t i = 0; i < valid.size(); ++i) {
      valid[i] = random() % 5 != 0;
      if (!valid[i]) values[i].reset();
    }
    array = array.valid(valid);
  }
  void slice(std::mt19937_64& random) {
    const auto first = static_cast<std::int64_t>(random() % ((values.size() / 2) + 1));
    values.erase(values.begin(), values.begin() + first);
    values.resize(values.size() - (random() % ((values.size() / 4) + 1)));
    if (values.empty()) throw std::logic_error("the array was too short to slice");
    array = array.sliced(first, std::ssize(values));
  }
};

Modelled random_strings(std::mt19937_64& random) {
  Strings strings(3 + (random() % 40));
  for (std::string& string : strings) string.assign(random() % 20, "abcde"[random() % 5]);
  const std::array forms{offset_strings<std::int32_t>("u", strings),
                         offset_strings<std::int64_t>("U", strings), viewed_strings("vu", strings)};
  Modelled made{forms.at(random() % 3), {strings.begin(), strings.end()}};
  if (random() % 2 == 0) made.add_nulls(random);
  return made;
}

Modelled random_encoding(const Modelled& inner, std::mt19937_64& random) {
  Modelled outer;
  std::vector<std::int16_t> integers;
  if (random() % 2 == 0) {
    for (std::size_t n = 3 + (random() % 40); n > 0; --n) {
      integers.push_back(static_cast<std::int16_t>(random() % inner.values.size()));
      outer.values.push_back(inner.values[integers.back()]);
    }
    outer.array = with_dictionary(array_of(random() % 2 == 0 ? "s" : "S", integers), inner.array);
    outer.add_nulls(random);
    return outer;
  }
  integers.push_back(-1);  // It is sliced off.
  for (const std::optional<std::string>& value : inner.values) {
    outer.values.insert(outer.values.end(), 1 + (random() % 4), value);
    integers.push_back(static_cast<std::int16_t>(outer.values.size()));
  }
  outer.array = with_runs(array_of("s", integers).sliced(1, inner.array.length), inner.array,
                          std::ssize(outer.values));
  return outer;
}

TEST_F(ArrowAppend, EncodingsAndSlicesAtEveryLevel) {
  for (std::uint64_t seed = 0; seed < 200; ++seed) {
    std::mt19937_64 random(seed);
    Modelled column = random_strings(random);
    column.slice(random);
    for (std::uint64_t depth = random() % 3; depth > 0; --depth) {
      column = random_encoding(column, random);
      column.slice(random);
    }
    Modelled batch{batch_of({column.array}), column.values};
    if (random() % 4 == 0) batch.add_nulls(random);
    batch.slice(random);
    std::vector<Value> expected;
    expected.reserve(batch.values.size());
    for (const auto& value : batch.values) expected.push_back(value ? Value(*value) : Value());
    Transaction txn = db.no_wait();
    ASSERT_EQ(must(append(txn, {batch.array})), expected.size());
    ASSERT_EQ(rows_of(txn), column_of(expected)) << seed;
  }
}

TEST_F(ArrowAppend, RefusesOtherTypesByName) {
  expect_refused({"+l"}, "Arrow type list");
  expect_refused({"+s"}, "Arrow type struct");
  expect_refused({"tin"}, "month_day_nano_interval");
  expect_refused({"d:9"}, "format 'd:9'");
  expect_refused(with_dictionary(array_of("i", Int32s{}), {"+m"}), "Arrow type map");
  const auto extended = [](TestArray array) {
    array.metadata =
        buffer_of(Int32s{1, 20}) + "ARROW:extension:name" + buffer_of(Int32s{3}) + "odd";
    return array;
  };
  expect_refused(extended(array_of("l", Int64s{1})), "extension<odd>");
  expect_stored(extended(viewed_strings("vu", {"{}"})), {"{}"});
}

TEST_F(ArrowAppend, RefusesMalformedArrays) {
  const TestArray two = array_of("l", Int64s{1, 2});
  expect_refused(with_dictionary(array_of("i", Int32s{2}), two), "element 2 of an array of 2");
  expect_refused(with_dictionary(array_of("i", Int32s{-1}), two), "element -1");
  expect_stored(with_dictionary(array_of("i", Int32s{-1, 1}).valid({false, true}), two),
                {nullptr, 2});
  expect_refused(with_runs(array_of("i", Int32s{1, 2}), two, 3), "runs end before");
  expect_refused(with_runs(array_of("i", Int32s{1, 2, 3}), two, 3), "element 2");
  expect_refused({"l", 1, {"", ""}}, "malformed");
  // The buffers of a string, where the schema promises a number.
  expect_refused({"l", 1, {"", buffer_of(Int32s{0, 3}), "abc"}}, "malformed");
  expect_refused({"u", 1, {"", buffer_of(Int32s{0, 1})}}, "malformed");
  expect_refused({"u", 2, {"", buffer_of(Int32s{0, 9, 2}), "ab"}}, "row 0 lies outside");
  TestArray views = viewed_strings("vu", {"more than twelve bytes"});
  views.buffers.back() = buffer_of(Int64s{0, 5});
  expect_refused(views, "row 0 lies outside");
  Transaction txn = db.no_wait();
  EXPECT_ERROR(append(txn, {batch_of({two}).sliced(1, 2)}), ErrorCode::invalid_argument, "row 1");
  EXPECT_ERROR(append(txn, {batch_of({two}), batch_of({two, two})}), ErrorCode::invalid_argument,
               "after 2 rows");
  const TestArray indices = with_dictionary(array_of("l", Int64s{1, 0}), two);
  EXPECT_ERROR(append(txn, {batch_of({two}), batch_of({indices})}), ErrorCode::invalid_argument,
               "has a dictionary");
  EXPECT_ERROR(append(txn, {two}), ErrorCode::invalid_argument, "struct of columns");
  ArrowArrayStream released{};
  EXPECT_ERROR(append_from_arrow(txn, "t", released), ErrorCode::invalid_argument, "released");
}

TEST_F(ArrowAppend, MatchesColumnsByName) {
  Transaction txn = db.no_wait();
  const TestArray one = array_of("l", Int64s{1});
  EXPECT_ERROR(append(txn, {batch_of({one})}, {}), ErrorCode::not_found, "no table 't'");
  must(txn.create_table("t", {{"a", Type::int64}, {"b", Type::text}, {"c", Type::float64}}));
  ASSERT_OK(append(txn, {batch_of({one.named("c"), array_of("i", Int32s{7}).named("a")})}));
  EXPECT_ERROR(append(txn, {batch_of({one.named("d")})}), ErrorCode::not_found, "no column 'd'");
  EXPECT_ERROR(append(txn, {batch_of({one.named("a"), one.named("a")})}),
               ErrorCode::invalid_argument, "two columns called 'a'");
  EXPECT_EQ(rows_of(txn), std::vector{row_of({7, nullptr, 1.0})});
}

TEST_F(ArrowAppend, ALateFailureAppendsAndCreatesNothing) {
  const TestArray good = batch_of({array_of("L", Int64s(70'000, 5))});
  const TestArray bad = batch_of({array_of("L", Int64s{1, -1})});
  const ArrowAppendOptions create{.create_table = true};
  Transaction txn = db.no_wait();
  EXPECT_ERROR(append(txn, {good, bad}), ErrorCode::invalid_argument, "in row 70001");
  EXPECT_TRUE(must(txn.table_names()).empty());

  ASSERT_OK(append(txn, {bad.sliced(0, 1)}));
  EXPECT_ERROR(append(txn, {bad.sliced(0, 1)}, create, "cut off"), ErrorCode::io, "cut off");
  const auto cancel = [](std::uint64_t rows) { return fail(ErrorCode::busy, "at {}", rows); };
  EXPECT_ERROR(append(txn, {good}, {.on_progress = cancel}), ErrorCode::busy, "at 65536");
  const auto throws = [](std::uint64_t) -> Status { throw std::runtime_error("stop"); };
  EXPECT_THROW(std::ignore = append(txn, {bad.sliced(0, 1)}, {.on_progress = throws}),
               std::runtime_error);
  EXPECT_EQ(rows_of(txn), column_of({1}));
  ASSERT_OK(std::move(txn).commit());

  Transaction snapshot = db.no_wait(Isolation::snapshot);
  EXPECT_ERROR(append(snapshot, {good.sliced(0, 0)}), ErrorCode::read_only);
}

}  // namespace
}  // namespace espalier
