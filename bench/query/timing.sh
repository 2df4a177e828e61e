# shellcheck shell=bash
# Timing whole processes, for the scripts in this folder.

# median_ms RUNS OUTPUT COMMAND...: prints the median milliseconds, and leaves the answer in OUTPUT.
median_ms() {
  local run start
  for ((run = 0; run < $1; run++)); do
    rm -f "$2" # On ext4, closing a file that was truncated starts a write to the disk.
    start=${EPOCHREALTIME/./}
    "${@:3}" >"$2"
    echo $((${EPOCHREALTIME/./} - start))
  done | sort -n | awk -v middle=$((($1 + 1) / 2)) 'NR == middle { printf "%.1f", $1 / 1000 }'
}

# compare NAME OURS THEIRS [COMPARISON TARGET]
compare() {
  report "  $1: $2 ms against $3 ms" "$(calculate "$3 / ($2 > 0 ? $2 : 0.1)")" times "${@:4}"
}
