// Wrong uses of the C API give errors, and what foreign callers have compiled in never changes.
#include <espalier/error.h>
#include <espalier/version.h>

#include <algorithm>
#include <fstream>
#include <thread>

#include "tests/bindings/c/c_fixture.h"

namespace espalier::c_test {
namespace {

constexpr bool is_code(int number, int c, ErrorCode cpp) {
  return c == number && static_cast<int>(cpp) == number;
}
static_assert(ESPALIER_NONE == -1 && ESPALIER_OK == 0);
static_assert(is_code(1, ESPALIER_INVALID_ARGUMENT, ErrorCode::invalid_argument));
static_assert(is_code(2, ESPALIER_NOT_FOUND, ErrorCode::not_found));
static_assert(is_code(3, ESPALIER_ALREADY_EXISTS, ErrorCode::already_exists));
static_assert(is_code(4, ESPALIER_DUPLICATE, ErrorCode::duplicate));
static_assert(is_code(5, ESPALIER_LIMIT_EXCEEDED, ErrorCode::limit_exceeded));
static_assert(is_code(6, ESPALIER_DEADLOCK, ErrorCode::deadlock));
static_assert(is_code(7, ESPALIER_LOCK_TIMEOUT, ErrorCode::lock_timeout));
static_assert(is_code(8, ESPALIER_BUSY, ErrorCode::busy));
static_assert(is_code(9, ESPALIER_READ_ONLY, ErrorCode::read_only));
static_assert(is_code(10, ESPALIER_CLOSED, ErrorCode::closed));
static_assert(is_code(11, ESPALIER_DISK_FULL, ErrorCode::disk_full));
static_assert(is_code(12, ESPALIER_IO, ErrorCode::io));
static_assert(is_code(13, ESPALIER_CORRUPT, ErrorCode::corrupt));
static_assert(is_code(14, ESPALIER_UNSUPPORTED_FORMAT, ErrorCode::unsupported_format));
static_assert(is_code(15, ESPALIER_OUTCOME_UNKNOWN, ErrorCode::outcome_unknown));
static_assert(is_code(16, ESPALIER_OUT_OF_MEMORY, ErrorCode::out_of_memory));

static_assert(sizeof(espalier_bytes) == 16 && sizeof(espalier_value) == 40 &&
              sizeof(espalier_vector) == 40 && sizeof(espalier_range) == 48 &&
              sizeof(espalier_entry) == 32 && sizeof(espalier_column) == 24 &&
              sizeof(espalier_index) == 40 && sizeof(espalier_schema) == 32 &&
              sizeof(espalier_filter) == 40 && sizeof(espalier_batch) == 32);
// Options may grow past their last members of today. They have no padding that one could take.
static_assert(offsetof(espalier_db_options, scratch_folder) == 56 &&
              offsetof(espalier_defragment_options, spare_bytes) == 16 &&
              offsetof(espalier_backup_options, threads) == 24 &&
              offsetof(espalier_txn_options, lock_timeout_ms) == 12 &&
              offsetof(espalier_scan_options, keys) == 80);

testing::AssertionResult gives(espalier_status status, espalier_status expected,
                               std::string_view mention) {
  const std::string_view message = espalier_message();
  if (status == expected && message.contains(mention)) return testing::AssertionSuccess();
  return testing::AssertionFailure() << "status " << status << ": " << message;
}

testing::AssertionResult refused(espalier_status status, std::string_view mention) {
  return gives(status, ESPALIER_INVALID_ARGUMENT, mention);
}

class CMisuse : public Fixture {
 protected:
  /// The statuses of all calls that take a transaction and a tree.
  static std::vector<espalier_status> tree_calls(espalier_txn* txn, const espalier_tree* tree) {
    espalier_bytes value;
    Position cursor;
    return {espalier_tree_get(txn, tree, {}, &value), espalier_tree_put(txn, tree, {}, {}),
            espalier_tree_put_many(txn, tree, nullptr, 0), espalier_tree_erase(txn, tree, {}),
            espalier_cursor_open(txn, tree, nullptr, cursor.fill())};
  }

  static std::vector<espalier_status> table_calls(espalier_txn* txn, const espalier_table* table) {
    const espalier_column column{str("new"), ESPALIER_TEXT, 0};
    const espalier_index index{str("new"), &column.name, 1, 0};
    espalier_schema schema;
    const espalier_value* values = nullptr;
    std::size_t count = 0;
    Reading scan;
    return {espalier_table_schema(txn, table, &schema),
            espalier_table_add_column(txn, table, &column),
            espalier_table_alter_column(txn, table, str("n"), &column),
            espalier_table_create_index(txn, table, &index),
            espalier_table_drop_index(txn, table, str("by_n")),
            espalier_table_insert(txn, table, nullptr, 0, nullptr),
            espalier_table_insert_batch(txn, table, nullptr, 0, 0, nullptr),
            espalier_table_get(txn, table, 1, &values, &count),
            espalier_table_update(txn, table, 1, nullptr, 0),
            espalier_table_erase(txn, table, 1),
            espalier_table_erase_range(txn, table, 1, 2, nullptr),
            espalier_scan_open(txn, table, nullptr, scan.fill())};
  }

  std::vector<espalier_status> txn_calls(espalier_txn* txn) {
    const espalier_column column{str("new"), ESPALIER_TEXT, 0};
    const espalier_bytes* names = nullptr;
    std::size_t count = 0;
    Mark savepoint;
    Keys tree;
    Rows table;
    std::vector statuses = {espalier_txn_savepoint(txn, savepoint.fill()),
                            espalier_txn_drop(txn, str("tree")),
                            espalier_txn_truncate(txn, str("tree")),
                            espalier_txn_table_names(txn, &names, &count),
                            espalier_txn_tree_names(txn, &names, &count),
                            espalier_tree_create(txn, str("new"), tree.fill()),
                            espalier_tree_open(txn, str("tree"), tree.fill()),
                            espalier_table_create(txn, str("new"), &column, 1, table.fill()),
                            espalier_table_open(txn, str("table"), table.fill()),
                            espalier_txn_commit(txn),
                            espalier_txn_rollback(txn)};
    std::ranges::copy(tree_calls(txn, tree_), std::back_inserter(statuses));
    std::ranges::copy(table_calls(txn, table_), std::back_inserter(statuses));
    return statuses;
  }

  static std::vector<espalier_status> db_calls(espalier_db* db) {
    Txn txn;
    return {espalier_db_refresh(db),    espalier_db_sync(db),
            espalier_db_checkpoint(db), espalier_db_defragment(db, nullptr),
            espalier_db_check(db),      espalier_txn_begin(db, nullptr, txn.fill())};
  }

  static std::vector<espalier_status> moves(espalier_cursor* cursor, espalier_scan* scan) {
    espalier_entry entry;
    espalier_batch batch;
    return {
        espalier_cursor_next(cursor, &entry),     espalier_cursor_prev(cursor, &entry),
        espalier_cursor_first(cursor, &entry),    espalier_cursor_last(cursor, &entry),
        espalier_cursor_seek(cursor, {}, &entry), espalier_cursor_next_distinct(cursor, 1, &entry),
        espalier_scan_next(scan, &batch)};
  }

  static void expect_all(const std::vector<espalier_status>& statuses, espalier_status expected) {
    EXPECT_EQ(statuses, std::vector(statuses.size(), expected));
  }
};

TEST_F(CMisuse, HandlesThatAreNullOrOfAnotherKind) {
  Mark savepoint;
  ok(espalier_txn_savepoint(txn_, savepoint.fill()));
  for (void* wrong : std::initializer_list<void*>{nullptr, savepoint}) {
    expect_all(db_calls(static_cast<espalier_db*>(wrong)), ESPALIER_INVALID_ARGUMENT);
    expect_all(txn_calls(static_cast<espalier_txn*>(wrong)), ESPALIER_INVALID_ARGUMENT);
    expect_all(tree_calls(txn_, static_cast<espalier_tree*>(wrong)), ESPALIER_INVALID_ARGUMENT);
    expect_all(table_calls(txn_, static_cast<espalier_table*>(wrong)), ESPALIER_INVALID_ARGUMENT);
    expect_all(moves(static_cast<espalier_cursor*>(wrong), static_cast<espalier_scan*>(wrong)),
               ESPALIER_INVALID_ARGUMENT);
    EXPECT_TRUE(refused(espalier_db_close(static_cast<espalier_db*>(wrong)),
                        wrong == nullptr ? "database is null" : "of another kind"));
    espalier_db_free(static_cast<espalier_db*>(wrong));
    espalier_txn_free(static_cast<espalier_txn*>(wrong));
  }
  EXPECT_TRUE(refused(espalier_txn_rollback_to(txn_, nullptr), "savepoint is null"));
  EXPECT_TRUE(ok(espalier_txn_rollback_to(txn_, savepoint)));
}

TEST_F(CMisuse, HandlesWhoseTransactionOrDatabaseHasEnded) {
  Position cursor;
  Reading scan;
  Mark savepoint;
  ok(espalier_cursor_open(txn_, tree_, nullptr, cursor.fill()));
  ok(espalier_scan_open(txn_, table_, nullptr, scan.fill()));
  ok(espalier_txn_savepoint(txn_, savepoint.fill()));
  EXPECT_TRUE(gives(espalier_db_close(db_), ESPALIER_BUSY, "transactions are open"));
  ok(espalier_txn_commit(txn_));
  expect_all(txn_calls(txn_), ESPALIER_CLOSED);
  expect_all(moves(cursor, scan), ESPALIER_CLOSED);
  ok(begin());
  EXPECT_TRUE(refused(espalier_txn_rollback_to(txn_, savepoint), "another transaction"));
  txn_.reset();
  ok(espalier_db_close(db_));
  ok(espalier_db_close(db_));
  expect_all(db_calls(db_), ESPALIER_CLOSED);
  db_.reset();
  expect_all(moves(cursor, scan), ESPALIER_CLOSED);
}

TEST_F(CMisuse, HandlesAreFreedInEveryOrder) {
  Position cursor;
  Reading scan;
  const std::array<std::function<void()>, 4> frees = {
      [&] { db_.reset(); }, [&] { txn_.reset(); }, [&] { cursor.reset(); }, [&] { scan.reset(); }};
  std::array<std::size_t, 4> order = {0, 1, 2, 3};
  do {
    const espalier_value row[] = {integer(1), text("in the table")};
    ok(espalier_table_insert(txn_, table_, row, 2, nullptr));
    ok(espalier_tree_put(txn_, tree_, str("key"), str("in the tree")));
    ok(espalier_cursor_open(txn_, tree_, nullptr, cursor.fill()));
    ok(espalier_scan_open(txn_, table_, nullptr, scan.fill()));
    espalier_entry entry;
    espalier_batch batch;
    ok(espalier_cursor_next(cursor, &entry));
    ok(espalier_scan_next(scan, &batch));
    EXPECT_EQ(batch.row_count, 1);  // The last round's was rolled back.
    for (const std::size_t next : order) {
      frees[next]();
      EXPECT_TRUE(cursor == nullptr || text_of(entry.value) == "in the tree");
      EXPECT_TRUE(scan == nullptr || text_of(batch.columns[1].bytes[0]) == "in the table");
    }
    ok(open(db_));  // It would be busy if anything had kept the file.
    ok(begin());
  } while (std::ranges::next_permutation(order).found);
}

TEST_F(CMisuse, AnUpgradeNeedsAFileWithNoWriter) {
  std::uint32_t version = 0;
  ok(espalier_file_format_version(str(path_), &version));
  EXPECT_EQ(version, 2U);
  EXPECT_TRUE(refused(espalier_file_format_version(str(path_), nullptr), "version is null"));
  EXPECT_TRUE(
      gives(espalier_file_format_version(str(path_ + "x"), &version), ESPALIER_NOT_FOUND, ""));
  EXPECT_EQ(version, 0U);

  EXPECT_TRUE(gives(espalier_upgrade(str(path_), nullptr), ESPALIER_BUSY, "another writer"));
  txn_.reset();
  ok(espalier_db_close(db_));
  auto options = sized<espalier_upgrade_options>();
  ok(espalier_upgrade(str(path_), &options));
  options.cache_bytes = 1;
  EXPECT_TRUE(refused(espalier_upgrade(str(path_), &options), "cache"));
}

TEST_F(CMisuse, NullPointersAndImpossibleLengths) {
  const espalier_bytes missing{nullptr, 1};
  EXPECT_TRUE(refused(espalier_db_open(str(path_), nullptr, nullptr), "database is null"));
  EXPECT_TRUE(refused(espalier_backup(str(path_), missing, nullptr), "target's path"));
  EXPECT_TRUE(refused(espalier_txn_begin(db_, nullptr, nullptr), "transaction is null"));
  EXPECT_TRUE(refused(espalier_tree_create(txn_, str("new"), nullptr), "tree is null"));
  EXPECT_TRUE(refused(espalier_tree_get(txn_, tree_, {}, nullptr), "value is null"));
  EXPECT_TRUE(refused(espalier_tree_put(txn_, tree_, missing, {}), "key is null"));
  EXPECT_TRUE(refused(espalier_tree_put(txn_, tree_, {}, {"", SIZE_MAX}), "length"));
  EXPECT_TRUE(refused(espalier_tree_put_many(txn_, tree_, nullptr, 1), "entries"));
  EXPECT_TRUE(refused(espalier_txn_tree_names(txn_, nullptr, nullptr), "names"));
  EXPECT_TRUE(refused(espalier_table_schema(txn_, table_, nullptr), "schema"));
  EXPECT_TRUE(refused(espalier_table_add_column(txn_, table_, nullptr), "column"));
  EXPECT_TRUE(refused(espalier_table_create_index(txn_, table_, nullptr), "index"));
  EXPECT_TRUE(refused(espalier_table_insert(txn_, table_, nullptr, 1, nullptr), "values"));
  EXPECT_TRUE(refused(espalier_table_get(txn_, table_, 1, nullptr, nullptr), "values"));
  const espalier_vector no_array{ESPALIER_INT64, nullptr, nullptr, nullptr, nullptr};
  EXPECT_TRUE(
      refused(espalier_table_insert_batch(txn_, table_, &no_array, 1, 5, nullptr), "integers"));
  EXPECT_TRUE(refused(espalier_table_insert_batch(txn_, table_, nullptr, 0, 5, nullptr), "column"));
  espalier_value value;
  const espalier_batch empty{};
  EXPECT_TRUE(refused(espalier_batch_value(nullptr, 0, 0, &value), "batch"));
  EXPECT_TRUE(refused(espalier_batch_value(&empty, 0, 0, &value), "outside"));
  EXPECT_EQ(espalier_str(nullptr).size, 0);

  Keys tree;
  EXPECT_EQ(espalier_tree_open(txn_, str("new"), tree.fill()), ESPALIER_NOT_FOUND);
}

TEST_F(CMisuse, ConstantsOutOfRange) {
  Db db;
  EXPECT_TRUE(refused(open(db, 256), "256 is not a known open mode"));
  Txn txn;
  const espalier_txn_options level{sizeof level, -1, 0, 0};
  EXPECT_TRUE(refused(espalier_txn_begin(db_, &level, txn.fill()), "isolation"));
  const espalier_txn_options timeout{sizeof timeout, 0, 0, -2};
  EXPECT_TRUE(refused(espalier_txn_begin(db_, &timeout, txn.fill()), "timeout"));
  for (const espalier_value& value : {integer(1, 9), integer(1, 258), integer(2, ESPALIER_BOOL)}) {
    EXPECT_TRUE(refused(espalier_table_insert(txn_, table_, &value, 1, nullptr), "is not a"));
  }
  for (const espalier_column& column : {espalier_column{str("new"), ESPALIER_NULL, 0},
                                        espalier_column{str("new"), ESPALIER_TEXT, 4}}) {
    EXPECT_TRUE(refused(espalier_table_add_column(txn_, table_, &column), "is not a known"));
  }
  const espalier_filter filter{str("n"), ESPALIER_IS_NOT_NULL + 1, nullptr, 0};
  auto options = sized<espalier_scan_options>();
  options.filters = &filter;
  options.filter_count = 1;
  Reading scan;
  EXPECT_TRUE(refused(espalier_scan_open(txn_, table_, &options, scan.fill()), "operator"));
  options.filter_count = 0;
  options.descending = 1;
  EXPECT_TRUE(refused(espalier_scan_open(txn_, table_, &options, scan.fill()), "only a scan of"));
  options.index = str("by_n");
  options.last_id = 5;
  EXPECT_TRUE(refused(espalier_scan_open(txn_, table_, &options, scan.fill()), "no row ids"));
}

TEST_F(CMisuse, OptionsOfEarlierAndLaterReleases) {
  Txn txn;
  struct {
    espalier_txn_options known;
    std::uint64_t added;
  } later{{sizeof later, 0, 0, 0}, 0};
  EXPECT_TRUE(ok(espalier_txn_begin(db_, &later.known, txn.fill())));
  later.added = 1;
  EXPECT_TRUE(refused(espalier_txn_begin(db_, &later.known, txn.fill()), "does not know"));

  espalier_txn_options earlier{8, 0, 0, -2};  // What lies past its size is not read.
  EXPECT_TRUE(ok(espalier_txn_begin(db_, &earlier, txn.fill())));
  for (const std::uint32_t size : {0U, 13U, 1U << 30}) {
    earlier.struct_size = size;
    EXPECT_TRUE(refused(espalier_txn_begin(db_, &earlier, txn.fill()), "struct_size"));
  }
}

TEST_F(CMisuse, KeysThatDoNotFitOrAreNotComposite) {
  const espalier_value components[] = {text("abc"), integer(1)};
  char buffer[15];
  espalier_bytes key;
  EXPECT_EQ(espalier_key_encode(components, 2, buffer, 14, &key), ESPALIER_LIMIT_EXCEEDED);
  ok(espalier_key_encode(components, 2, buffer, 15, &key));
  char room[3];
  espalier_value decoded[2];
  std::size_t count = 0;
  EXPECT_EQ(espalier_key_decode(key, room, 2, decoded, 2, &count), ESPALIER_LIMIT_EXCEEDED);
  EXPECT_EQ(espalier_key_decode(key, room, 3, decoded, 1, &count), ESPALIER_LIMIT_EXCEEDED);
  EXPECT_TRUE(ok(espalier_key_decode(key, room, 3, decoded, 2, &count)));
  EXPECT_TRUE(refused(espalier_key_decode(str("abc"), room, 3, decoded, 2, &count), "typed"));
  EXPECT_EQ(count, 0);
}

TEST_F(CMisuse, OneBadEntryKeepsAllOfManyOut) {
  const std::string too_long(ESPALIER_MAX_KEY_BYTES + 1, 'k');
  const espalier_entry entries[] = {
      {str("a"), str("1")}, {str("b"), str("2")}, {str(too_long), {}}, {str("d"), {nullptr, 1}}};
  espalier_bytes value;
  EXPECT_TRUE(refused(espalier_tree_put_many(txn_, tree_, entries, 4), "value is null"));
  EXPECT_EQ(espalier_tree_put_many(txn_, tree_, entries, 3), ESPALIER_LIMIT_EXCEEDED);
  EXPECT_EQ(espalier_tree_get(txn_, tree_, str("a"), &value), ESPALIER_NONE);
  ok(espalier_tree_put_many(txn_, tree_, entries, 2));
  ASSERT_TRUE(ok(espalier_tree_get(txn_, tree_, str("b"), &value)));
  EXPECT_EQ(std::string_view(value.data, value.size), "2");
}

TEST_F(CMisuse, AResultMayBeTheNextKey) {
  const std::string second(100, '2');
  ok(espalier_tree_put(txn_, tree_, str("first"), str(second)));
  ok(espalier_tree_put(txn_, tree_, str(second), str(std::string(5000, '3'))));
  espalier_bytes link = str("first");
  for (const std::size_t size : {100, 5000}) {
    EXPECT_TRUE(ok(espalier_tree_get(txn_, tree_, link, &link)));
    EXPECT_EQ(link.size, size);
  }
  EXPECT_EQ(espalier_tree_get(txn_, tree_, link, &link), ESPALIER_LIMIT_EXCEEDED);
  EXPECT_EQ(link.size, 0);
}

TEST_F(CMisuse, FilesThatCannotBeUsed) {
  Db db;
  EXPECT_EQ(open(db), ESPALIER_BUSY);
  EXPECT_TRUE(db == nullptr);
  ok(open(db, ESPALIER_OPEN_READ_ONLY));
  Txn txn;
  ok(espalier_txn_begin(db, nullptr, txn.fill()));
  Keys tree;
  EXPECT_EQ(espalier_tree_create(txn, str("new"), tree.fill()), ESPALIER_READ_ONLY);
  path_ = folder_ / "other";
  EXPECT_TRUE(gives(open(db, ESPALIER_OPEN_READ_WRITE), ESPALIER_NOT_FOUND, path_));
  std::ofstream(path_) << std::string(20'000, 'x');
  EXPECT_EQ(open(db), ESPALIER_UNSUPPORTED_FORMAT);
  path_ = std::string(50'000, 'x');  // Its message is cut short.
  EXPECT_GT(open(db), 0);
  EXPECT_EQ(espalier_version(), version());
}

TEST_F(CMisuse, ThreadsTakeTurnsOnOneTransactionAndHaveTheirOwnMessages) {
  EXPECT_TRUE(refused(espalier_db_sync(nullptr), "database"));
  const auto insert_and_read = [&] {
    EXPECT_STREQ(espalier_message(), "");
    for (int i = 0; i < 200; ++i) {
      ok(espalier_table_insert(txn_, table_, nullptr, 0, nullptr));
      Reading scan;
      ok(espalier_scan_open(txn_, table_, nullptr, scan.fill()));
      espalier_batch batch;
      EXPECT_TRUE(ok(espalier_scan_next(scan, &batch)));
    }
    EXPECT_TRUE(refused(espalier_txn_commit(nullptr), "transaction"));
  };
  {
    const std::array threads = {std::jthread(insert_and_read), std::jthread(insert_and_read)};
  }
  EXPECT_TRUE(std::string_view(espalier_message()).contains("database"));
  std::uint64_t count = 0;
  ok(espalier_table_erase_range(txn_, table_, 1, UINT64_MAX, &count));
  EXPECT_EQ(count, 400);
}

}  // namespace
}  // namespace espalier::c_test
