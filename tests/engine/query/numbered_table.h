#pragma once

#include "tests/support/test_database.h"

namespace espalier {

/// A table of some hundred pages in a small cache, so that a scan is shared among threads. Row n
/// has the id n, `n`, one of ten `word`s, an `amount` of 1 and some padding.
class NumberedTable : public testing::Test {
 protected:
  static constexpr std::int64_t row_count = 6000;
  static constexpr Execution four_threads{.threads = 4};

  NumberedTable() {
    db_.commit([&](Transaction& txn) {
      for (std::int64_t n = 1; n <= row_count; ++n) must(table_.insert(txn, row(n).values()));
    });
  }

  static Row row(std::int64_t n, std::int64_t amount = 1) {
    return row_of({n, fmt::format("word {}", n % 10), amount, std::string(250, 'x')});
  }
  void add_index(const std::string& column) {
    db_.commit([&](Transaction& txn) { must(table_.create_index(txn, {column, {column}})); });
  }
  Result<std::int64_t> total(Transaction& txn, std::vector<Filter> filters = {}) const {
    const AggregateOptions options{.filters = std::move(filters),
                                   .aggregates = {{Aggregate::Function::sum, "amount"}},
                                   .execution = four_threads};
    return TRY(table_.aggregate(txn, options)).rows.at(0)[0].number();
  }

  TestDatabase db_{{.options = {.cache_bytes = 1 << 20}}};
  const Table table_ = must(db_->create_table("t", {{"n", Type::int64},
                                                    {"word", Type::text, Storage::dictionary},
                                                    {"amount", Type::int64},
                                                    {"padding", Type::text, Storage::in_row}}));
};

}  // namespace espalier
