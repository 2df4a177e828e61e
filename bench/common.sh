# shellcheck shell=bash
# What the benchmark scripts share. They run in a scratch folder under build/, or under $BENCH_DIR,
# with the release build on the PATH, and end with `exit "$missed"`.
set -euo pipefail
shopt -s inherit_errexit
export LC_ALL=C

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
PATH=$root/build/release/bin:$PATH
reference_rows=6400000
rows=${1:-$reference_rows}
if [[ ! $rows =~ ^[1-9][0-9]*$ ]]; then
  echo "Usage: $0 [ROWS]" >&2
  exit 2
fi
work=$(mktemp -d "${BENCH_DIR:-$root/build}/bench-XXXXXX")
work=$(realpath "$work")
trap 'rm -rf "$work"' EXIT
cd "$work"
export missed=0

calculate() { awk "BEGIN { printf \"%.2f\", $1 }"; }
megabytes() { calculate "$(stat -c %s "$1") / 1e6"; }
# The first number of this name in the JSON of `dbtool stats DB`: figure DB NAME
figure() { dbtool stats "$1" --json | awk -v name="\"$2\":" '$1 == name && !seen++ { print $2 + 0 }'; }

# report NAME VALUE UNIT [COMPARISON TARGET]
report() {
  local verdict=""
  if (($# > 3)); then
    verdict="target $4 $5"
    if ((rows != reference_rows)); then
      verdict+=" at full size"
    elif awk "BEGIN { exit !($2 $4 $5) }"; then
      verdict+=": met"
    else
      verdict+=": MISSED"
      missed=1
    fi
  fi
  printf '%-48s %9s %-6s %s\n' "$1" "$2" "$3" "$verdict"
}

# Runs a command, and sets `seconds` and `peak_mib`.
# shellcheck disable=SC2034
measure() {
  sync
  local start=$EPOCHREALTIME
  if ! /usr/bin/time -f %M -o peak "$@" 2>messages; then
    cat messages >&2
    exit 1
  fi
  seconds=$(awk "BEGIN { print $EPOCHREALTIME - $start }")
  peak_mib=$(calculate "$(<peak) / 1024")
}

echo "${subject:-$rows rows}; $(nproc) cores;$(grep -m 1 'model name' /proc/cpuinfo | cut -d : -f 2)"
