"""The examples of docs/python.md. That of Spark runs with the other Spark tests."""

import re
import runpy
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[3]
EXAMPLES = ROOT / "examples" / "python"


def test_a_log_goes_to_polars_and_to_duckdb(tmp_path, monkeypatch, capsys):
    requests = [("/", 200)] * 5 + [("/search", 503)] * 2 + [("/cart", 500), ("/x", 404), ("/", 304)]
    (tmp_path / "access.log").write_text("".join(
        f'192.0.2.1 - - [17/May/2015:10:05:03 +0000] "GET {path} HTTP/1.1" {status} '
        f'{"-" if status == 304 else 7} "-" "curl"\n'
        for path, status in requests
    ))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["example", "access.log"])

    runpy.run_path(str(EXAMPLES / "polars_frame.py"))
    assert capsys.readouterr().out == "2 /search\n1 /cart\n"

    runpy.run_path(str(EXAMPLES / "duckdb_sql.py"))
    assert capsys.readouterr().out.splitlines() == [
        "200: 35 bytes, 50% of requests",
        "304: 0 bytes, 10% of requests",
        "404: 7 bytes, 10% of requests",
        "500: 7 bytes, 10% of requests",
        "503: 14 bytes, 20% of requests",
    ]


@pytest.mark.parametrize("name", ["polars_frame.py", "duckdb_sql.py", "spark_job.py"])
def test_the_manual_quotes_the_example_as_it_is(name):
    manual = (ROOT / "docs" / "python.md").read_text()
    quoted = re.search(rf"examples/python/{name}\).*?```python\n(.*?)```", manual, re.DOTALL)
    assert quoted[1] in (EXAMPLES / name).read_text()
