#!/usr/bin/env bash
# check_wheel.sh WHEEL: installs the wheel, and then the repository, each with pip into a new virtual
# environment outside the checkout. Each must import a log and query it.
set -euo pipefail

# shellcheck source=tests/install/common.sh
source "$(dirname "${BASH_SOURCE[0]}")/common.sh"
wheel=$(realpath "$1")
enter_work_folder
unset PYTHONPATH

# install_and_use VENV REQUIREMENT
install_and_use() {
  quietly python3 -m venv "$1"
  quietly "$1/bin/pip" install "$2"
  local -x PATH=$work/$1/bin:$PATH
  [[ $(command -v dbtool) == "$work/$1/bin/dbtool" ]] || die "$2 did not bring dbtool"
  prints "1 /gone" python -c "
import espalier, importlib.metadata
assert espalier.__version__ == importlib.metadata.version('espalier')
with espalier.open('$work/$1.esp') as db:
    db.import_files(['$work/access.log'], table='access')
    for row in db.table('access').scan(['bytes', 'path'], where=[('status', '=', 404)]):
        print(*row)"
  prints $'count\n2' dbtool query "$work/$1.esp" access --count
  [[ $(dbtool schema "$1.esp" access --mariadb) == \
    *"LoadExt=$(realpath -e "$1/lib/espalier_sqlite.so");"* ]] ||
    die "dbtool does not find the extension"
}

the_wheel_works_alone() { install_and_use from-wheel "$wheel"; }

an_extra_brings_parquet() {
  quietly from-wheel/bin/pip install --no-compile "${wheel}[pyarrow]"
  prints 2 "$work/from-wheel/bin/python" -c "
import espalier
with espalier.open('$work/from-wheel.esp') as db:
    db.table('access').scan().to_parquet('access.parquet')
    print(db.import_parquet('access.parquet', 'copy'))"
}

pip_builds_from_git() {
  snapshot_repository
  install_and_use from-git "git+file://$work/repository.git"
}

a_missing_package_is_named() {
  if PKG_CONFIG_LIBDIR=$work/empty PKG_CONFIG_PATH='' from-git/bin/pip wheel --no-cache-dir \
    "git+file://$work/repository.git" >refusal 2>&1; then
    die "it built without liburing"
  fi
  grep -q 'apt-get install.* liburing-dev' refusal || die "no package is named: $(cat refusal)"
}

cat >access.log <<'END'
192.0.2.1 - - [17/May/2015:10:05:03 +0000] "GET /gone HTTP/1.1" 404 1 "-" "curl"
192.0.2.2 - - [17/May/2015:10:05:04 +0000] "GET / HTTP/1.1" 200 512 "-" "curl"
END
run_checks the_wheel_works_alone an_extra_brings_parquet pip_builds_from_git \
  a_missing_package_is_named
