#!/usr/bin/env bash
# Counts the records of a text log that hold each TEXT: `dbtool query --search` beside
# `zstd -dc | grep -cF`, as whole processes. It does so for the log, and for ten copies of it end to
# end. The counts must agree, so each TEXT must lie within messages, and on one line of each.
# Usage: ./dev bench search FILE TEXT... Exits with 1 if a target is missed.
if (($# < 2)); then
  echo "Usage: $0 FILE TEXT..." >&2
  exit 2
fi
file=$(realpath -e -- "$1") || exit 2
texts=("${@:2}")
set --
subject=$(basename "$file")
# shellcheck source=bench/common.sh
source "$(dirname "${BASH_SOURCE[0]}")/../common.sh"
# shellcheck source=bench/query/timing.sh
source "$root/bench/query/timing.sh"

# shellcheck disable=SC2317 # median_ms calls it.
ask_grep() { zstd -dc log.zst | { grep -acF -e "$1" || true; }; }

for copies in 1 10; do
  for ((copy = 0; copy < copies; copy++)); do zstd -dcf "$file"; done >log
  rm -f log.esp
  dbtool import log.esp log --table log
  zstd -qf --rm log
  sync
  echo "Copies: $copies"
  for text in "${texts[@]}"; do
    ours=$(median_ms 11 count.dbtool dbtool query log.esp log "--search=$text" --count --no-header)
    theirs=$(median_ms 11 count.grep ask_grep "$text")
    diff count.dbtool count.grep >&2
    compare "'$text' ($(<count.grep))" "$ours" "$theirs" ">=" $((copies == 1 ? 2 : 5))
  done
done
echo "All answers agree."
exit "$missed"
