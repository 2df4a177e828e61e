espalier_test(crashtest
  SOURCES damage_test.cpp recovery_test.cpp runs_test.cpp simulated_disk_test.cpp
    names_test.cpp real_files_test.cpp
          full_disk_test.cpp log_size_test.cpp
  LIBS espalier_crashtest
  THREADED Runs.ASeedReplays* Runs.RealThreads* Sharing.* Shell.AKilledImport*)
target_compile_definitions(crashtest_test PRIVATE DBTOOL_FOLDER="$<TARGET_FILE_DIR:dbtool>")
add_dependencies(crashtest_test dbtool)
