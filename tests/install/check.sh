#!/usr/bin/env bash
# check.sh PACKAGE: uses Espalier in every documented way, from outside the checkout. The Debian
# package is unpacked into a temporary folder; nothing is installed in the system.
set -euo pipefail

# shellcheck source=tests/install/common.sh
source "$(dirname "${BASH_SOURCE[0]}")/common.sh"
package=$(realpath "$1")
enter_work_folder
usr=$work/unpacked/usr
examples=$usr/share/doc/espalier/examples
hello_prints='/index.html 5120'
hits_prints=$'404 /favicon.ico\n503 /search'

# build_project NAME EXAMPLE OPTION...
build_project() {
  cp -r "$here/user" "$1"
  cp "$examples/$2" "$1"
  quietly cmake -G Ninja -S "$1" -B "$1/build" -DSOURCE="$2" "${@:3}"
  quietly cmake --build "$1/build" --parallel "${CMAKE_BUILD_PARALLEL_LEVEL:-$(nproc)}"
}

package_names_what_it_needs() {
  local depends needed
  depends=$(dpkg-deb --field "$package" Depends)
  for needed in libc6 libstdc++6 libfmt liburing libzstd libsqlite3 libre2; do
    [[ $depends == *"$needed"* ]] || die "Depends lacks $needed: $depends"
  done
  dpkg-deb --extract "$package" unpacked
  libdir=$(dirname "$(find "$usr" -name libespalier.so)")
}

only_public_symbols_are_exported() {
  [[ $(objdump -p "$libdir/libespalier.so") =~ SONAME\ +libespalier\.so\.1$'\n' ]] ||
    die "the SONAME is not libespalier.so.1"
  # A line that is lost from this list breaks the programs that were linked against it.
  nm --dynamic --defined-only --demangle --without-symbol-versions --format=just-symbols \
    "$libdir/libespalier.so" | grep -v ^ESPALIER_ | LC_ALL=C sort -u |
    diff "$here/exports.txt" - || die "the exported symbols are not those in exports.txt"
  if nm --dynamic --defined-only --format=just-symbols "$libdir/libespalier.so" |
    grep -Ev '^(espalier_\w+@@ESPALIER_1|_Z\w+@@ESPALIER_CXX_[0-9]+|ESPALIER_.*)$'; then
    die "those symbols lack the version of their language"
  fi
  grep -oP '\bespalier_\w+(?=\()' "$usr/include/espalier/c.h" | LC_ALL=C sort -u |
    diff - <(grep '^espalier_' "$here/exports.txt") || die "c.h differs from exports.txt"
}

cmake_finds_the_package() {
  build_project cpp hello.cpp -DLANGUAGES=CXX -DCMAKE_PREFIX_PATH="$usr"
  prints "$hello_prints" "$work/cpp/build/app"
  prints "$hello_prints" "$work/cpp/build/app-static"
  build_project c hits.c -DLANGUAGES=C -DCMAKE_PREFIX_PATH="$usr"
  prints "$hits_prints" "$work/c/build/app"
  prints "$hits_prints" "$work/c/build/app-static"
}

pkg_config_builds_a_c_program() {
  local flags
  read -ra flags < <(PKG_CONFIG_PATH=$libdir/pkgconfig pkg-config --cflags --libs espalier)
  quietly cc -std=c99 -pedantic -Wall -Wextra -Werror "$examples/hits.c" "${flags[@]}" -o hits
  prints "$hits_prints" env LD_LIBRARY_PATH="$libdir" "$work/hits"
}

the_tools_work() {
  echo '192.0.2.1 - - [17/May/2015:10:05:03 +0000] "GET /a HTTP/1.1" 404 7 "-" "curl"' >access.log
  quietly "$usr/bin/dbtool" import site.esp access.log
  prints $'path,status\n/a,404' \
    "$usr/bin/dbtool" query "$work/site.esp" access --select path --select status
  [[ $("$usr/bin/dbtool" schema site.esp access --mariadb) == \
    *"LoadExt=$(realpath -e "$usr/lib/espalier_sqlite.so");"* ]] ||
    die "dbtool does not find the extension"
  prints 404 env LD_LIBRARY_PATH="$usr/lib" sqlite3 :memory: '.load espalier_sqlite' \
    "CREATE VIRTUAL TABLE t USING espalier('$work/site.esp', 'access'); SELECT status FROM t"
}

fetch_content_builds_the_library_alone() {
  snapshot_repository
  build_project fetched hello.cpp -DLANGUAGES=CXX -DURL="file://$work/repository.git" \
    -DCMAKE_UNITY_BUILD=ON -DCMAKE_UNITY_BUILD_BATCH_SIZE=0 -DCMAKE_EXPORT_COMPILE_COMMANDS=ON \
    -DCMAKE_DISABLE_FIND_PACKAGE_{BZip2,CLI11,GTest,LibLZMA,SQLite3,ZLIB,nlohmann_json,simdjson}=ON
  prints "$hello_prints" "$work/fetched/build/app"

  local built command
  built=$(find fetched/build/_deps/espalier-build -type f \( -executable -o -name '*.a' \) \
    -printf '%f\n')
  [[ $built == libespalier.a ]] || die "FetchContent built more than the library: $built"
  command=$(grep '"command".*CMakeFiles/app\.dir' fetched/build/compile_commands.json)
  [[ $command =~ c\+\+\ +-I[^\ ]*/espalier-src/include\ +-std=[^\ ]+\ +-o\  ]] ||
    die "flags leak into the user's code: $command"
}

run_checks package_names_what_it_needs only_public_symbols_are_exported cmake_finds_the_package \
  pkg_config_builds_a_c_program the_tools_work fetch_content_builds_the_library_alone
