espalier_test(base SOURCES biased_latch_test.cpp coding_test.cpp file_test.cpp LIBS espalier_base)
