"""The manual's Spark job."""

import datetime
import runpy
import sys
from pathlib import Path

import espalier

EXAMPLE = Path(__file__).parents[3] / "examples" / "python" / "spark_job.py"


def test_the_failures_of_several_hosts_are_counted(spark, tmp_path, monkeypatch):
    for host, statuses in {"host-a": [200, 500, 503], "host-b": [502, 404]}.items():
        (tmp_path / "access.log").write_text("".join(
            f'192.0.2.1 - - [17/May/2015:10:05:03 +0545] "GET / HTTP/1.1" {status} 7 "-" "curl"\n'
            for status in statuses
        ))
        with espalier.open(tmp_path / f"{host}.esp") as db:
            db.import_files([tmp_path / "access.log"], table="access")

    monkeypatch.setattr(sys, "argv", ["job", f"{tmp_path}/host-*.esp", f"{tmp_path}/hourly"])
    runpy.run_path(str(EXAMPLE))

    rows = []
    for part in (tmp_path / "hourly").iterdir():
        with espalier.open(part, read_only=True) as db:
            rows += map(tuple, db.table("failures"))
    hour = datetime.datetime.fromisoformat("2015-05-17T10:00+05:45")
    assert sorted(rows) == [("host-a", hour, 2), ("host-b", hour, 1)]
