#!/usr/bin/env bash
# Imports each file with no option, and compares the time with that of `gzip -6` on its text. Checks
# the peak memory, and that a text log comes back the same.
# Usage: ./dev bench import FILE... Exits with 1 if a target is missed.
files=()
for file in "$@"; do files+=("$(realpath -e -- "$file")") || exit 2; done
set --
subject="${#files[@]} files"
# shellcheck source=bench/common.sh
source "$(dirname "${BASH_SOURCE[0]}")/common.sh"

text_of() {
  case $1 in
    *.gz) gzip -dc "$1" ;;
    *.zst) zstd -dc "$1" ;;
    *.xz) xz -dc "$1" ;;
    *.bz2) bzip2 -dc "$1" ;;
    *) cat "$1" ;;
  esac
}

# timed COMMAND...: as measure, and also sets `processor_seconds`, which other work disturbs less.
timed() {
  local TIMEFORMAT='%U + %S'
  { time measure "$@" 2>&3; } 3>&2 2>processor
  processor_seconds=$(awk "BEGIN { print $(<processor) + 0.001 }")
}

for file in "${files[@]}"; do
  text_of "$file" >text
  report "${file##*/}" "$(megabytes text)" MB
  timed gzip -6 -c text >text.gz
  gzip_seconds=$seconds
  gzip_processor_seconds=$processor_seconds

  rm -f log.esp
  timed dbtool import log.esp text --table log --cache 32M
  # The time for a small file is mostly that of creating a database and waiting for the disk.
  target=()
  if (($(stat -c %s text) >= 10000000)); then target=(">=" 1); fi
  report "  speed against gzip -6" "$(calculate "$gzip_seconds / $seconds")" times "${target[@]}"
  report "  the same, by processor time" "$(calculate "$gzip_processor_seconds / $processor_seconds")" times
  report "  peak memory, --cache 32M" "$peak_mib" MiB "<" $((32 + 128))
  report "  size" "$(megabytes log.esp)" MB
  if dbtool schema log.esp log | grep -q '"_layout"'; then
    dbtool export log.esp log --format raw | cmp - text
    echo "  raw export is identical"
  fi
done

exit "$missed"
