// A database for one test of the C API, and short ways to call it.
#pragma once

#include <espalier/c.h>
#include <gtest/gtest.h>

#include <memory>
#include <source_location>
#include <string>

#include "tests/support/temp_folder.h"

namespace espalier::c_test {

/// Ends the test on an error. Otherwise returns whether the call found what it looked for.
inline bool ok(espalier_status status,
               std::source_location where = std::source_location::current()) {
  if (status == ESPALIER_OK || status == ESPALIER_NONE) return status == ESPALIER_OK;
  throw std::runtime_error(std::string(where.file_name()) + ":" + std::to_string(where.line()) +
                           ": " + espalier_message());
}

inline espalier_bytes str(std::string_view text) { return {text.data(), text.size()}; }
inline std::string text_of(espalier_bytes bytes) { return {bytes.data, bytes.size}; }

inline espalier_value integer(std::int64_t number, std::int32_t type = ESPALIER_INT64) {
  return {type, number, 0, {}};
}
inline espalier_value text(std::string_view bytes, std::int32_t type = ESPALIER_TEXT) {
  return {type, 0, 0, str(bytes)};
}

/// All defaults.
template <class Options>
Options sized() {
  Options options{};
  options.struct_size = sizeof options;
  return options;
}

/// Frees a handle, and stands for it in calls.
template <class Handle, void (*Free)(Handle*)>
class Owned {
 public:
  Owned() = default;
  Owned(const Owned&) = delete;
  Owned& operator=(const Owned&) = delete;
  ~Owned() { reset(); }

  void reset() { Free(std::exchange(handle_, nullptr)); }
  Handle** fill() {
    reset();
    return &handle_;
  }
  operator Handle*() const { return handle_; }  // NOLINT(*-explicit-*)

 private:
  Handle* handle_ = nullptr;
};

using Db = Owned<espalier_db, espalier_db_free>;
using Txn = Owned<espalier_txn, espalier_txn_free>;
using Mark = Owned<espalier_savepoint, espalier_savepoint_free>;
using Keys = Owned<espalier_tree, espalier_tree_free>;
using Position = Owned<espalier_cursor, espalier_cursor_free>;
using Rows = Owned<espalier_table, espalier_table_free>;
using Reading = Owned<espalier_scan, espalier_scan_free>;

/// Has an empty tree, an empty table (n int64, name text, share float64) with an index by_n, and an
/// open transaction.
class Fixture : public testing::Test {
 protected:
  Fixture() {
    ok(open(db_));
    ok(begin());
    ok(espalier_tree_create(txn_, str("tree"), tree_.fill()));
    const espalier_column columns[] = {{str("n"), ESPALIER_INT64, 0},
                                       {str("name"), ESPALIER_TEXT, ESPALIER_STORAGE_DICTIONARY},
                                       {str("share"), ESPALIER_FLOAT64, 0}};
    ok(espalier_table_create(txn_, str("table"), columns, 3, table_.fill()));
    const espalier_index index{str("by_n"), &columns[0].name, 1, 0};
    ok(espalier_table_create_index(txn_, table_, &index));
    ok(espalier_txn_commit(txn_));
    ok(begin());
  }

  espalier_status open(Db& db, std::int32_t mode = ESPALIER_OPEN_CREATE) {
    auto options = sized<espalier_db_options>();
    options.mode = mode;
    options.cache_bytes = 1 << 20;
    options.growth_bytes = 64 << 10;
    return espalier_db_open(str(path_), &options, db.fill());
  }

  espalier_status begin() {
    auto options = sized<espalier_txn_options>();
    options.relaxed = 1;
    return espalier_txn_begin(db_, &options, txn_.fill());
  }

  TempFolder folder_;
  std::string path_ = folder_ / "db";
  Db db_;
  Txn txn_;
  Keys tree_;
  Rows table_;
};

}  // namespace espalier::c_test
