#include <espalier/arrow_abi.h>

#include <thread>
#include <vector>

#include "tests/bindings/c/c_fixture.h"

namespace espalier::c_test {
namespace {

class CArrow : public Fixture {
 protected:
  CArrow() {
    for (std::int64_t n = 0; n < 10; ++n) {
      const espalier_value row[] = {integer(n), text(n == 9 ? "\xFF" : "name")};
      ok(espalier_table_insert(txn_, table_, row, 2, nullptr));
    }
  }
  ~CArrow() override {
    if (stream_.release != nullptr) stream_.release(&stream_);
  }

  /// Reads the rest of the stream's first column, which holds integers.
  std::vector<std::int64_t> first_column() {
    std::vector<std::int64_t> numbers;
    for (ArrowArray batch; stream_.get_next(&stream_, &batch) == 0 && batch.release != nullptr;) {
      const auto* values = static_cast<const std::int64_t*>(batch.children[0]->buffers[1]);
      numbers.insert(numbers.end(), values, values + batch.length);
      batch.release(&batch);
    }
    return numbers;
  }

  espalier_arrow_options options_ = sized<espalier_arrow_options>();
  ArrowArrayStream stream_{};
};

TEST_F(CArrow, ScansWithEveryOption) {
  const espalier_value three = integer(3);
  const espalier_filter filter{str("n"), ESPALIER_NOT_EQUAL, &three, 1};
  options_.filters = &filter;
  options_.filter_count = 1;
  options_.last_id = 6;
  options_.row_id_column = str("id");
  options_.order_by = str("n");
  options_.descending = 1;
  options_.limit = 3;
  options_.batch_rows = 2;
  ok(espalier_arrow_dictionary_columns(txn_, str("table"), &options_.dictionary_columns,
                                       &options_.dictionary_column_count));
  ArrowSchema schema;
  ok(espalier_arrow_schema(txn_, str("table"), &options_, &schema));
  ASSERT_EQ(schema.n_children, 4);
  EXPECT_STREQ(schema.children[2]->format, "i");
  Rows made;
  EXPECT_EQ(espalier_arrow_create_table(txn_, str("made"), &schema, made.fill()), ESPALIER_OK);
  schema.release(&schema);
  ok(espalier_arrow_scan(txn_, str("table"), &options_, &stream_));
  EXPECT_EQ(first_column(), (std::vector<std::int64_t>{6, 5, 3}));
  EXPECT_EQ(espalier_arrow_stream_status(&stream_), ESPALIER_OK);
}

TEST_F(CArrow, AFailedAppendReleasesItsStreamAndLeavesNothing) {
  auto how = sized<espalier_arrow_append_options>();
  how.create_table = 1;
  std::uint64_t count = 1;
  const auto copy = [&](espalier_txn* target) {
    ok(espalier_arrow_scan(txn_, str("table"), &options_, &stream_));
    const espalier_status status =
        espalier_arrow_append(target, str("copy"), &stream_, &how, &count);
    EXPECT_EQ(stream_.release, nullptr);
    return status;
  };
  options_.batch_rows = 4;
  EXPECT_EQ(copy(nullptr), ESPALIER_INVALID_ARGUMENT);
  EXPECT_EQ(copy(txn_), ESPALIER_INVALID_ARGUMENT);
  EXPECT_TRUE(std::string_view(espalier_message()).contains("'name' of row 10"));
  options_.invalid_utf8 = ESPALIER_INVALID_UTF8_BINARY;
  how.on_progress = [](void*, std::uint64_t rows, std::uint64_t) -> espalier_status {
    return rows == 8 ? ESPALIER_BUSY : ESPALIER_OK;
  };
  EXPECT_EQ(copy(txn_), ESPALIER_BUSY);
  EXPECT_EQ(count, 0);
  Rows copied;
  EXPECT_EQ(espalier_table_open(txn_, str("copy"), copied.fill()), ESPALIER_NOT_FOUND);
  how.on_progress = nullptr;
  EXPECT_EQ(copy(txn_), ESPALIER_OK);
  EXPECT_EQ(count, 10);
}

TEST_F(CArrow, ASnapshotStreamHasItsOwnTransaction) {
  ok(espalier_txn_commit(txn_));
  options_.invalid_utf8 = ESPALIER_INVALID_UTF8_REPLACE;
  ok(espalier_arrow_scan_snapshot(db_, str("table"), &options_, nullptr, nullptr, &stream_));
  ok(begin());
  ok(espalier_table_erase(txn_, table_, 1));
  ok(espalier_txn_commit(txn_));
  EXPECT_EQ(espalier_db_close(db_), ESPALIER_BUSY);
  EXPECT_EQ(first_column().size(), 10);
  EXPECT_EQ(espalier_db_close(db_), ESPALIER_OK);
}

espalier_status give_up(void* /*context*/) { return ESPALIER_BUSY; }

TEST_F(CArrow, ASnapshotStreamCanBeCancelled) {
  ok(espalier_txn_commit(txn_));
  ok(espalier_arrow_scan_snapshot(db_, str("table"), &options_, give_up, nullptr, &stream_));
  EXPECT_TRUE(first_column().empty());
  EXPECT_EQ(espalier_arrow_stream_status(&stream_), ESPALIER_BUSY);
}

TEST_F(CArrow, RefusesBadArgumentsAndCanBeCancelled) {
  EXPECT_EQ(espalier_arrow_scan(txn_, str("table"), nullptr, nullptr), ESPALIER_INVALID_ARGUMENT);
  EXPECT_EQ(espalier_arrow_scan(txn_, str("gone"), nullptr, &stream_), ESPALIER_NOT_FOUND);
  EXPECT_EQ(espalier_arrow_append(txn_, str("table"), &stream_, nullptr, nullptr),
            ESPALIER_INVALID_ARGUMENT);
  options_.invalid_utf8 = 3;
  EXPECT_EQ(espalier_arrow_scan(txn_, str("table"), &options_, &stream_),
            ESPALIER_INVALID_ARGUMENT);
  options_.invalid_utf8 = ESPALIER_INVALID_UTF8_BINARY;
  ok(espalier_txn_set_interrupt_check(txn_, give_up, nullptr));
  ok(espalier_arrow_scan(txn_, str("table"), &options_, &stream_));
  EXPECT_TRUE(first_column().empty());
  EXPECT_EQ(espalier_arrow_stream_status(&stream_), ESPALIER_BUSY);
}

TEST_F(CArrow, ThreadsMayFreeTheTransactionOfAStream) {
  options_.batch_rows = 1;
  options_.invalid_utf8 = ESPALIER_INVALID_UTF8_BINARY;
  ok(espalier_arrow_scan(txn_, str("table"), &options_, &stream_));
  const std::jthread freeing([this] { txn_.reset(); });
  const std::size_t rows = first_column().size();
  const espalier_status status = espalier_arrow_stream_status(&stream_);
  EXPECT_TRUE(status == ESPALIER_CLOSED || (status == ESPALIER_OK && rows == 10)) << status;
}

}  // namespace
}  // namespace espalier::c_test
