// dbtool import --follow, as a real process beside the real logrotate.
#include <espalier/database.h>

#include "tests/tools/dbtool/shell_test.h"

namespace espalier::dbtool {
namespace {

class Following : public ShellTest {
 protected:
  /// Runs a script that has these functions. The followers that it leaves are killed.
  std::string with_helpers(const std::string& script) {
    return output(R"sh(PATH=$PATH:/usr/sbin; mkdir logs; serial=0
      trap 'kill -KILL $(jobs -p) 2>/dev/null || true' EXIT
      follow() { dbtool import db --follow "$@" 2>>notes & follower=$!; }
      lines() {
        printf '2025-03-03 10:00:00 INFO line %06d\n' $(seq $((serial + 1)) $((serial + $1))) | tee -a all
        serial=$((serial + $1))
      }
      eventually() {
        local deadline=$((SECONDS + 120))
        while ((SECONDS < deadline)); do "$@" && return; sleep 0.1; done
        echo "never: $*" >&2; cat notes >&2; return 1
      }
      has_all() { dbtool export db "${1:-app}" --format raw 2>/dev/null | sort | cmp -s - all; }
      )sh" + script);
  }
};

TEST_F(Following, EachLineArrivesOnceThroughLogrotateAndKills) {
  EXPECT_EQ(with_helpers(R"sh(RANDOM=1
      for mode in create copytruncate; do
        printf '%s {\n%s\nrotate 100\ncompress\ndelaycompress\n}\n' "$PWD/logs/app.log" $mode >$mode.conf
      done
      chmod 644 ./*.conf; chmod 755 logs
      exec 3>>logs/app.log; lines 5 >&3; follow logs/app.log; eventually has_all
      for round in $(seq 12); do
        lines $((RANDOM % 2500 + 1)) >&3
        sleep 0.$((RANDOM % 3))
        if ((RANDOM % 2)); then kill -KILL $follower; wait $follower || true; follower=; fi
        lines $((RANDOM % 50 + 1)) >&3
        if ((round % 4 < 2)); then
          logrotate --force --state state create.conf
          lines 3 >&3; exec 3>>logs/app.log
        else
          logrotate --force --state state copytruncate.conf
        fi
        [ -n "$follower" ] || follow logs/app.log
      done
      lines 5 >&3; eventually has_all
      kill -TERM $follower; wait $follower
      dbtool import db logs --table app; has_all; dbtool check db >/dev/null; echo once)sh"),
            "once\n");
}

TEST_F(Following, OtherCommandsAndAnotherFollowerGetTheirTurn) {
  EXPECT_EQ(with_helpers(R"sh(lines 5 >logs/app.log; follow logs/app.log; eventually has_all
      dbtool defragment db >/dev/null
      lines 5 >>logs/app.log
      dbtool sql db 'CREATE TABLE seen (n INTEGER); INSERT INTO seen VALUES (7)' &
      printf 'n\n8\n' | dbtool import db - --table more; wait $!
      lines 5 >>logs/app.log; eventually has_all
      first=$follower; follow logs/app.log --table twin; eventually has_all twin
      lines 5 >>logs/app.log; eventually has_all; eventually has_all twin
      kill -TERM $first $follower; wait $first; wait $follower
      dbtool sql db --no-header 'SELECT n FROM seen UNION ALL SELECT n FROM more'
      grep -c '^\(app\|twin\): 20 rows' notes)sh"),
            "7\n8\n2\n");
}

TEST_F(Following, ItOutlastsAFullDisk) {
  EXPECT_EQ(with_helpers(R"sh(lines 5 >logs/app.log; follow logs/app.log; eventually has_all
      prlimit --pid $follower --fsize=$(stat -c %s db-log):
      head -c 1500000 /dev/urandom | base64 -w 200 | sed 's/^/2025-03-03 10:00:01 INFO /' >noise
      cat noise >>logs/app.log; sort -o all all noise
      eventually grep -q 'new lines wait' notes
      rm logs/app.log
      prlimit --pid $follower --fsize=unlimited:
      eventually has_all; grep -c 'room again' notes | sed 's/^[1-9].*/resumed/')sh"),
            "resumed\n");
}

TEST_F(Following, SaysWhatItCannotDo) {
  expect_failure("dbtool import db - --follow", 1, "a pipe is read until it ends");
  expect_failure("dbtool import db no/app.log --follow", 1, "its folder does not exist");
  expect_failure("dbtool import db . --follow --strict", 2, "cannot be given with --strict");
  const Database held = Database::open(folder_ / "db").value();
  expect_failure("dbtool import db app.log --follow", 1, "another writer has the database open");
}

}  // namespace
}  // namespace espalier::dbtool
