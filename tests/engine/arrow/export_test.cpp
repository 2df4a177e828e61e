#include <espalier/arrow_memory.h>
#include <espalier/interrupt.h>
#include <sys/wait.h>
#include <unistd.h>

#include <random>

#include "tests/engine/arrow/arrow_data.h"

namespace espalier {
namespace {

const std::vector<Column> every_kind{{"flag", Type::boolean},
                                     {"number", Type::int64},
                                     {"real", Type::float64},
                                     {"day", Type::date},
                                     {"clock", Type::time},
                                     {"at", Type::timestamp},
                                     {"code", Type::float64, Storage::dictionary},
                                     {"word", Type::text, Storage::dictionary},
                                     {"token", Type::text, Storage::in_row},
                                     {"message", Type::text, Storage::templates},
                                     {"bytes", Type::blob}};

Value random_cell(const Column& column, std::mt19937_64& random, std::string& text) {
  const std::uint64_t bits = random();
  if (random() % 9 == 0) return {};
  switch (column.type) {
    case Type::boolean: return bits % 2 == 0;
    case Type::date: return Value::from_number(Type::date, static_cast<std::int32_t>(bits));
    case Type::time: return Time{std::chrono::microseconds(bits % 86'400'000'000)};
    case Type::text:
    case Type::blob: break;
    default:
      if (column.storage == Storage::dictionary) return -0.5 * static_cast<double>(bits % 7);
      return Value::from_number(column.type, static_cast<std::int64_t>(bits));
  }
  if (column.storage == Storage::templates && bits % 3 == 0) return bits % 2 == 0 ? "idle" : "-";
  text = column.storage == Storage::templates
             ? fmt::format("usér {} left after {} ms", bits % 50, bits % 997)
             : std::string(bits % 211 == 0 ? 9000 : bits % 40, static_cast<char>('a' + bits % 3));
  if (column.type == Type::blob) text += std::string("\xFF\0", 2);
  return Value::from_bytes(column.type, text);
}

/// Makes the table "t", with gaps in its row ids.
void fill_every_kind(Transaction& txn, std::size_t rows) {
  std::mt19937_64 random(rows);
  const Table table = must(txn.create_table("t", every_kind));
  std::string text;
  for (std::size_t i = 0; i < rows; ++i) {
    Row row;
    for (const Column& column : every_kind) row.push_back(random_cell(column, random, text));
    must(table.insert(txn, row.values()));
  }
  for (RowId id = 3; id < rows; id += 20 + random() % 200) {
    must(table.erase_range(txn, {id, id + random() % 9}));
  }
}

void fill_column(Transaction& txn, const Column& column, const std::vector<Value>& values) {
  const Table table = must(txn.create_table("t", {column}));
  for (const Value& value : values) must(table.insert(txn, {value}));
}

/// Makes the table "t", whose row i has the number i - 1 and one of a few words.
void fill_counting(Transaction& txn, std::size_t rows) {
  std::vector<std::int64_t> numbers(rows);
  std::vector<std::string_view> words(rows);
  for (std::size_t i = 0; i < rows; ++i) {
    numbers[i] = static_cast<std::int64_t>(i);
    words[i] = std::string_view("the quick brown fox jumps over the lazy dog").substr(i % 43);
  }
  const Table table = must(txn.create_table("t", {{"n", Type::int64}, {"word", Type::text}}));
  must(table.insert_batch(
      txn, std::array{ColumnView{Type::int64, numbers}, ColumnView{Type::text, {}, words}}));
}

ArrowScanOptions random_options(std::mt19937_64& random) {
  const auto any_column = [&] { return every_kind[random() % every_kind.size()].name; };
  const auto sometimes = [&] { return random() % 3 == 0; };
  ArrowScanOptions options{.scan = {.ids_only = random() % 10 == 0}};
  for (std::size_t n = random() % 5; n > 0; --n) options.scan.columns.push_back(any_column());
  if (sometimes()) options.scan.rows = {random() % 400, random() % 1000};
  if (sometimes()) options.scan.filters.push_back(Filter::where("number", Operator::less, 0));
  if (sometimes()) options.scan.filters.push_back(Filter::search("aaaa"));
  if (sometimes()) options.row_id_column = "id";
  if (sometimes()) options.order_by = any_column();
  options.descending = !options.order_by.empty() && sometimes();
  if (sometimes()) options.limit = random() % 300;
  if (sometimes()) options.memory_bytes = 1;
  if (sometimes()) options.dictionary_columns = {"word", "token", "message", "bytes"};
  if (sometimes()) options.batch_rows = 1 + random() % 100;
  if (sometimes()) options.batch_bytes = 1 + random() % 20'000;
  return options;
}

std::vector<Row> expected_rows(Transaction& txn, const ArrowScanOptions& options) {
  const Schema schema{every_kind, {}};
  IdsAndRows found =
      must(read_all(must(txn.open_table("t"))
                        .scan(txn, {.rows = options.scan.rows, .filters = options.scan.filters})));
  if (const std::optional<std::size_t> key = schema.find_column(options.order_by)) {
    std::ranges::sort(found, [&](const auto& a, const auto& b) {
      const std::weak_ordering order = compare(a.second[*key], b.second[*key]);
      if (std::is_eq(order)) return a.first < b.first;
      return options.descending ? std::is_gt(order) : std::is_lt(order);
    });
  }
  found.resize(std::min(found.size(), options.limit));
  std::vector<Row> rows;
  for (const auto& [id, whole] : found) {
    Row& row = rows.emplace_back();
    if (!options.row_id_column.empty()) row.push_back(static_cast<std::int64_t>(id));
    if (options.scan.ids_only) continue;
    for (std::size_t i = 0; options.scan.columns.empty() && i < whole.size(); ++i) {
      row.push_back(whole[i]);
    }
    for (const auto& name : options.scan.columns) row.push_back(whole[*schema.find_column(name)]);
  }
  return rows;
}

std::size_t bytes_of(const std::vector<Row>& rows) {
  std::size_t total = 0;
  for (const Row& row : rows) {
    for (const Value& value : row.values()) total += 8 + value.bytes().size();
  }
  return total;
}

TEST(ArrowExport, GivesWhatAScanGivesInBoundedBatches) {
  TestDatabase db;
  db.commit([](Transaction& txn) { fill_every_kind(txn, 700); });
  Transaction txn = db.no_wait();
  for (std::uint64_t seed = 0; seed < 50; ++seed) {
    SCOPED_TRACE(seed);
    std::mt19937_64 random(seed);
    const ArrowScanOptions options = random_options(random);
    StreamReader reader(txn, options);
    std::vector<Row> all;
    for (auto rows = must(reader.next()); !rows.empty(); rows = must(reader.next())) {
      EXPECT_LE(rows.size(), options.batch_rows);
      EXPECT_TRUE(rows.size() == 1 || bytes_of(rows) <= options.batch_bytes);
      all.insert(all.end(), rows.begin(), rows.end());
    }
    ASSERT_EQ(all, expected_rows(txn, options));
    EXPECT_TRUE(must(reader.next()).empty());
  }
}

TEST(ArrowExport, ThreadsKeepTheOrderOfRows) {
  constexpr std::size_t rows = 150'000;
  TestDatabase db;
  db.commit([](Transaction& txn) { fill_counting(txn, rows); });
  db.reopen();
  StreamReader reader(db->begin(), {.scan = {.execution = {.threads = 3, .keep_pages = false}},
                                    .row_id_column = "id",
                                    .batch_rows = 12'000});
  std::int64_t seen = 0;
  bool in_order = true;
  const auto pull = [&](int /*thread*/) {
    ArrowArray batch;
    ASSERT_EQ(reader.stream.get_next(&reader.stream, &batch), 0);
    ASSERT_NE(batch.release, nullptr);
    const auto* numbers = static_cast<const std::int64_t*>(batch.children[1]->buffers[1]);
    const auto* offsets = static_cast<const std::int32_t*>(batch.children[2]->buffers[1]);
    for (std::int64_t i = 0; i < batch.length; ++i, ++seen) {
      in_order &= numbers[i] == seen && offsets[i + 1] - offsets[i] == 43 - (seen % 43);
    }
    batch.release(&batch);
  };
  for (std::size_t batch = 0; batch < divide_up(rows, 12'000); ++batch) on_threads(1, pull);
  EXPECT_TRUE(in_order);
  EXPECT_EQ(seen, rows);
  EXPECT_TRUE(must(reader.next()).empty());
}

TEST(ArrowExport, ThreadsShareAPageOfTemplatedCells) {
  TestDatabase db;
  Transaction txn = db.no_wait();
  fill_every_kind(txn, 450);
  // So many columns make these few rows worth several threads.
  const ArrowScanOptions options{
      .scan = {.columns = std::vector<std::string>(300, "message"), .execution = {.threads = 4}},
      .batch_rows = 60};
  EXPECT_EQ(must(StreamReader(txn, options).rest()), expected_rows(txn, options));
}

TEST(ArrowExport, DescribesAQueryWithoutReadingIt) {
  TestDatabase db;
  Transaction txn = db.no_wait();
  const Table table = must(txn.create_table("t", every_kind));
  ArrowSchema schema;
  ASSERT_OK(arrow_schema(
      txn, "t", {.row_id_column = "id", .dictionary_columns = {"word"}, .time_zone = "+01:00"},
      schema));
  std::string text;
  for (const ArrowSchema* field : std::span(schema.children, schema.n_children)) {
    text += fmt::format("{} {}{}, ", field->name, field->format,
                        field->dictionary != nullptr ? field->dictionary->format : "");
  }
  EXPECT_EQ(text,
            "id l, flag b, number l, real g, day tdD, clock ttu, at tsu:+01:00, code g, word iu, "
            "token u, message u, bytes z, ");
  const Schema back = must(schema_from_arrow(schema));
  for (const Column& column : every_kind) {
    EXPECT_EQ(back.columns.at(back.find_column(column.name).value()).type, column.type);
  }
  schema.release(&schema);
  EXPECT_EQ(must(arrow_dictionary_columns(txn, "t")), std::vector<std::string>{"word"});
  EXPECT_GT(must(table.id_range(txn)).first, must(table.id_range(txn)).last);
}

TEST(ArrowExport, RefusesBadOptionsAtOnce) {
  TestDatabase db;
  Transaction txn = db.no_wait();
  fill_counting(txn, 1);
  const auto check = [&](const ArrowScanOptions& options, ErrorCode code, std::string_view text) {
    ArrowArrayStream stream;
    ArrowSchema schema;
    EXPECT_ERROR(scan_to_arrow(txn, "t", options, stream), code, text);
    EXPECT_ERROR(arrow_schema(txn, "t", options, schema), code, text);
    EXPECT_TRUE(stream.release == nullptr && schema.release == nullptr);
  };
  check({.scan = {.columns = {"gone"}}}, ErrorCode::not_found, "gone");
  check({.scan = {.filters = {Filter::is_null("gone")}}, .order_by = "n"}, ErrorCode::not_found,
        "gone");
  check({.order_by = "gone"}, ErrorCode::not_found, "gone");
  check({.dictionary_columns = {"n"}}, ErrorCode::invalid_argument, "'n' holds int64");
  check({.row_id_column = "n"}, ErrorCode::invalid_argument, "'n'");
  check({.descending = true}, ErrorCode::invalid_argument, "descending");
  check({.batch_rows = 0}, ErrorCode::invalid_argument, "at least one row");
}

TEST(ArrowExport, TextThatIsNotUtf8) {
  for (const Storage storage : {Storage::dictionary, Storage::in_row, Storage::templates}) {
    TestDatabase db;
    Transaction txn = db.no_wait();
    // The halves of one character, in neighbouring rows, must not pass for it.
    fill_column(txn, {"s", Type::text, storage},
                {"é", "\xC3", "\xA9", "a\xF0\x9F\x98z\xED\xA0\x80", nullptr});
    EXPECT_ERROR(StreamReader(txn, {}).rest(), ErrorCode::invalid_argument, "'s' of row 2");
    EXPECT_ERROR(StreamReader(txn, {.order_by = "s"}).rest(), ErrorCode::invalid_argument,
                 "'s' of row 4");
    EXPECT_EQ(must(StreamReader(txn, {.limit = 1}).rest()), column_of({"é"}));
    EXPECT_EQ(must(StreamReader(txn, {.invalid_utf8 = InvalidUtf8::binary}).rest()).at(1),
              row_of({Blob{"\xC3"}}));
    const ArrowScanOptions replace{.dictionary_columns = {"s"},
                                   .invalid_utf8 = InvalidUtf8::replace};
    EXPECT_EQ(must(StreamReader(txn, replace).rest()),
              column_of({"é", "\uFFFD", "\uFFFD", "a\uFFFDz\uFFFD\uFFFD\uFFFD", nullptr}));
    StreamReader reader(txn, replace);
    ArrowArray batch;
    ASSERT_EQ(reader.stream.get_next(&reader.stream, &batch), 0);
    EXPECT_EQ(batch.children[0]->dictionary->length, 3);
    batch.release(&batch);
  }
}

TEST(ArrowExport, RefusesWhatArrowCannotHold) {
  const auto error_of = [](const Column& column, const Value& value) -> Status {
    TestDatabase db;
    Transaction txn = db.no_wait();
    fill_column(txn, column, {nullptr, value});
    ArrowSchema schema;
    TRY(arrow_schema(txn, "t", {}, schema));
    schema.release(&schema);
    TRY(StreamReader(txn, {}).rest());
    return {};
  };
  EXPECT_ERROR(error_of({"c", Type::time}, Time{std::chrono::hours(24)}),
               ErrorCode::invalid_argument, "'c' of row 2");
  EXPECT_ERROR(error_of({"c", Type::date}, Value::from_number(Type::date, std::int64_t{1} << 31)),
               ErrorCode::invalid_argument, "date32");
  EXPECT_ERROR(error_of({std::string("a\0b", 3), Type::int64}, 1), ErrorCode::invalid_argument,
               "holds a NUL");
}

TEST(ArrowExport, ArraysOutliveTheirParentsAndTheDatabase) {
  ArrowArray words;
  std::optional<StreamReader> unfinished;
  {
    TestDatabase db;
    db.commit([](Transaction& txn) { fill_counting(txn, 100); });
    Transaction txn = db.no_wait();
    unfinished.emplace(txn, ArrowScanOptions{.dictionary_columns = {"word"}, .batch_rows = 10});
    ArrowArray batch;
    ASSERT_EQ(unfinished->stream.get_next(&unfinished->stream, &batch), 0);
    words = *batch.children[1];
    batch.children[1]->release = nullptr;
    batch.release(&batch);
  }
  EXPECT_ERROR(unfinished->next(), ErrorCode::closed);
  unfinished->stream.release(&unfinished->stream);
  EXPECT_EQ(exported_value(*unfinished->schema.children[1], words, 4).bytes().substr(0, 5),
            "quick");
  words.release(&words);
}

TEST(ArrowExport, BatchesTakeTheMemoryOfAnAllocator) {
  TestDatabase db;
  db.commit([](Transaction& txn) { fill_counting(txn, 30); });
  Transaction txn = db.no_wait();
  struct alignas(64) Memory : std::array<char, 1 << 16> {};
  auto memory = std::make_shared<Memory>();
  StreamReader reader(txn, {.batch_rows = 10});
  must(set_arrow_allocator(reader.stream, [&](std::size_t) { return memory; }));
  ArrowArray batch;
  ASSERT_EQ(reader.stream.get_next(&reader.stream, &batch), 0);
  EXPECT_EQ(batch.children[0]->buffers[1], memory.get());
  EXPECT_EQ(memory.use_count(), 2);
  batch.release(&batch);
  EXPECT_EQ(memory.use_count(), 1);
  must(set_arrow_allocator(reader.stream, [](std::size_t) { return nullptr; }));
  EXPECT_EQ(must(reader.rest()).size(), 20);

  StreamReader misaligned(txn, {});
  must(set_arrow_allocator(misaligned.stream, [&](std::size_t) {
    return std::shared_ptr<void>(memory, memory->data() + 8);
  }));
  EXPECT_ERROR(misaligned.next(), ErrorCode::invalid_argument);
  ArrowArrayStream released{};
  EXPECT_ERROR(set_arrow_allocator(released, {}), ErrorCode::invalid_argument);
}

TEST(ArrowExport, AStreamEndsTheTransactionThatItOwns) {
  TestDatabase db;
  db.commit([](Transaction& txn) { fill_counting(txn, 10); });
  const auto can_truncate = [&] { return db.no_wait().truncate("t").has_value(); };
  StreamReader ended(db.no_wait(), {});
  EXPECT_FALSE(can_truncate());
  EXPECT_EQ(must(ended.rest()).size(), 10);
  EXPECT_TRUE(can_truncate());
  const auto throws = [](const Value&) -> bool { throw std::runtime_error("no more"); };
  StreamReader failed(db.no_wait(), {.scan = {.filters = {Filter::matching("n", throws)}}});
  EXPECT_ERROR(failed.next(), ErrorCode::invalid_argument, "no more");
  EXPECT_ERROR(failed.next(), ErrorCode::invalid_argument, "no more");
  EXPECT_TRUE(can_truncate());
}

TEST(ArrowExport, LaterBatchesShowTheTransactionsOwnWrites) {
  TestDatabase db;
  Transaction txn = db.no_wait();
  fill_counting(txn, 20);
  const Table table = must(txn.open_table("t"));
  StreamReader reader(txn, {.scan = {.columns = {"n"}}, .limit = 9, .batch_rows = 2});
  StreamReader sorted(txn, {.scan = {.columns = {"n"}}, .order_by = "n", .descending = true});
  // After the second batch, the third has been made too.
  for (int i = 0; i < 2; ++i) must(reader.next());
  must(table.update(txn, 5, {-1}));
  must(table.erase_range(txn, {6, 10}));
  must(table.insert(txn, {99}));
  EXPECT_EQ(must(reader.rest()), column_of({-1, 10, 11, 12, 13}));
  EXPECT_EQ(must(sorted.next()).at(0), row_of({19}));
  must(txn.truncate("t"));
  EXPECT_ERROR(sorted.next(), ErrorCode::invalid_argument, "emptied");
}

TEST(ArrowExport, CanBeCancelled) {
  TestDatabase db;
  Transaction txn = db.no_wait();
  fill_counting(txn, 10);
  Status verdict;
  must(set_interrupt_check(txn, [&] { return verdict; }));
  for (const char* order_by : {"", "n"}) {
    verdict = {};
    StreamReader reader(txn, {.order_by = order_by, .batch_rows = 2});
    EXPECT_OK(reader.next());
    verdict = fail(ErrorCode::busy, "interrupted");
    EXPECT_ERROR(reader.next(), ErrorCode::busy, "interrupted");
    EXPECT_OK(txn.status());
  }
}

TEST(ArrowExport, CanBeCancelledWithinABatch) {
  TestDatabase db;
  Transaction txn = db.no_wait();
  fill_counting(txn, 20'000);
  int checks = 0;
  must(set_interrupt_check(txn, [&]() -> Status {
    if (++checks > 2) return fail(ErrorCode::busy, "interrupted");
    return {};
  }));
  for (const char* order_by : {"", "n"}) {
    StreamReader reader(txn, {.scan = {.execution = {.threads = 1}}, .order_by = order_by});
    checks = 0;
    EXPECT_ERROR(reader.next(), ErrorCode::busy, "interrupted");
  }
}

TEST(ArrowExport, AForkedChildKeepsArraysButCannotPull) {
  TestDatabase db;
  Transaction txn = db.no_wait();
  fill_counting(txn, 100'000);
  const auto mutex = std::make_shared<std::mutex>();
  StreamReader reader(txn, {.transaction_mutex = mutex});
  ArrowArray batch;
  ASSERT_EQ(reader.stream.get_next(&reader.stream, &batch), 0);
  const std::scoped_lock held(*mutex);
  const pid_t child = ::fork();
  if (child == 0) {
    const bool is_intact =
        exported_value(*reader.schema.children[0], *batch.children[0], 7) == Value(7);
    ::_exit(is_intact && is_error(reader.next(), ErrorCode::closed) ? 0 : 1);
  }
  int status = -1;
  ::waitpid(child, &status, 0);
  EXPECT_EQ(status, 0);
  batch.release(&batch);
}

TEST(ArrowExport, AStreamCanBeAppendedInItsOwnTransaction) {
  TestDatabase db;
  Transaction txn = db.no_wait();
  fill_every_kind(txn, 300);
  const auto mutex = std::make_shared<std::mutex>();
  ArrowArrayStream stream;
  ASSERT_OK(scan_to_arrow(
      txn, "t", {.dictionary_columns = {"word"}, .batch_rows = 70, .transaction_mutex = mutex},
      stream));
  EXPECT_EQ(must(append_from_arrow(txn, "copy", stream,
                                   {.create_table = true, .transaction_mutex = mutex})),
            rows_of(txn).size());
  EXPECT_EQ(rows_of(txn, "copy"), rows_of(txn));
}

TEST(ArrowExport, TheIdRangeCoversWhatASnapshotSees) {
  TestDatabase db;
  db.commit([](Transaction& txn) { fill_counting(txn, 9000); });
  Transaction snapshot = db.no_wait(Isolation::snapshot);
  const Table table = must(snapshot.open_table("t"));
  db.commit([&](Transaction& txn) { must(table.erase_range(txn, {1, 8500})); });
  for (int step = 0; step < 20; ++step) must(db.engine().reclaim_step());
  const RowRange ids = must(table.id_range(snapshot));
  EXPECT_EQ(std::pair(ids.first, ids.last), std::pair(RowId{1}, RowId{9000}));
}

}  // namespace
}  // namespace espalier
