"""Importing text files."""

import gzip
import json
import os
import subprocess
from datetime import date, datetime, timezone

import pytest

import espalier

ACCESS = '10.0.0.1 - - [17/May/2015:10:05:03 +0000] "GET /{} HTTP/1.1" 200 512 "-" "curl/8"\n'
SYSLOG = "May 17 10:05:03 web sshd[7]: Accepted key for user{}\n"


def lines(template, count=5):
    return "".join(template.format(n) for n in range(count))


def test_a_second_import_adds_only_what_is_new(db, tmp_path):
    log = tmp_path / "access.log"
    log.write_text(lines(ACCESS))
    assert db.import_files([log]).tables == {"access": espalier.ImportCounts(rows=5)}
    log.write_text(lines(ACCESS, 7))
    assert db.import_files(log).tables == {"access": espalier.ImportCounts(rows=2, known=5)}
    assert db.import_files(str(log), again=True).rows == 7
    assert db.table("access").count(where={"status": 200}) == 14


@pytest.mark.skipif("DBTOOL" not in os.environ, reason="DBTOOL does not name the program")
def test_a_folder_is_imported_as_dbtool_does_it(db, tmp_path):
    folder = tmp_path / "logs"
    (folder / "old").mkdir(parents=True)
    (folder / "access.log").write_text(lines(ACCESS))
    (folder / "old" / "auth.log.1.gz").write_bytes(gzip.compress(lines(SYSLOG).encode()))
    (folder / "events.jsonl").write_text(json.dumps({"n": 1, "at": "2024-01-02 03:04:05"}) + "\n")
    (folder / "prices.csv").write_text("day;price\n01/02/2024;1,500\n03/04/2024;NA\n")
    options = dict(year=2020, timezone="+02:00", date_order="dmy", decimal="comma", null="NA")
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
    command = ["import", tmp_path / "tool.esp", folder, "--table=x", "--split", "--recursive"]
    subprocess.run([os.environ["DBTOOL"], *command, *flags], check=True, capture_output=True)
    report = db.import_files(folder, "x", split=True, recursive=True, **options)
    with espalier.open(tmp_path / "tool.esp", read_only=True) as tool:
        assert sorted(report.tables) == db.table_names() == tool.table_names()
        for name in tool.table_names():
            assert db.table(name).schema == tool.table(name).schema
            assert list(db.table(name)) == list(tool.table(name))
    assert list(db.table("x_prices")) == [(date(2024, 2, 1), 1.5), (date(2024, 4, 3), None)]


def test_a_text_log_hides_its_layout_and_warns_of_missing_zones(db, tmp_path):
    (tmp_path / "auth.log").write_text(lines(SYSLOG))
    db.import_files(tmp_path / "auth.log", year=2020)
    table = db.table("auth")
    assert "_layout" in table.schema.names and "_layout" not in table.scan().columns
    assert table.get(1).time == datetime(2020, 5, 17, 10, 5, 3, tzinfo=timezone.utc)
    with pytest.warns(espalier.DataWarning, match="no zone") as caught:
        assert table.count(since="1h") == 0
    assert caught[0].filename == __file__


def test_bad_lines_are_kept_or_with_strict_refused(db, tmp_path):
    path = tmp_path / "n.tsv"
    path.write_text("1\ta\nx\tb\n")
    options = dict(schema={"n": "int64", "word": "text"}, header=False, delimiter="tab")
    with pytest.raises(espalier.InvalidArgumentError, match="n.tsv"):
        db.import_files(path, strict=True, **options)
    assert db.table_names() == []
    with pytest.warns(espalier.DataWarning, match="n_rejects") as caught:
        report = db.import_files(path, **options)
    assert (report.rows, report.rejects, list(db.table("n"))) == (1, 1, [(1, "a")])
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    "options, error",
    [
        ({"input_format": "xml"}, ValueError),
        ({"delimiter": "::"}, ValueError),
        ({"timezone": "Nowhere/City"}, espalier.Error),
        ({"multiline": True}, ValueError),
        ({"year": 24}, ValueError),
        ({"date_order": "ydm"}, ValueError),
        ({"follow": True}, TypeError),
        ({"files": []}, ValueError),
        ({"files": ["missing.log"]}, espalier.NotFoundError),
    ],
)
def test_bad_options_import_nothing(db, tmp_path, options, error):
    (tmp_path / "a.log").write_text(lines(ACCESS))
    with pytest.raises(error):
        db.import_files(**{"files": tmp_path / "a.log"} | options)
    assert db.table_names() == []


def test_messages_name_keywords_and_not_flags(db, tmp_path):
    path = tmp_path / "a.csv"
    path.write_text("day,x --time y\n01/02/2024,1\n")
    with pytest.raises(ValueError, match="^multiline=True needs a pattern="):
        db.import_files(path, multiline=True)
    notes = " ".join(db.import_files(path).notes)
    assert 'date_order="dmy" or date_order="mdy"' in notes
    table, name = db.table("a"), "x --time y"
    for call in table.count, table.aggregate, table.retain, table.count_expired:
        age = ["1d"] if call in (table.retain, table.count_expired) else []
        with pytest.raises(ValueError, match=f"^time= needs .* but '{name}' is"):
            call(*age, time=name)
