# Finds the system's packages for the parts that are being built. If any are missing, one error
# names them all, with the Debian packages that provide them.

set(espalier_missing "")
set(espalier_missing_debian "")

macro(espalier_note_missing what debian_package)
  string(APPEND espalier_missing "  ${what} (${debian_package})\n")
  string(APPEND espalier_missing_debian " ${debian_package}")
endmacro()

# espalier_find_package(DEBIAN_PACKAGE NAME [argument of find_package...])
macro(espalier_find_package debian_package name)
  find_package(${name} ${ARGN} QUIET)
  if(NOT ${name}_FOUND)
    string(JOIN " " espalier_wanted ${name} ${ARGN})
    espalier_note_missing("${espalier_wanted}" ${debian_package})
  endif()
endmacro()

# espalier_find_module(DEBIAN_PACKAGE NAME [>=VERSION]) makes the target PkgConfig::NAME.
macro(espalier_find_module debian_package name)
  if(PkgConfig_FOUND)
    pkg_check_modules(${name} QUIET IMPORTED_TARGET "${name}${ARGN}")
  endif()
  if(NOT ${name}_FOUND)
    espalier_note_missing("${name}${ARGN}" ${debian_package})
  endif()
endmacro()

find_package(Threads REQUIRED)
espalier_find_package(pkgconf PkgConfig)
espalier_find_package(libfmt-dev fmt)
espalier_find_module(liburing-dev liburing >=2.0)
espalier_find_module(libxxhash-dev libxxhash >=0.8.0)
espalier_find_module(libzstd-dev libzstd >=1.4.0)

if(ESPALIER_BUILD_TOOLS OR ESPALIER_BUILD_TESTS OR ESPALIER_BUILD_PYTHON) # For formats/.
  espalier_find_package(nlohmann-json3-dev nlohmann_json 3.9)
  espalier_find_package(libsimdjson-dev simdjson)
  espalier_find_package(zlib1g-dev ZLIB)
  espalier_find_package(liblzma-dev LibLZMA)
  espalier_find_package(libbz2-dev BZip2)
  espalier_find_module(libre2-dev re2)
endif()
if(ESPALIER_BUILD_TOOLS OR ESPALIER_BUILD_TESTS)
  espalier_find_package(libcli11-dev CLI11 2.1)
  espalier_find_package(libsqlite3-dev SQLite3 3.38)
endif()
if(ESPALIER_BUILD_PYTHON)
  espalier_find_package(python3-dev Python 3.10 COMPONENTS Interpreter Development.Module)
endif()

if(espalier_missing)
  message(FATAL_ERROR "Espalier needs these packages, which were not found:\n${espalier_missing}"
                      "On Debian or Ubuntu, run:\n  sudo apt-get install${espalier_missing_debian}")
endif()

set(espalier_dependencies
    Threads::Threads fmt::fmt PkgConfig::liburing PkgConfig::libxxhash PkgConfig::libzstd)
