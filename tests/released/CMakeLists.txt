# What a release promised must still be there. A sanitizer has nothing to add to these checks.
if(ESPALIER_SANITIZE)
  return()
endif()

add_test(NAME released_dbtool
         COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/check.sh dbtool $<TARGET_FILE:dbtool>)

if(CMAKE_SIZEOF_VOID_P EQUAL 8)
  add_test(NAME released_symbols
           COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/check.sh symbols $<TARGET_FILE:espalier_shared>)

  add_library(released_declarations OBJECT declarations.cpp)
  espalier_own_code(released_declarations)
  target_compile_options(released_declarations PRIVATE -fno-access-control -Wno-invalid-offsetof)
  set_target_properties(released_declarations PROPERTIES DISABLE_PRECOMPILE_HEADERS ON UNITY_BUILD OFF)
endif()
