#!/usr/bin/env bash
# other_sqlite_test.sh PREFIX BIN [OPTION...]
# Runs BIN/sqlite_test, with the options, on the SQLite that is installed under PREFIX. The library
# is preloaded, so that dbtool and Python use it as well.
set -euo pipefail

prefix=$1 bin=$2
shift 2
export LD_PRELOAD=$prefix/lib/libsqlite3.so.0 PATH=$prefix/bin:$PATH

folder=$(mktemp -d)
trap 'rm -rf "$folder"' EXIT
wanted=$("$prefix/bin/sqlite3" -init /dev/null :memory: 'SELECT sqlite_version()')
printf 'a,b\n1,2\n' | "$bin/dbtool" import "$folder/db" - --table t >/dev/null 2>&1
used=$("$bin/dbtool" sql "$folder/db" 'SELECT sqlite_version()' --no-header)
if [[ $used != "$wanted" ]]; then
  echo "The programs in $bin use SQLite $used, and not $wanted from $prefix" >&2
  exit 1
fi
echo "SQLite $used"
"$bin/sqlite_test" --gtest_brief=1 "$@"
