#!/usr/bin/env bash
# Reads and writes one file from MariaDB and from dbtool in turn. Run by ./dev test-mariadb.
# shellcheck disable=SC2016 # Backticks here are MariaDB's.
set -euo pipefail

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/../../.." && pwd)
PATH=$root/build/release/bin:$PATH
# shellcheck source=/dev/null
source "$root/tests/bindings/sqlite/mariadb_server.sh"
work=$(mktemp -d)
trap 'stop_mariadb; rm -rf "$work"' EXIT
db="$work/a site; it's.esp"
failures=0

# expect WHAT EXPECTED FOUND, where EXPECTED is a pattern.
expect() {
  # shellcheck disable=SC2053
  if [[ $3 == $2 ]]; then
    echo "ok      $1"
  else
    printf 'FAILED  %s\n  expected: %s\n  found:    %s\n' "$1" "$2" "$3"
    failures=$((failures + 1))
  fi
}
in_mariadb() { maria -e "$1" 2>&1 | tr '\t\n' '| ' || true; }
in_file() { dbtool sql "$db" "$1" --no-header | tr '\n' ' '; }

dbtool import "$db" - --table hits <<'EOF'
id,cs-uri-stem,ms,cached,day,at
1,/café/😀,1.5,true,1950-01-01,2050-01-01T00:00:00.25Z
9007199254740993,/Shop/a,,false,2015-05-17,2015-05-17T10:05:03Z
3,/shop/b,0.25,,,
EOF
dbtool index "$db" hits id --unique
start_mariadb
dbtool schema "$db" hits --mariadb | maria

expect "SELECT" \
  "1|/café/😀|1.5|1|1950-01-01|2050-01-01T00:00:00.25Z 9007199254740993|/Shop/a|NULL|0|2015-05-17|2015-05-17T10:05:03Z 3|/shop/b|0.25|NULL|NULL|NULL " \
  "$(in_mariadb 'SELECT * FROM hits')"
expect "SELECT by a name that needs quotes" "3 " \
  "$(in_mariadb "SELECT id FROM hits WHERE \`cs-uri-stem\` LIKE '/shop/%'")"
expect "a join with InnoDB" "/shop/b " "$(in_mariadb 'CREATE TABLE wanted(id BIGINT) ENGINE=InnoDB;
  INSERT INTO wanted VALUES (3); SELECT `cs-uri-stem` FROM hits JOIN wanted USING (id)')"

maria -e "INSERT INTO hits VALUES (4, 'ü''s', 0.30000000000000004e0, 1, '2020-02-29', '2020-02-29 12:00:00'),
  (5, '', NULL, NULL, NULL, NULL)"
expect "INSERT" "4,ü's,0.30000000000000004,1,2020-02-29,2020-02-29T12:00:00Z 5,\"\",,,, " \
  "$(in_file 'SELECT * FROM hits WHERE id IN (4, 5)')"
expect "a bad value is refused" "*cannot hold the text 'soon'*" \
  "$(in_mariadb "INSERT INTO hits(id, day) VALUES (6, NULL), (7, 'soon')")"
expect "a duplicate is refused" "*would hold (4) twice*" "$(in_mariadb 'INSERT INTO hits(id) VALUES (4)')"
expect "a failed INSERT adds no row" "5 " "$(in_file 'SELECT count(*) FROM hits')"

maria -e "UPDATE hits SET ms = ms * 2, \`cs-uri-stem\` = '/é' WHERE id = 1"
expect "UPDATE" "/é,3 " "$(in_file 'SELECT "cs-uri-stem", ms FROM hits WHERE id = 1')"
maria -e 'DELETE FROM hits WHERE id < 5 AND abs(ms) > 1'
expect "DELETE obeys its whole condition" "9007199254740993 3 4 5 " "$(in_file 'SELECT id FROM hits')"
maria -e "DELETE FROM hits WHERE \`cs-uri-stem\` LIKE '/shop/%'"
expect "DELETE finds the rows that SELECT did" "9007199254740993 4 5 " "$(in_file 'SELECT id FROM hits')"

in_file 'UPDATE hits SET id = 2 WHERE id > 5'
expect "another process writes between statements" "2 4 5 " "$(in_mariadb 'SELECT id FROM hits')"

connection=$(dbtool schema "$db" hits --mariadb | grep CONNECTION=)
expect "a query that SQLite runs" "3 " "$(in_mariadb "CREATE TABLE total (n BIGINT) ENGINE=CONNECT
  TABLE_TYPE=ODBC SRCDEF='SELECT count(*) AS n FROM hits' $connection SELECT n FROM total")"

expect "no log is left" "$db" "$(ls "$work"/*)"
expect "the file is sound" "ok*" "$(dbtool check "$db")"
((failures == 0))
