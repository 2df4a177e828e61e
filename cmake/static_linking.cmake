# Loading a shared library takes longer than a small query does, so dbtool carries its own copies of
# those that the system also has as archives.

include(CheckCXXSourceCompiles)

# espalier_link_statically(PROGRAM shared_library...)
# Each library is given by its path. If an archive of the same name lies beside it, and can be linked
# into a program, all of that goes into PROGRAM, and the linker then drops the shared library as
# unused. So the order of the libraries does not matter, and no other target is affected.
function(espalier_link_statically program)
  if(NOT ESPALIER_STATIC_DBTOOL OR ESPALIER_SANITIZE)
    return()
  endif()
  set(CMAKE_REQUIRED_QUIET ON)
  set(CMAKE_REQUIRED_LIBRARIES ${ARGN} Threads::Threads)
  target_link_options(${program} PRIVATE LINKER:--as-needed)
  foreach(library IN LISTS ARGN)
    string(REGEX REPLACE "\\.so$" ".a" archive ${library})
    if(archive STREQUAL library OR NOT EXISTS ${archive})
      continue()
    endif()
    cmake_path(GET archive STEM name)
    set(whole LINKER:--whole-archive,${archive},--no-whole-archive)
    set(CMAKE_REQUIRED_LINK_OPTIONS ${whole})
    check_cxx_source_compiles("int main() {}" ESPALIER_CAN_EMBED_${name})
    if(ESPALIER_CAN_EMBED_${name})
      target_link_options(${program} PRIVATE "SHELL:${whole}")
      set_property(TARGET ${program} APPEND PROPERTY LINK_DEPENDS ${archive})
    endif()
  endforeach()
endfunction()
