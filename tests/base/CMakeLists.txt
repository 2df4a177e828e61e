espalier_test(base SOURCES biased_latch_test.cpp coding_test.cpp file_test.cpp LIBS espalier_base)
target_sources(base_test PRIVATE processors_test.cpp ring_pool_test.cpp)
