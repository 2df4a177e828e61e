#!/usr/bin/env bash
# Measures `dbtool import` of the reference log beside sqlite3 and DuckDB, its peak memory, and the
# sizes of seven tables beside Parquet with zstd.
# Usage: ./dev bench import [ROWS]. The targets hold for the default 6,400,000 rows, which need 3 GB
# free in build/ (or in $BENCH_DIR). Exits with 1 if a target is missed.
# shellcheck source=bench/common.sh
source "$(dirname "${BASH_SOURCE[0]}")/common.sh"
# shellcheck source=bench/duckdb.sh
source "$root/bench/duckdb.sh"
provide_duckdb "$root/build"

expect_rows() {
  [[ $1 == "$2" ]] && return
  echo "import.sh: $2 rows went in, but $1 were stored" >&2
  exit 1
}

# import ROWS FILE [OPTION...]: measures an import into a new database.
import() {
  rm -f log.esp
  measure dbtool import log.esp "${@:2}" --table log
  expect_rows "$(figure log.esp rows)" "$1"
}

# duckdb_import ROWS: loads log.csv, sets `duckdb_seconds`, and writes log.parquet.
duckdb_import() {
  local stored
  measure node "$root/bench/duckdb_import.cjs" log >duckdb.out
  read -r duckdb_seconds stored <duckdb.out
  expect_rows "$stored" "$1"
  rm log.duckdb
}

size_ratio() { awk "BEGIN { printf \"%.3f\", $(stat -c %s log.esp) / $(stat -c %s log.parquet) }"; }

all_different() {
  awk -v rows="$rows" 'BEGIN {
    print "id,token"
    for (i = 1; i <= rows; i++) printf "%d,request-%08x%08x-%d\n", i, rand() * 2^31, rand() * 2^31, i
  }'
}

make-weblog "$rows" --csv >log.csv
report "CSV" "$(megabytes log.csv)" MB

measure sqlite3 log.sqlite ".import --csv log.csv log"
sqlite_seconds=$seconds
expect_rows "$(sqlite3 log.sqlite 'select max(rowid) from log')" "$rows"
report "sqlite3 $(sqlite3 --version | cut -d ' ' -f 1): time" "$(calculate "$seconds")" s
report "sqlite3: size" "$(megabytes log.sqlite)" MB
rm log.sqlite

duckdb_import "$rows"
report "DuckDB ${duckdb_version%-*}: time" "$duckdb_seconds" s

import "$rows" log.csv
report "dbtool: time" "$(calculate "$seconds")" s
report "dbtool: speed against sqlite3" "$(calculate "$sqlite_seconds / $seconds")" times ">=" 8
report "dbtool: speed against DuckDB" "$(calculate "$duckdb_seconds / $seconds")" times ">=" 3
report "dbtool: size" "$(megabytes log.esp)" MB "<=" 36
report "Parquet with zstd: size" "$(megabytes log.parquet)" MB
report "dbtool: size against Parquet" "$(size_ratio)" times "<=" 1
report "peak memory, default cache" "$peak_mib" MiB "<" $((256 + 128))

import "$rows" log.csv --cache 32M
report "peak memory, --cache 32M" "$peak_mib" MiB "<" $((32 + 128))

import $((rows * 10)) - --cache 32M < <(make-weblog $((rows * 10)) --csv)
report "peak memory, 32M, ten times the rows, piped" "$peak_mib" MiB "<" $((32 + 128))

import "$rows" - --cache 32M < <(all_different)
report "peak memory, 32M, all values different" "$peak_mib" MiB "<" $((32 + 128))

table_rows=$(((rows + 3) / 4))
for table in metrics statements orders flows incidents sparse; do
  awk -f "$root/bench/tables.awk" -v table="$table" -v rows="$table_rows" >log.csv
  duckdb_import "$table_rows"
  import "$table_rows" log.csv
  report "$table, $table_rows rows: Parquet with zstd" "$(megabytes log.parquet)" MB
  report "$table: size against Parquet" "$(size_ratio)" times "<=" 1.05
done

exit "$missed"
