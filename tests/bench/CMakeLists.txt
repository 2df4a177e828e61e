espalier_test(bench SOURCES runner_test.cpp LIBS espalier_runner)
target_compile_definitions(bench_test PRIVATE JOBS_FOLDER="${espalier_SOURCE_DIR}/bench/jobs")
espalier_seldom_hot(espalier_runner)
