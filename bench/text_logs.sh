#!/usr/bin/env bash
# Imports each file with no option, and compares:
#  - its size, less that of an empty database, with zstd -3, xz -6 and Parquet with zstd;
#  - the time of the import with that of `gzip -6`, and the time of raw export with that of `xz -d`.
# It also checks the peak memory, and that a text log comes back the same. Parquet is given the
# columns that import found, without what raw export needs. Each time is the best of three runs of
# the whole process.
# Usage: ./dev bench import FILE... Exits with 1 if a target is missed.
files=()
for file in "$@"; do files+=("$(realpath -e -- "$file")") || exit 2; done
set --
subject="${#files[@]} files"
# shellcheck source=bench/common.sh
source "$(dirname "${BASH_SOURCE[0]}")/common.sh"
# shellcheck source=bench/duckdb.sh
source "$root/bench/duckdb.sh"
provide_duckdb "$root/build"

text_of() {
  case $1 in
    *.gz) gzip -dc "$1" ;;
    *.zst) zstd -dc "$1" ;;
    *.xz) xz -dc "$1" ;;
    *.bz2) bzip2 -dc "$1" ;;
    *) cat "$1" ;;
  esac
}

# best_seconds COMMAND...: prints the least of three times. It removes timed.esp before each run.
best_seconds() {
  local start end
  sync
  for _ in 1 2 3; do
    rm -f timed.esp
    start=$EPOCHREALTIME
    "$@" >/dev/null 2>messages || { cat messages >&2 && exit 1; }
    end=$EPOCHREALTIME
    echo "$start $end"
  done | awk 'NR == 1 || $2 - $1 < best { best = $2 - $1 } END { print best }'
}

# compare NAME RATIO [COMPARISON TARGET]: reports a ratio, and keeps it for the geometric means.
compare() {
  local ratio
  ratio=$(awk "BEGIN { printf \"%.3f\", $2 }")
  report "  $1" "$ratio" times "${@:3}"
  printf '%s\t%s\n' "$1" "$ratio" >>ratios
}

# report_mean NAME [COMPARISON TARGET]
report_mean() {
  local mean
  mean=$(awk -F '\t' -v name="$1" '$1 == name && $2 > 0 { sum += log($2); count++ }
    END { if (count) printf "%.3f", exp(sum / count) }' ratios)
  [[ -z $mean ]] || report "  $1" "$mean" times "${@:2}"
}

compare_sizes() {
  local bytes=$(($(stat -c %s log.esp) - empty_bytes))
  report "  size, less an empty database" "$bytes" B
  compare "size against zstd -3" "$bytes / $(zstd -3 -c "$text" | wc -c)" "<=" 0.85
  compare "size against xz -6" "$bytes / $(stat -c %s text.xz)"
  dbtool export log.esp log >rows.csv
  if node "$root/bench/duckdb_parquet.cjs" rows.csv rows.parquet 2>messages; then
    compare "size against Parquet" "$bytes / $(stat -c %s rows.parquet)"
  else
    echo "  DuckDB cannot read its rows, which it requires to be UTF-8: $(grep -m 1 Error messages)"
  fi
}

compare_speeds() {
  local is_text_log=false import_target=() ours theirs
  if [[ $(dbtool schema log.esp log) == *'"_layout"'* ]]; then
    is_text_log=true
    import_target=(">=" 1)
  fi
  theirs=$(best_seconds gzip -6 -c "$text")
  ours=$(best_seconds dbtool import timed.esp "$text" --table log)
  compare "import speed against gzip -6" "$theirs / $ours" "${import_target[@]}"
  $is_text_log || return 0
  dbtool export log.esp log --format raw | cmp - "$text"
  theirs=$(best_seconds xz -dc text.xz)
  ours=$(best_seconds dbtool export log.esp log --format raw)
  compare "raw export speed against xz -d" "$theirs / $ours" ">=" 0.5
}

echo '{"columns": [{"name": "message", "type": "text"}]}' >schema.json
dbtool create empty.esp log --schema schema.json
empty_bytes=$(stat -c %s empty.esp)
report "A database with one empty table" "$empty_bytes" B

mkdir input
for file in "${files[@]}"; do
  # The copy keeps the file's name, which plays a part in detection.
  name=${file##*/}
  case $name in *.gz | *.zst | *.xz | *.bz2) name=${name%.*} ;; esac
  text=input/$name
  text_of "$file" >"$text"
  xz -6 -T 1 -c "$text" >text.xz
  report "$name" "$(megabytes "$text")" MB

  rm -f log.esp timed.esp
  measure dbtool import log.esp "$text" --table log
  compare_sizes
  compare_speeds
  rm -f timed.esp
  measure dbtool import timed.esp "$text" --table log --cache 32M
  report "  peak memory, --cache 32M" "$peak_mib" MiB "<" $((32 + 128))
  rm "$text"
done

echo "Geometric means"
report_mean "size against zstd -3"
report_mean "size against xz -6" "<=" 0.7
report_mean "size against Parquet"
report_mean "import speed against gzip -6"
report_mean "raw export speed against xz -d"

exit "$missed"
