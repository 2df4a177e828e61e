#!/usr/bin/env bash
# Asks seven questions of the reference log, and of a table of narrow rows like those of a list of
# flights: dbtool as a whole process, beside DuckDB opening its own file and answering. Both must give
# the same answers.
# Usage: ./dev bench questions [ROWS]. The default is 3,000,000 rows in each table. Exits with 1 if a
# target is missed.
set -- "${1:-3000000}"
# shellcheck source=bench/common.sh
source "$(dirname "${BASH_SOURCE[0]}")/../common.sh"
# shellcheck source=bench/duckdb.sh
source "$root/bench/duckdb.sh"
# shellcheck source=bench/query/timing.sh
source "$root/bench/query/timing.sh"
reference_rows=$rows # The targets hold at any size.
provide_duckdb "$root/build"

# Half a year of flights in order of time, between airports of very unequal sizes.
# shellcheck disable=SC2317 # load calls it.
make_flights() {
  awk -v rows="$rows" 'BEGIN {
    srand(1)
    print "date,delay,distance,origin,destination"
    for (i = 0; i < rows; i++) {
      minute = int(i * 180 * 1440 / rows)
      if (i == 0 || minute != last) time = strftime("%Y-%m-%d %H:%M:%S", 978307200 + minute * 60, 1)
      last = minute
      from = int(229 * rand() ^ 3)
      to = (from * 7 + int(30 * rand() ^ 2) * 13) % 229
      delay = int(20 * rand() - 15 - 15 * log(rand() + 1e-9))
      printf "%s,%d,%d,A%d,A%d\n", time, delay, 100 + (from * 31 + to * 57) % 2400, from, to
    }
  }'
}

load() {
  rm -f t.esp t.duckdb
  "$@" >t.csv
  dbtool import t.esp t.csv --table t
  node "$root/bench/query/duckdb_cold.cjs" load t.duckdb t.csv
  rm t.csv
  sync
}

# The two write timestamps differently. Only the first FIELDS are compared, because the latest rows
# may be any of several with the same time.
comparable() { sed -E 's/T([0-9:]+)Z/ \1/g' "$1" | cut -d , -f "$2"; }

# question NAME FIELDS SQL OPTION...
question() {
  local ours theirs
  ours=$(median_ms 11 answer.dbtool dbtool query t.esp t --no-header "${@:4}")
  theirs=$(node "$root/bench/query/duckdb_cold.cjs" ask t.duckdb "$3" answer.duckdb)
  [[ -s answer.dbtool ]]
  diff <(comparable answer.dbtool "$2") <(comparable answer.duckdb "$2") >&2
  compare "$1" "$ours" "$theirs" ">=" 1
}

load make-weblog "$rows" --csv
echo "The reference log, beside DuckDB ${duckdb_version%-*}"
question count 1- 'SELECT count(*) FROM t' --count
question group 1- 'SELECT "cs-uri-stem", count(*) FROM t GROUP BY 1 ORDER BY 2 DESC, 1 LIMIT 10' \
  --group-by cs-uri-stem --count --order-by count --desc --limit 10
question "one day" 1- "SELECT count(*), sum(\"sc-bytes\") FROM t WHERE date = '2009-08-02'" \
  --since 2009-08-02 --until 2009-08-03 --count --sum sc-bytes
question "latest twenty" 1,2 'FROM t ORDER BY date DESC, time DESC LIMIT 20' --latest 20
question "daily buckets" 1- 'SELECT date::TIMESTAMP, count(*) FROM t GROUP BY date ORDER BY 1' \
  --bucket 1d --count
question "distinct per group" 1- \
  'SELECT "sc-status", count(DISTINCT "c-ip") FROM t GROUP BY 1 ORDER BY 1' \
  --group-by sc-status --distinct c-ip
question percentile 1- 'SELECT quantile_disc("time-taken", 0.99) FROM t' --percentile 99:time-taken

load make_flights
echo "Narrow rows"
question count 1- 'SELECT count(*) FROM t' --count
question group 1- 'SELECT origin, count(*), sum(delay) FROM t GROUP BY 1 ORDER BY 1' \
  --group-by origin --count --sum delay
question "one day" 1- \
  "SELECT count(*), sum(delay) FROM t WHERE date >= '2001-03-01' AND date < '2001-03-02'" \
  --since 2001-03-01 --until 2001-03-02 --count --sum delay
question "latest twenty" 1 'FROM t ORDER BY date DESC LIMIT 20' --order-by date --desc --limit 20
question "daily buckets" 1- \
  "SELECT date_trunc('day', date)::TIMESTAMP, count(*) FROM t GROUP BY 1 ORDER BY 1" \
  --bucket 1d --count
question "distinct per group" 1- \
  'SELECT origin, count(DISTINCT destination) FROM t GROUP BY 1 ORDER BY 1' \
  --group-by origin --distinct destination
question percentile 1- 'SELECT quantile_disc(delay, 0.99) FROM t' --percentile 99:delay
echo "All answers agree."
exit "$missed"
