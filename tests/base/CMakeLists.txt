espalier_test(base
  SOURCES
    coding_test.cpp io/file_test.cpp io/ring_pool_test.cpp thread/biased_latch_test.cpp
    thread/helper_thread_test.cpp thread/processors_test.cpp
  LIBS espalier_base)
