# Each example makes its files in the working folder. As a test, it must print `expected`.
function(espalier_run_example name command expected)
  add_test(NAME example_${name}
           COMMAND ${CMAKE_COMMAND} "-Dcommand=${command}" "-Dexpected=${expected}"
                   -Dfolder=${CMAKE_CURRENT_BINARY_DIR}/${name}
                   -P ${CMAKE_CURRENT_SOURCE_DIR}/run_example.cmake)
endfunction()

# They link the shared library, which shows that it exports all that they need.
function(espalier_example source expected)
  cmake_path(GET source STEM name)
  add_executable(example-${name} ${source})
  target_link_libraries(example-${name} PRIVATE espalier_shared Threads::Threads)
  target_compile_options(example-${name} PRIVATE -O0) # Optimising takes longer than running.
  set_target_properties(example-${name} PROPERTIES UNITY_BUILD OFF)
  espalier_run_example(${name} $<TARGET_FILE:example-${name}> "${expected}")
endfunction()

espalier_example(hello.cpp "/index.html 5120")
add_test(NAME example_in_readme
         COMMAND ${CMAKE_COMMAND} -Ddocument=${PROJECT_SOURCE_DIR}/README.md
                 -Dsource=${CMAKE_CURRENT_SOURCE_DIR}/hello.cpp
                 -P ${CMAKE_CURRENT_SOURCE_DIR}/check_quotation.cmake)
espalier_example(key_value.cpp "editor/font = Iosevka Bold\neditor/tabs = 4")
espalier_example(factory.cpp "\
Lyon/1 at 2025-03-01T08:09:00Z: rpm=1209 state=running temperature=64.5
Lyon/2 at 2025-03-01T08:09:00Z: rpm=2409 state=running temperature=64.5")
espalier_example(monitoring.cpp "\
2400 samples are left, with 3 distinct statements
800 samples of DELETE FROM carts WHERE id = ?")
espalier_example(backup.cpp "0 problems in the backup\nits accounts add up to 0")

enable_language(C)
espalier_example(hits.c "404 /favicon.ico\n503 /search")
set_target_properties(example-hits PROPERTIES C_STANDARD 99 C_EXTENSIONS OFF)
target_compile_options(example-hits PRIVATE -pedantic)

# Python cannot load code that needs a sanitizer's run-time. The system's own comes first, for other
# builds of it often cannot load SQLite extensions.
if(ESPALIER_BUILD_TESTS AND NOT ESPALIER_SANITIZE)
  find_program(ESPALIER_PYTHON python3 HINTS /usr/bin REQUIRED)
  set(python ${ESPALIER_PYTHON} ${CMAKE_CURRENT_SOURCE_DIR})
  espalier_run_example(through_sqlite "${python}/through_sqlite.py;$<TARGET_FILE:espalier_sqlite>"
                       "2 /index.html\n1 /favicon.ico")
  espalier_run_example(through_ctypes "${python}/through_ctypes.py;$<TARGET_FILE:espalier_shared>"
                       "pear poire\nplum unknown")
endif()
