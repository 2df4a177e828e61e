# The Python package. Once espalier_python is built, it can be imported with PYTHONPATH set to the
# folder `python` of the build.

if(NOT nanobind_DIR AND NOT nanobind_ROOT)
  execute_process(COMMAND ${Python_EXECUTABLE} -m nanobind --cmake_dir
                  OUTPUT_VARIABLE nanobind_ROOT OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
endif()
find_package(nanobind CONFIG QUIET)
if(NOT nanobind_FOUND)
  message(FATAL_ERROR "The Python package needs nanobind. Run:\n"
                      "  ${Python_EXECUTABLE} -m pip install nanobind")
endif()

nanobind_add_module(espalier_python NB_STATIC NB_SUPPRESS_WARNINGS PROTECT_STACK
  native/call.cpp native/cells.cpp native/connection.cpp native/convert.cpp native/database.cpp
  native/definitions.cpp native/guarded_source.cpp native/import.cpp native/module.cpp
  native/query.cpp native/rows.cpp native/scan_stream.cpp native/streams.cpp native/transaction.cpp
  native/trees.cpp)
target_link_libraries(espalier_python PRIVATE espalier_questions)
# The libraries' names stay inside, so that they cannot clash with those of another copy.
target_link_options(espalier_python PRIVATE LINKER:--exclude-libs,ALL)
set(espalier_package ${PROJECT_BINARY_DIR}/python/espalier)
set_target_properties(espalier_python PROPERTIES
  OUTPUT_NAME _native LIBRARY_OUTPUT_DIRECTORY ${espalier_package})

# nanobind's own sources are not written for our warnings, nor to be compiled together.
get_directory_property(espalier_targets BUILDSYSTEM_TARGETS)
list(REMOVE_ITEM espalier_targets espalier_python)
foreach(target IN LISTS espalier_targets)
  target_compile_options(${target} PRIVATE -w)
  set_target_properties(${target} PROPERTIES UNITY_BUILD OFF EXPORT_COMPILE_COMMANDS OFF)
endforeach()

# The other files are links, so that an edit needs no build.
file(GLOB_RECURSE espalier_package_files CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR}/espalier
     espalier/*.py espalier/*.pyi espalier/py.typed)
foreach(file IN LISTS espalier_package_files)
  cmake_path(GET file PARENT_PATH folder)
  file(MAKE_DIRECTORY ${espalier_package}/${folder})
  file(CREATE_LINK ${CMAKE_CURRENT_SOURCE_DIR}/espalier/${file} ${espalier_package}/${file}
       SYMBOLIC COPY_ON_ERROR)
endforeach()
