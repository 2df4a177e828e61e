find_package(SQLite3 3.38 REQUIRED)

espalier_test(sqlite
  SOURCES
    batching_test.cpp differential_test.cpp hosts_test.cpp ordering_test.cpp pushdown_test.cpp
    sharing_test.cpp table_test.cpp transaction_test.cpp
  LIBS espalier SQLite::SQLite3
  THREADED Batching.* Sharing.* Transactions.*)
target_compile_definitions(sqlite_test PRIVATE
  EXTENSION_FILE="$<TARGET_FILE:espalier_sqlite>" DBTOOL_FOLDER="$<TARGET_FILE_DIR:dbtool>"
  EXTENSION_SANITIZERS="${ESPALIER_SANITIZE}")
add_dependencies(sqlite_test espalier_sqlite dbtool)
