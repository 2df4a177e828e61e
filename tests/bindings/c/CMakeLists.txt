espalier_test(c_api
  SOURCES c_arrow_test.cpp c_memory_test.cpp c_misuse_test.cpp c_model_test.cpp
    c_maintenance_test.cpp c_query_test.cpp
  LIBS espalier
  THREADED *Threads*)
# For tests/support/memory_shortage.h.
target_link_options(c_api_test PRIVATE LINKER:--wrap=_Znwm)
