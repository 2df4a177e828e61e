#!/usr/bin/env bash
# Asks four questions of the reference log: dbtool beside sqlite3 as whole processes, and the library
# beside DuckDB with both caches warm. All four must give the same answers.
# Usage: ./dev bench queries [ROWS]. The targets hold for the default 6,400,000 rows, and those
# against sqlite3 from 1,000,000 on. The log and the peers' files, 2.3 GB, are kept for the next run.
# Exits with 1 if a target is missed.
# shellcheck source=bench/common.sh
source "$(dirname "${BASH_SOURCE[0]}")/../common.sh"
# shellcheck source=bench/duckdb.sh
source "$root/bench/duckdb.sh"
# shellcheck source=bench/query/timing.sh
source "$root/bench/query/timing.sh"

names=(urls agents clients date)
declare -A sql=(
  [urls]='SELECT "cs-uri-stem", count(*) FROM hits GROUP BY 1 ORDER BY 2 DESC, 1 LIMIT 10'
  [agents]="SELECT count(*) FROM hits WHERE \"sc-status\" = 404 AND \"cs(User-Agent)\" LIKE '%MSIE+7%'"
  [clients]="SELECT \"c-ip\", sum(\"sc-bytes\") FROM hits WHERE \"cs-uri-stem\" LIKE '/shop/%'
             GROUP BY 1 ORDER BY 2 DESC, 1 LIMIT 10"
  [date]="SELECT count(*), sum(\"sc-bytes\") FROM hits WHERE date = '2009-08-02'"
)

# shellcheck disable=SC2317 # median_ms calls it.
ask_sqlite() { sqlite3 -readonly -separator , log.sqlite "${sql[$1]}"; }

# shellcheck disable=SC2317
ask_dbtool() {
  local query=(dbtool query "$work/log.esp" hits --no-header)
  case $1 in
    urls) "${query[@]}" --group-by cs-uri-stem --count --order-by count --desc --limit 10 ;;
    agents) "${query[@]}" --where 'sc-status = 404' --where 'cs(User-Agent) like %MSIE+7%' --count ;;
    clients)
      "${query[@]}" --where 'cs-uri-stem like /shop/%' --group-by c-ip --sum sc-bytes \
        --order-by 'sum(sc-bytes)' --desc --limit 10
      ;;
    date) "${query[@]}" --where 'date = 2009-08-02' --count --sum sc-bytes ;;
  esac
}

prepare() {
  provide_duckdb "$root/build"
  mkdir -p "../queries-$rows"
  cd "../queries-$rows"
  if [[ ! -f log.csv ]]; then
    make-weblog "$rows" --csv >draft
    mv draft log.csv
  fi
  if [[ ! -f log.sqlite ]]; then
    rm -f draft
    sqlite3 -bail draft 'CREATE TABLE hits(date TEXT, time TEXT, "c-ip" TEXT, "cs-username" TEXT,
      "s-ip" TEXT, "s-port" INTEGER, "cs-method" TEXT, "cs-uri-stem" TEXT, "cs-uri-query" TEXT,
      "sc-status" INTEGER, "sc-bytes" INTEGER, "time-taken" INTEGER, "cs(User-Agent)" TEXT)' \
      '.import --csv --skip 1 log.csv hits'
    mv draft log.sqlite
  fi
  dbtool import "$work/log.esp" log.csv --table hits
}

prepare
echo "Whole processes, beside sqlite3 $(sqlite3 --version | cut -d ' ' -f 1)"
for name in "${names[@]}"; do
  ours=$(median_ms 11 "$name.dbtool" ask_dbtool "$name")
  theirs=$(median_ms 3 "$name.sqlite" ask_sqlite "$name")
  reference_rows=$((rows < 1000000 ? reference_rows : rows)) compare "$name" "$ours" "$theirs" ">=" 10
done

echo "Caches warm, beside DuckDB ${duckdb_version%-*}"
for name in "${names[@]}"; do
  theirs=$(node "$root/bench/query/duckdb.cjs" "$name" "${sql[$name]}")
  ours=$(bench-query "$work/log.esp" "$name")
  target=(">=" 1)
  [[ $name != date ]] || target=() # DuckDB reads little of the table for this one.
  compare "$name" "$ours" "$theirs" "${target[@]}"
done

for name in "${names[@]}"; do
  for engine in dbtool espalier duckdb; do diff "$name.sqlite" "$name.$engine" >&2; done
done
echo "All answers agree."
exit "$missed"
