espalier_test(api
  SOURCES c_memory_test.cpp c_misuse_test.cpp c_model_test.cpp misuse_test.cpp
  LIBS espalier
  THREADED *Threads*)
# Lets c_memory_test.cpp stand between the library and operator new.
target_link_options(api_test PRIVATE LINKER:--wrap=_Znwm)
