espalier_test(crashtest
  SOURCES runs_test.cpp simulated_disk_test.cpp
  LIBS espalier_crashtest
  THREADED Runs.ASeedReplays* Runs.RealThreads* Shell.AKilledImport*)
target_compile_definitions(crashtest_test PRIVATE DBTOOL_FOLDER="$<TARGET_FILE_DIR:dbtool>")
add_dependencies(crashtest_test dbtool)
