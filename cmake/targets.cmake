# The few kinds of target that the project has.

set(espalier_common_headers
    <algorithm> <atomic> <chrono> <condition_variable> <deque> <expected> <filesystem> <functional>
    <list> <map> <memory> <mutex> <optional> <random> <ranges> <set> <shared_mutex> <span> <string>
    <thread> <unordered_map> <unordered_set> <vector> <fmt/format.h>)

# espalier_precompile(NAME HEADERS header... [OPTIONS flag...] [LIBS target...])
# With ESPALIER_PRECOMPILE, the target espalier_NAME_headers, whose work others reuse.
function(espalier_precompile name)
  cmake_parse_arguments(PARSE_ARGV 1 arg "" "" "HEADERS;OPTIONS;LIBS")
  if(NOT ESPALIER_PRECOMPILE)
    return()
  endif()
  file(CONFIGURE OUTPUT ${name}_headers.cpp CONTENT "")
  add_library(espalier_${name}_headers OBJECT ${CMAKE_CURRENT_BINARY_DIR}/${name}_headers.cpp)
  target_compile_features(espalier_${name}_headers PRIVATE cxx_std_23)
  target_compile_options(espalier_${name}_headers PRIVATE ${arg_OPTIONS})
  target_link_libraries(espalier_${name}_headers PRIVATE fmt::fmt Threads::Threads ${arg_LIBS})
  target_precompile_headers(espalier_${name}_headers PRIVATE ${arg_HEADERS})
endfunction()

function(espalier_reuse_headers target name)
  if(ESPALIER_PRECOMPILE)
    set_target_properties(${target} PROPERTIES POSITION_INDEPENDENT_CODE OFF)
    target_compile_options(${target} PRIVATE -fPIC) # As the headers have, even in a program.
    target_precompile_headers(${target} REUSE_FROM espalier_${name}_headers)
  endif()
endfunction()

# What all of our own code compiles with: the standard, fmt, and includes written from the root.
function(espalier_own_code target)
  target_compile_features(${target} PUBLIC cxx_std_23)
  target_include_directories(${target} PUBLIC ${espalier_SOURCE_DIR} ${espalier_SOURCE_DIR}/include)
  target_link_libraries(${target} PUBLIC fmt::fmt Threads::Threads)
  if(target MATCHES "_test$")
    espalier_reuse_headers(${target} testing)
  else()
    espalier_reuse_headers(${target} common)
  endif()
endfunction()

# espalier_layer(NAME SOURCES file...)
# The object library espalier_NAME, which becomes part of the static and the shared library.
function(espalier_layer name)
  cmake_parse_arguments(PARSE_ARGV 1 arg "" "" SOURCES)
  add_library(espalier_${name} OBJECT ${arg_SOURCES})
  espalier_own_code(espalier_${name})
  target_link_libraries(espalier_${name} PUBLIC ${espalier_dependencies})
  target_sources(espalier PRIVATE $<TARGET_OBJECTS:espalier_${name}>)
  target_sources(espalier_shared PRIVATE $<TARGET_OBJECTS:espalier_${name}>)
endfunction()

# espalier_library(NAME SOURCES file... [LIBS target...])
# The static library espalier_NAME, for tools, benchmarks and tests.
function(espalier_library name)
  cmake_parse_arguments(PARSE_ARGV 1 arg "" "" "SOURCES;LIBS")
  add_library(espalier_${name} STATIC ${arg_SOURCES})
  espalier_own_code(espalier_${name})
  target_link_libraries(espalier_${name} PUBLIC ${arg_LIBS})
endfunction()

# espalier_program(NAME SOURCES file... [LIBS target...])
function(espalier_program name)
  cmake_parse_arguments(PARSE_ARGV 1 arg "" "" "SOURCES;LIBS")
  add_executable(${name} ${arg_SOURCES})
  espalier_own_code(${name})
  target_link_libraries(${name} PRIVATE ${arg_LIBS})
endfunction()

# For code in which tests spend little time: under a sanitizer, optimising it does not pay.
function(espalier_seldom_hot target)
  if(ESPALIER_SANITIZE)
    target_compile_options(${target} PRIVATE -O0)
    set_target_properties(${target} PROPERTIES DISABLE_PRECOMPILE_HEADERS ON)
  endif()
endfunction()

# espalier_test(NAME SOURCES file... [LIBS target...] [THREADED pattern... | NO_THREADS])
# The GoogleTest program NAME_test, which ctest knows as NAME. LIBS is `espalier`, or else every
# layer that the test needs. THREADED names the tests that are about threads, where most are not;
# ThreadSanitizer then runs only those, and with NO_THREADS the program is not even built.
function(espalier_test name)
  cmake_parse_arguments(PARSE_ARGV 1 arg NO_THREADS "" "SOURCES;LIBS;THREADED")
  if(arg_NO_THREADS AND ESPALIER_SANITIZE STREQUAL "thread")
    return()
  endif()
  set(filter *)
  if(arg_THREADED AND ESPALIER_SANITIZE STREQUAL "thread")
    list(JOIN arg_THREADED ":" filter)
  endif()
  espalier_program(${name}_test SOURCES ${arg_SOURCES}
                   LIBS ${arg_LIBS} GTest::gmock GTest::gtest_main)
  # Optimising a test's own code takes longer than running it.
  target_compile_options(${name}_test PRIVATE -O0)
  add_test(NAME ${name} COMMAND ${name}_test --gtest_brief=1 --gtest_filter=${filter})
  list(LENGTH arg_SOURCES cost) # The long ones start first, so that no core idles at the end.
  set_tests_properties(${name} PROPERTIES TIMEOUT 900 COST ${cost})
endfunction()

# Adds each folder directly below this one that has a CMakeLists.txt.
function(espalier_add_subfolders)
  file(GLOB lists CONFIGURE_DEPENDS */CMakeLists.txt)
  foreach(list IN LISTS lists)
    cmake_path(GET list PARENT_PATH folder)
    add_subdirectory(${folder})
  endforeach()
endfunction()
