find_package(nlohmann_json 3.9 REQUIRED)

espalier_test(dbtool
  SOURCES import_folder_test.cpp follow_test.cpp
    import_test.cpp maintenance_test.cpp query_test.cpp released_data_test.cpp
          query_differential_test.cpp shared_dictionary_test.cpp
          table_commands_test.cpp tree_commands_test.cpp usage_test.cpp
    retain_test.cpp
  LIBS espalier espalier_dbtool nlohmann_json::nlohmann_json
  THREADED Following.Other* Import.* Maintenance.ACopyTakes* Maintenance.Stats*)
target_compile_definitions(dbtool_test PRIVATE DBTOOL_FOLDER="$<TARGET_FILE_DIR:dbtool>"
  FIXTURE_FOLDER="${espalier_SOURCE_DIR}/tests/fixture")
add_dependencies(dbtool_test dbtool)
