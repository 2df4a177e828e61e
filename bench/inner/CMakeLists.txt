find_package(benchmark QUIET)
if(benchmark_FOUND)
  espalier_program(bench-inner SOURCES concurrency.cpp dictionary.cpp log.cpp pages.cpp templates.cpp
                   LIBS espalier benchmark::benchmark_main)
  set_target_properties(bench-inner PROPERTIES EXCLUDE_FROM_ALL ON)
endif()
