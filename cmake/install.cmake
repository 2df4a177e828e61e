# What `cmake --install` puts in place, and the Debian package of it. Every path is relative to the
# prefix, so the installed tree can be moved.

include(CMakePackageConfigHelpers)
include(GNUInstallDirs)

# What the static library needs, by name, so that finding the package looks for nothing else.
set(espalier_static_needs fmt uring xxhash zstd pthread stdc++ m)
target_link_libraries(espalier INTERFACE "$<INSTALL_INTERFACE:${espalier_static_needs}>")

set_target_properties(espalier PROPERTIES EXPORT_NAME static)
set_target_properties(espalier_shared PROPERTIES EXPORT_NAME espalier)
install(TARGETS espalier espalier_shared EXPORT espalier
        INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(DIRECTORY include/espalier TYPE INCLUDE)
install(FILES README.md CONTRIBUTING.md TYPE DOC)
install(DIRECTORY docs TYPE DOC)
install(DIRECTORY examples TYPE DOC PATTERN CMakeLists.txt EXCLUDE PATTERN *.cmake EXCLUDE)

if(TARGET dbtool)
  install(TARGETS dbtool)
  # dbtool names it to MariaDB by this path from its own folder, wherever the other libraries go.
  cmake_path(SET espalier_extension_folder NORMALIZE ${CMAKE_INSTALL_BINDIR}/../lib)
  install(TARGETS espalier_sqlite LIBRARY DESTINATION ${espalier_extension_folder})
endif()

# For find_package.
set(espalier_config_folder ${CMAKE_INSTALL_LIBDIR}/cmake/espalier)
install(EXPORT espalier NAMESPACE espalier:: FILE espalierConfig.cmake
        DESTINATION ${espalier_config_folder})
write_basic_package_version_file(espalierConfigVersion.cmake COMPATIBILITY SameMajorVersion)
install(FILES ${PROJECT_BINARY_DIR}/espalierConfigVersion.cmake
        DESTINATION ${espalier_config_folder})

# For pkg-config.
file(RELATIVE_PATH espalier_pc_includedir ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig
     ${CMAKE_INSTALL_FULL_INCLUDEDIR})
list(JOIN espalier_static_needs " -l" espalier_pc_needs)
configure_file(cmake/espalier.pc.in espalier.pc @ONLY)
install(FILES ${PROJECT_BINARY_DIR}/espalier.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)

if(NOT PROJECT_IS_TOP_LEVEL)
  return()
endif()

set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_CONTACT "The Espalier developers")
set(CPACK_PACKAGE_DESCRIPTION "\
The static and shared libraries with their C++ and C headers, the command
dbtool, and the SQLite extension.")
set(CPACK_STRIP_FILES ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION database)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON) # Depends comes from what the binaries link.
if(TARGET dbtool)
  set(CPACK_DEBIAN_PACKAGE_DEPENDS "libsqlite3-0 (>= 3.38)") # Which its symbols do not show.
endif()
file(CONFIGURE OUTPUT debian/triggers CONTENT "activate-noawait ldconfig\n")
file(CONFIGURE OUTPUT debian/shlibs
     CONTENT "libespalier ${PROJECT_VERSION_MAJOR} espalier (>= ${PROJECT_VERSION})\n")
set(CPACK_DEBIAN_PACKAGE_CONTROL_EXTRA
    ${PROJECT_BINARY_DIR}/debian/triggers ${PROJECT_BINARY_DIR}/debian/shlibs)
set(CPACK_DEBIAN_PACKAGE_SUGGESTS "sqlite3, libfmt-dev, liburing-dev, libxxhash-dev, libzstd-dev")
set(CPACK_INSTALL_DEFAULT_DIRECTORY_PERMISSIONS # Whatever the umask.
    OWNER_READ OWNER_WRITE OWNER_EXECUTE GROUP_READ GROUP_EXECUTE WORLD_READ WORLD_EXECUTE)
include(CPack)
