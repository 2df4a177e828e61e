#!/usr/bin/env bash
# check.sh symbols LIBRARY | dbtool PROGRAM
# Fails if the library or program lacks anything that a release had.
set -euo pipefail

here=$(dirname "${BASH_SOURCE[0]}")
today=$("$here/describe.sh" "$1" "$2")
for released in "$here"/v*/"$1.txt"; do
  lost=$(LC_ALL=C comm -23 "$released" - <<<"$today")
  if [[ -n $lost ]]; then
    echo "$2 has lost or changed these, which $released promises:" >&2
    c++filt <<<"$lost" >&2
    exit 1
  fi
done
