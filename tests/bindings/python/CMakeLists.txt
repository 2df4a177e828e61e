if(TARGET espalier_python)
  add_test(NAME python COMMAND ${Python_EXECUTABLE} -m pytest -q ${CMAKE_CURRENT_SOURCE_DIR}
                               -o cache_dir=${CMAKE_CURRENT_BINARY_DIR}/cache)
  set_tests_properties(python PROPERTIES TIMEOUT 900 ENVIRONMENT
    "PYTHONPATH=${PROJECT_BINARY_DIR}/python;DBTOOL=$<TARGET_FILE:dbtool>")
endif()
