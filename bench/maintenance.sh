#!/usr/bin/env bash
# Measures defragment, linearize, copy and a move. Exits with 1 if a target is missed.
# Usage: bench/maintenance.sh [ROWS], through ./dev bench maintenance.
# shellcheck source=bench/common.sh
source "$(dirname "${BASH_SOURCE[0]}")/common.sh"

bytes_on_disk() { { stat -c %s "$1" "$1-log" 2>/dev/null || true; } | awk '{ sum += $1 } END { print sum }'; }
median() { sort -n | awk '{ all[NR] = $1 } END { print all[int((NR + 1) / 2)] }'; }
forget_cached() { dd if="$1" iflag=nocache count=0 status=none; }

# watch_disk COMMAND DB: reports the most that the file and its log grew by, sampled as it ran.
watch_disk() {
  local start now peak=0
  start=$(bytes_on_disk "$2")
  dbtool "$1" "$2" 2>messages &
  while kill -0 $! 2>/dev/null; do
    now=$(bytes_on_disk "$2")
    peak=$((now > peak ? now : peak))
  done
  wait $! || { cat messages >&2 && exit 1; }
  extra_mib=$(calculate "($peak - $start) / 2^20")
  allowed_mib=$(calculate "$start / 10 / 2^20 + 64")
}

# The values in two dictionaries, less those that the rows hold. The other columns of many values
# take to templates at times, and the statistics then only estimate theirs.
unused_values() {
  local column stored sum=0
  for column in c-ip cs-username; do
    stored=$(dbtool stats "$1" --json | grep -A 3 "\"name\": \"$column\"" | grep -oP '"distinct": \K\d+')
    sum=$((sum + ${stored:?} - $(dbtool query "$1" log --distinct "$column" --no-header)))
  done
  echo "$sum"
}

# purge oldest|scattered TARGET
purge() {
  local unused
  cp log.esp purged.esp
  bench-maintenance "$1" purged.esp
  watch_disk defragment purged.esp
  dbtool check purged.esp >/dev/null
  dbtool export purged.esp log | dbtool import fresh.esp - --table log 2>/dev/null
  report "$1 90% erased: size" "$(megabytes purged.esp)" MB
  report "  against a fresh import" "$(calculate "$(stat -c %s purged.esp) / $(stat -c %s fresh.esp)")" times "<=" "$2"
  report "  free" "$(calculate "100 * $(figure purged.esp free_bytes) / $(stat -c %s purged.esp)")" % "<" 5
  unused=$(unused_values purged.esp)
  report "  unused dictionary values" "$unused" "" "<=" 0
  report "  peak extra disk" "$extra_mib" MiB "<" "$allowed_mib"
  rm purged.esp fresh.esp
}

cold_scan() { for _ in 1 2 3; do forget_cached "$1" && bench-maintenance scan "$1"; done | median; }

percent_in_order() {
  calculate "100 - 100 * $(figure "$1" leaves_out_of_order) / $(figure "$1" leaves)"
}

random_inserts() {
  bench-maintenance fill keys.esp
  cp keys.esp packed.esp && sync
  report "random inserts: size" "$(megabytes keys.esp)" MB
  report "  leaves in order" "$(percent_in_order keys.esp)" %
  report "  cold scan" "$(cold_scan keys.esp)" MB/s
  watch_disk linearize keys.esp
  report "linearized: leaves in order" "$(percent_in_order keys.esp)" % ">=" 99
  report "  cold scan" "$(cold_scan keys.esp)" MB/s
  report "  fio, sequential read of that file" "$(for _ in 1 2 3; do
    fio --name=read --filename=keys.esp --readonly --rw=read --bs=1M --invalidate=1 --minimal |
      awk -F ';' '{ printf "%.0f\n", $7 * 1024 / 1e6 }'
  done | median)" MB/s
  report "  peak extra disk" "$extra_mib" MiB
  watch_disk defragment packed.esp
  report "defragmented instead: size" "$(megabytes packed.esp)" MB
  report "  peak extra disk" "$extra_mib" MiB "<" "$allowed_mib"
  rm keys.esp packed.esp
}

copy_thrice() {
  for copy in 1 2 3; do dbtool copy log.esp "copy$copy.esp" 2>/dev/null; done
}

beside_writers() {
  local alone beside
  measure dbtool copy log.esp copy0.esp
  report "copy of the reference log: time" "$(calculate "$seconds")" s
  alone=$(sleep 3 | bench-maintenance transfers log.esp)
  beside=$(copy_thrice | bench-maintenance transfers log.esp)
  for copy in copy[123].esp; do bench-maintenance audit "$copy" && dbtool check "$copy" >/dev/null; done
  report "durable transfers from 4 threads" "$alone" /s
  report "  share kept beside copies" "$(calculate "$beside / $alone")" "" ">=" 0.5
  report "  held up by a move for" "$(bench-maintenance move log.esp)" ms
  bench-maintenance audit log.esp-moved
}

make-weblog "$rows" --csv | dbtool import log.esp - --table log 2>/dev/null
purge oldest 1.15
purge scattered 1.3
random_inserts
beside_writers
exit "$missed"
