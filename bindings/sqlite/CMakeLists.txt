# The virtual table, which reaches SQLite only through the pointers that its host hands it.
espalier_library(sqlite_module
  SOURCES
    connection.cpp declaration.cpp file_link.cpp insert_buffer.cpp module.cpp names.cpp
    ordered_scan.cpp plan.cpp row_changes.cpp row_cursor.cpp row_keys.cpp row_sorter.cpp
    scratch_file.cpp selection.cpp shared_file.cpp sorted_runs.cpp sql_text.cpp statement.cpp
    values.cpp virtual_table.cpp
  LIBS espalier espalier_formats)
espalier_seldom_hot(espalier_sqlite_module)
set_target_properties(espalier_sqlite_module PROPERTIES UNITY_BUILD_BATCH_SIZE 0)
target_include_directories(espalier_sqlite_module SYSTEM PUBLIC ${SQLite3_INCLUDE_DIRS})

add_library(espalier_sqlite MODULE extension.cpp)
target_link_libraries(espalier_sqlite PRIVATE espalier_sqlite_module)
set_target_properties(espalier_sqlite PROPERTIES PREFIX "" CXX_VISIBILITY_PRESET hidden)
# It shows its host none of the library's names, and stays loaded when a connection closes.
target_link_options(espalier_sqlite PRIVATE LINKER:--exclude-libs,ALL LINKER:-z,nodelete)
