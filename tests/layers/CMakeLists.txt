# ./dev lint runs the checker on the project. This tests the checker itself, which a sanitizer
# cannot add to.
if(NOT ESPALIER_SANITIZE)
  find_program(ESPALIER_PYTHON python3 HINTS /usr/bin REQUIRED)
  add_test(NAME check_includes
           COMMAND ${ESPALIER_PYTHON} ${CMAKE_CURRENT_SOURCE_DIR}/check_includes_test.py)
endif()
