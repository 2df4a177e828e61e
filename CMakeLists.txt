cmake_minimum_required(VERSION 3.25)
project(espalier VERSION 1.0.0 LANGUAGES CXX
        DESCRIPTION "An embedded transactional store that keeps each repeated value once")

option(ESPALIER_BUILD_TOOLS "Build dbtool" ${PROJECT_IS_TOP_LEVEL})
option(ESPALIER_BUILD_TESTS "Build the tests, and the tools that they run" ${PROJECT_IS_TOP_LEVEL})
option(ESPALIER_BUILD_EXAMPLES "Build the examples" ${PROJECT_IS_TOP_LEVEL})
option(ESPALIER_BUILD_BENCHMARKS "Build the benchmarks" ${PROJECT_IS_TOP_LEVEL})
option(ESPALIER_INSTALL "Add the rules for cmake --install and cpack" ${PROJECT_IS_TOP_LEVEL})
option(ESPALIER_STRICT "Turn on many warnings, as errors" ${PROJECT_IS_TOP_LEVEL})
option(ESPALIER_PRECOMPILE "Precompile the standard headers" OFF)
set(ESPALIER_SANITIZE "" CACHE STRING "Sanitizers to build with, such as address,undefined")

include(cmake/toolchain.cmake)
include(cmake/targets.cmake)

include(cmake/dependencies.cmake)

espalier_precompile(common HEADERS ${espalier_common_headers})

include(cmake/libraries.cmake)

# The layers, from the bottom up. Each adds its objects to both libraries.
add_subdirectory(base)
add_subdirectory(wal)
add_subdirectory(buffer)
add_subdirectory(encoding)
add_subdirectory(btree)
add_subdirectory(engine)
add_subdirectory(bindings/c)
target_compile_definitions(espalier_engine PRIVATE ESPALIER_RELEASE="${PROJECT_VERSION}")

if(ESPALIER_BUILD_TESTS)
  enable_testing()
endif()
if(ESPALIER_BUILD_TOOLS OR ESPALIER_BUILD_TESTS)
  add_subdirectory(formats)
  add_subdirectory(bindings/sqlite)
  add_subdirectory(tools)
endif()
if(ESPALIER_BUILD_BENCHMARKS OR ESPALIER_BUILD_TESTS)
  add_subdirectory(bench EXCLUDE_FROM_ALL) # Built by name, or as far as a test needs.
endif()
if(ESPALIER_BUILD_EXAMPLES)
  add_subdirectory(examples)
endif()
if(ESPALIER_BUILD_TESTS)
  add_subdirectory(tests)
endif()
if(ESPALIER_INSTALL)
  include(cmake/install.cmake)
endif()
