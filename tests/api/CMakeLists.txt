espalier_test(api
  SOURCES c_memory_test.cpp c_misuse_test.cpp c_model_test.cpp health_test.cpp
          misuse_test.cpp
  LIBS espalier espalier_simulated_disk
  THREADED *Threads* Background*)
# For tests/support/memory_shortage.h.
target_link_options(api_test PRIVATE LINKER:--wrap=_Znwm)
