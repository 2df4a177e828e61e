#!/usr/bin/env bash
# describe.sh symbols LIBRARY | dbtool PROGRAM
# Prints an interface as sorted lines, one for each thing that a user may rely on, in such a way
# that a compatible change only ever adds lines.
set -euo pipefail

symbols() { nm --dynamic --defined-only --format=just-symbols "$1" | grep @ | sed 's/@@/@/'; }

# Reads the help of a command, which is made from the same table as its parser.
parameters() {
  awk -v command="$1" '
    /^Usage:/ {
      for (i = 4; i < NF; ++i) {
        if ($i ~ /^-/) options = options " " $(i++)
        else if ($i !~ /^\[/) ++arguments
      }
      print command, "needs", arguments + 0, "arguments and the options [" substr(options, 2) "]"
    }
    /^  [^ ]/ {
      split(substr($0, 3), columns, /  /)
      repeats = sub(/\.\.\.$/, "", columns[1])
      split(columns[1], words, " ")
      name = words[1] ~ /^-/ ? words[1] : "argument " ++position
      print command, name (words[2] == "" ? "" : " VALUE")
      if (repeats) print command, name, "repeats"
      if (words[2] ~ /^[a-z0-9_-]+(\|[a-z0-9_-]+)+$/) {
        for (i = split(words[2], choices, "|"); i > 0; --i) print command, name "=" choices[i]
      }
    }'
}

dbtool() {
  local command
  if "$1" --version >/dev/null; then echo --version; fi
  for command in $("$1" --help | awk '/^  [a-z]/ { print $1 }'); do
    "$1" "$command" --help | parameters "$command"
  done
}

case $1 in
  symbols) symbols "$2" ;;
  dbtool) dbtool "$2" ;;
  *) exit 2 ;;
esac | LC_ALL=C sort -u
