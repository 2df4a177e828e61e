# shellcheck shell=bash
# What the checks of installs share.

here=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
root=${here%/tests/install}

# Moves into the temporary folder `work`, which is removed at the end.
enter_work_folder() {
  work=$(mktemp -d)
  trap 'rm -rf "$work"' EXIT
  cd "$work" || exit
}

die() {
  echo "install check: $*" >&2
  exit 1
}

# Shows a command's output only if it fails.
quietly() { "$@" >"$work/log" 2>&1 || die "$* failed:"$'\n'"$(cat "$work/log")"; }

# prints EXPECTED COMMAND...: runs the command in a new, empty folder.
prints() {
  local printed
  printed=$(cd "$(mktemp -d -p "$work")" && "${@:2}") || die "${*:2} failed"
  [[ $printed == "$1" ]] || die "${*:2} printed '$printed', not '$1'"
}

# Makes repository.git, of the files as they are now, whether or not they have been committed.
snapshot_repository() {
  local git=(git --git-dir=repository.git --work-tree="$root" -c user.name=check
    -c user.email=check@localhost -c commit.gpgsign=false)
  quietly git init --bare --initial-branch=main repository.git
  quietly "${git[@]}" add --all
  quietly "${git[@]}" commit --message=Snapshot
}

# run_checks FUNCTION...
run_checks() {
  local check start
  for check in "$@"; do
    start=$SECONDS
    "$check"
    echo "ok: ${check//_/ } ($((SECONDS - start)) s)"
  done
}
