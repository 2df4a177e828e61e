# The static library `espalier` and the shared library `espalier_shared`, made of the same objects.

add_library(espalier STATIC)
add_library(espalier_shared SHARED)
add_library(espalier::static ALIAS espalier)
if(BUILD_SHARED_LIBS)
  add_library(espalier::espalier ALIAS espalier_shared)
else()
  add_library(espalier::espalier ALIAS espalier)
endif()

foreach(library espalier espalier_shared)
  target_compile_features(${library} PUBLIC cxx_std_23)
  target_include_directories(${library} PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>)
  target_link_libraries(${library} PRIVATE "$<BUILD_INTERFACE:${espalier_dependencies}>")
  if(NOT PROJECT_IS_TOP_LEVEL AND NOT ESPALIER_INSTALL)
    set_target_properties(${library} PROPERTIES EXCLUDE_FROM_ALL ON) # Only the one that is linked.
  endif()
endforeach()

set_target_properties(espalier_shared PROPERTIES
  OUTPUT_NAME espalier VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR})

# The shared library exports the C API, and these classes and functions of the namespace. They are
# matched as mangled, where no instance of a template that merely mentions one can pass for it.
set(espalier_public_names
    Batch Cursor Database Key KeyRange Row Scan Schema Table Transaction Tree Value
    append_from_arrow arrow_dictionary_columns arrow_schema arrow_stream_error scan_to_arrow
    schema_from_arrow set_arrow_allocator
    append_text compare copy_database file_format_version to_text type_name type_named
    add_time_doubts carry_time_doubts recorded_time_doubts
    set_interrupt_check upgrade_database version)
set(espalier_exports "")
foreach(name IN LISTS espalier_public_names)
  string(LENGTH ${name} length)
  foreach(qualifier "" K O) # None, const and &&.
    string(APPEND espalier_exports "\n    _ZN${qualifier}8espalier${length}${name}*;")
  endforeach()
endforeach()
# A change to the layout of a public C++ type raises this number. Older C++ programs are then
# refused as they load, while the library keeps its name, and C programs go on running.
set(espalier_cxx_abi 1)
set(espalier_version_script ${PROJECT_BINARY_DIR}/espalier.map)
file(CONFIGURE OUTPUT ${espalier_version_script} CONTENT [[
ESPALIER_@PROJECT_VERSION_MAJOR@ {
  global: espalier_*;
  local: *;
};
ESPALIER_CXX_@espalier_cxx_abi@ {
  global:@espalier_exports@
};
]] @ONLY)
set_target_properties(espalier_shared PROPERTIES LINK_DEPENDS ${espalier_version_script})
# It stays loaded, for a database's threads may outlive a dlclose().
target_link_options(espalier_shared PRIVATE
  LINKER:--version-script=${espalier_version_script} LINKER:-z,nodelete)
