#!/usr/bin/env bash
# Measures SQL on the reference log, as whole processes with warm caches, best of three.
#   bench/sql.sh sqlite [ROWS]   the extension beside a native table with the same types and no index
#   bench/sql.sh mariadb [ROWS]  the MariaDB bridge beside the extension alone
# The default of 6,400,000 rows needs 1.2 GB free in build/ (or in $BENCH_DIR). Exits with 1 if two
# answers differ, or if at that size a target is missed.
peer=${1:-sqlite}
shift || true
# shellcheck source=bench/common.sh
source "$(dirname "${BASH_SOURCE[0]}")/common.sh"
# shellcheck source=tests/bindings/sqlite/mariadb_server.sh
source "$root/tests/bindings/sqlite/mariadb_server.sh"
trap 'stop_mariadb; rm -rf "$work"' EXIT

extension() {
  sqlite3 -init /dev/null -bail -tabs :memory: ".load '$root/build/release/lib/espalier_sqlite'" \
    "CREATE VIRTUAL TABLE hits USING espalier('log.esp', 'hits')" "$1"
}
# shellcheck disable=SC2317 # Called by name.
native() { sqlite3 -init /dev/null -bail -tabs log.sqlite "$1"; }
# shellcheck disable=SC2317
bridge() { maria -e "$1"; }

# best_of_three HOST SQL: prints microseconds, and leaves the answer in the file HOST.out.
best_of_three() {
  local start
  for _ in 1 2 3; do
    start=${EPOCHREALTIME/./}
    "$1" "$2" >"$1.out"
    echo $((${EPOCHREALTIME/./} - start))
  done | sort -n | sed -n 1p
}

# compare HOST NAME SQL [COMPARISON TARGET]: reports that host's time over the extension's.
compare() {
  local ours theirs
  ours=$(best_of_three extension "$3")
  theirs=$(best_of_three "$1" "$3")
  report "$(printf '%-46s %9d %9d' "$2" $((ours / 1000)) $((theirs / 1000)))" \
    "$(calculate "$theirs / $ours")" times "${@:4}"
  cmp --quiet extension.out "$1.out" && return
  echo "sql.sh: the answers differ for: $3" >&2
  missed=1
}

heading() { printf '%-46s %9s %9s\n' milliseconds extension "$1"; }
repeated() { for ((i = 0; i < $1; i++)); do printf '%s' "$2"; done; }

# Backticks quote a name for both.
# shellcheck disable=SC2016
status_code='`sc-status`' agent='`cs(User-Agent)`' url='`cs-uri-stem`' bytes='`sc-bytes`'
count="SELECT count(*) FROM hits WHERE"
insert="INSERT INTO hits($url, $status_code) VALUES"

beside_sqlite() {
  extension "ATTACH 'log.sqlite' AS native; CREATE TABLE native.hits AS SELECT * FROM hits"
  sync
  heading "$(sqlite3 --version | cut -d ' ' -f 1)"
  compare native "count of status 404" "$count $status_code = 404" ">=" 3
  compare native "... where the agent is like %MSIE+7%" \
    "$count $status_code = 404 AND $agent LIKE '%MSIE+7%'" ">=" 3
  compare native "count of URLs like /shop/%" "$count $url LIKE '/shop/%'" ">=" 3
  compare native "count on one date" "$count date = '2009-08-15'" ">=" 3
  compare native "count of status 200, which most rows have" "$count $status_code = 200"
  compare native "count of a condition that is not pushed down" "$count length($url) > 25"
  compare native "count(*)" "SELECT count(*) FROM hits"
  compare native "GROUP BY status" "SELECT $status_code, count(*) FROM hits GROUP BY 1" ">=" 4
  compare native "GROUP BY URL, the ten with most bytes" \
    "SELECT $url, sum($bytes) FROM hits GROUP BY 1 ORDER BY 2 DESC, 1 LIMIT 10" ">=" 4
  compare native "GROUP BY date and status, in order" \
    "SELECT date, $status_code, count(*) FROM hits GROUP BY 1, 2 ORDER BY 1, 2" ">=" 4
  compare native "DISTINCT agent" "SELECT DISTINCT $agent FROM hits"
  compare native "the latest twenty" "SELECT * FROM hits ORDER BY date DESC, time DESC LIMIT 20"
  compare native "the largest twenty" "SELECT * FROM hits ORDER BY $bytes DESC LIMIT 20"
  local ids="WITH n(x) AS (SELECT 1 UNION ALL SELECT x + 1 FROM n LIMIT 100000)"
  compare native "100,000 look-ups by rowid" \
    "$ids SELECT sum(length($url)) FROM n CROSS JOIN hits ON hits.rowid = x * 7919 % $rows"
  compare native "1,000,000 rows inserted by one statement" \
    "${ids/100000/1000000} INSERT INTO hits($url, $status_code) SELECT '/page' || (x % 500), 200 FROM n"
  compare native "... and their count and last rowid" "SELECT count(*), max(rowid) FROM hits"
  compare native "500 inserts, each committed" "$(repeated 500 "$insert ('/', 200);")"
}

beside_mariadb() {
  start_mariadb
  dbtool schema log.esp hits --mariadb | maria
  heading MariaDB
  compare bridge "first row" "SELECT $url FROM hits LIMIT 1"
  compare bridge "count of status 404" "$count $status_code = 404"
  compare bridge "UPDATE of the rows with status 404" "UPDATE hits SET \`s-port\` = 81 WHERE $status_code = 404"
  compare bridge "5,000 rows inserted by one statement" "$insert $(repeated 4999 "('/', 200),") ('/', 200)"
  compare bridge "100 inserts, each committed" "$(repeated 100 "$insert ('/', 200);")"
}

make-weblog "$rows" --csv | dbtool import log.esp - --table hits
if [[ $peer == mariadb ]]; then beside_mariadb; else beside_sqlite; fi
exit "$missed"
