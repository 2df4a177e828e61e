"""Rows, definitions and queries, without Arrow's libraries."""

import math
import pickle
import random
import re
from collections import defaultdict
from datetime import date, datetime, time, timedelta, timezone

import pytest

import espalier
from espalier import Column, Index

UTC = timezone.utc
START = datetime(2024, 5, 17, tzinfo=UTC)
TYPES = ("bool", "int64", "float64", "text", "blob", "date", "time", "timestamp")


def test_every_type_comes_back_as_it_went_in(db):
    table = db.create_table("t", {name: name for name in TYPES})
    rows = [
        (True, 2**63 - 1, math.inf, "é\0\udcff", b"\xff", date.max, time.max, START),
        (False, -(2**63), -0.0, "", b"", date.min, time.min, datetime.min.replace(tzinfo=UTC)),
        (None,) * 7 + (datetime(1969, 12, 31, 23, 59, 59, 999_999, UTC),),
        (None,) * 7 + (datetime.max.replace(tzinfo=UTC),),
    ]
    assert [table.insert(row) for row in rows] == [1, 2, 3, 4]
    for read in list(table), [table.get(n) for n in table.id_range()]:
        assert repr([tuple(row) for row in read]) == repr(rows)
    elsewhere = START.astimezone(timezone(timedelta(hours=-3, minutes=-30)))
    for stamp in elsewhere, START.replace(tzinfo=None):
        assert table.get(table.insert({"timestamp": stamp})).timestamp == START


@pytest.mark.parametrize(
    "row, error",
    [
        ({"int64": 2**63}, espalier.InvalidArgumentError),
        ({"int64": 1.5}, espalier.InvalidArgumentError),
        ({"float64": 2**53 + 1}, espalier.InvalidArgumentError),
        ({"time": time(1, tzinfo=UTC)}, espalier.InvalidArgumentError),
        ({"text": ["a"]}, TypeError),
        ({"missing": 1}, espalier.NotFoundError),
        ([None] * 9, espalier.InvalidArgumentError),
        ("text", TypeError),
    ],
)
def test_a_bad_row_is_refused_with_all_its_batch(db, row, error):
    with db.transaction() as txn:
        table = txn.create_table("t", {name: name for name in TYPES})
        with pytest.raises(error):
            table.insert_many([[True], row])
        assert len(table) == 0


def test_rows_change_and_go_by_name_or_position(db):
    table = db.create_table("t", {"count": "int64", "a b": "text"})
    assert table.insert_many([n, str(n)] for n in range(1, 6)) == 5
    table.update(1, {"a b": "one"})
    table.update(2, [20])
    table.insert(next(iter(table.scan(["a b", "count"]))))
    assert (table.delete(3), table.delete(3), table.delete_range(range(4, 5))) == (True, False, 1)
    assert list(table) == [(1, "one"), (20, None), (5, "5"), (1, "one")]
    assert (table.get(3), table.delete_range(range(0))) == (None, 0)
    for change in {"count": 1}, [1]:
        with pytest.raises(espalier.NotFoundError):
            table.update(3, change)
    row = pickle.loads(pickle.dumps(table.get(1)))
    assert (row.count, row["a b"], row[-1]) == (1, "one", "one")
    assert dict(row) == {"count": 1, "a b": "one"}


def test_definitions_change(db):
    shared = [Column("from", dictionary="places"), Column("to", dictionary="places")]
    table = db.create_table("t", [*shared, ("n", "int64")])
    table.insert(["a", "b", 1])
    table.add_column("day", "date")
    table.alter_column("n", Column("number", "float64"))
    assert table.create_index(["from", "to"], unique=True) == "by_from_to"
    columns = (*shared, Column("number", "float64"), Column("day", "date"))
    assert table.schema == espalier.Schema(columns, (Index("by_from_to", ("from", "to"), True),))
    with pytest.raises(espalier.DuplicateError):
        table.insert(["a", "b"])
    table.drop_index("by_from_to")
    table.insert(["a", "b"])
    with pytest.raises(espalier.AlreadyExistsError):
        db.create_table("t", {"x": "text"})
    assert len(db.create_table("t", {"x": "text"}, exist_ok=True)) == 2
    with pytest.raises(espalier.InvalidArgumentError, match="'integer' is not one of"):
        db.create_table("u", {"x": "integer"})
    db.truncate("t")
    assert (list(table), len(table.id_range())) == ([], 0)
    db.drop("t")
    with pytest.raises(espalier.NotFoundError):
        list(table)


@pytest.fixture(scope="module")
def hits(tmp_path_factory):
    """A table, and its rows as dicts."""
    rng = random.Random(2)
    rows = [
        {
            "at": START + timedelta(minutes=n),
            "status": rng.choice([200, 404, 500, None]),
            "bytes": rng.randrange(1000),
            "message": rng.choice([f"sent {n} bytes", f"Échec for user {n}", "sent 7 bytes"]),
        }
        for n in range(1500)
    ]
    with espalier.open(tmp_path_factory.mktemp("hits") / "hits.esp") as db:
        columns = {"at": "timestamp", "status": "int64", "bytes": "int64", "message": "text"}
        table = db.create_table("hits", columns)
        table.insert_many(rows)
        yield table, rows


@pytest.mark.parametrize(
    "filters, passes",
    [
        ({"where": [("bytes", ">", 12), ("bytes", "<=", 300.5)]}, lambda r: 12 < r["bytes"] < 301),
        ({"where": [("bytes", ">=", "12"), ("bytes", "<", 300)]}, lambda r: 11 < r["bytes"] < 300),
        ({"where": [("status", "!=", 200)]}, lambda r: r["status"] in (404, 500)),
        ({"where": [("status", "in", {200, 404})]}, lambda r: r["status"] in (200, 404)),
        ({"where": [("status", "not in", [200, 404])]}, lambda r: r["status"] == 500),
        ({"where": [("status", "IS NOT NULL")]}, lambda r: r["status"] is not None),
        ({"where": {"status": None}}, lambda r: r["status"] is None),
        ({"where": {"status": 404}}, lambda r: r["status"] == 404),
        ({"where": [("message", "like", "SENT _ %")]}, lambda r: re.match("sent . ", r["message"])),
        ({"where": [("message", "!~", r"\d$")]}, lambda r: r["message"].endswith("s")),
        ({"where": [("message", "contains", "r 1")]}, lambda r: "r 1" in r["message"]),
        ({"where": [("at", "<", date(2024, 5, 18))]}, lambda r: r["at"].day == 17),
        ({"search": ["sent", "7 "]}, lambda r: "7 bytes" in r["message"]),
        ({"search": "éCHEC", "ignore_case": True}, lambda r: "Échec" in r["message"]),
        ({"since": "2024-05-18"}, lambda r: r["at"].day == 18),
        ({"until": START + timedelta(hours=1)}, lambda r: r["at"] < START + timedelta(hours=1)),
        ({"since": timedelta(weeks=9000), "until": "2h"}, lambda r: True),
        ({"row_ids": range(2, 5)}, lambda r: 0 < (r["at"] - START).total_seconds() < 240),
    ],
)
def test_filters_agree_with_python(hits, filters, passes):
    table, rows = hits
    expected = [row for row in rows if passes(row)]
    assert expected and [dict(row) for row in table.scan(**filters)] == expected
    assert table.count(**filters) == len(expected)


def test_a_scan_orders_limits_and_can_be_read_again(hits):
    table, rows = hits
    scan = table.scan("message", order_by="bytes", descending=True, limit=7, row_id_column="id")
    ids = sorted(range(len(rows)), key=lambda n: -rows[n]["bytes"])[:7]
    assert list(scan) == list(scan) == [(n + 1, rows[n]["message"]) for n in ids]
    assert (scan.columns, scan.count()) == (("id", "message"), 7)
    assert list(table.scan(limit=0)) == list(table.scan(row_ids=range(5, 5))) == []


@pytest.mark.parametrize(
    "options, error, message",
    [
        ({"columns": ["staus"]}, espalier.NotFoundError, "did you mean 'status'"),
        ({"where": ("status", "=", 1)}, TypeError, "a list of"),
        ({"where": "status = 1"}, TypeError, "a list of"),
        ({"where": [("status", "===", 1)]}, ValueError, "not an operator"),
        ({"where": [("status", "=", None)]}, ValueError, "is null"),
        ({"where": [("status", "=", "many")]}, ValueError, "status"),
        ({"where": [("message", "=", 1)]}, ValueError, "message"),
        ({"where": [("message", "in", "abc")]}, TypeError, "collection"),
        ({"where": [("message", "~", "(")]}, ValueError, "regular expression"),
        ({"since": "yesterday"}, ValueError, "yesterday"),
        ({"since": 5}, TypeError, "a time must be"),
        ({"limit": -1}, ValueError, "limit"),
        ({"filter": []}, TypeError, "filter"),
    ],
)
def test_bad_options_fail_at_once(hits, options, error, message):
    with pytest.raises(error, match=message):
        hits[0].scan(**options)


def test_aggregates_agree_with_python(hits):
    table, rows = hits
    groups = defaultdict(list)
    for row in rows:
        if row["status"] is not None:
            start = row["at"].replace(hour=row["at"].hour // 6 * 6, minute=0)
            groups[start, row["status"]].append(row["bytes"])
    functions = dict.fromkeys(["sum", "min", "max", "avg", "distinct"], "bytes")
    answer = table.aggregate(
        bucket="6h", group_by="status", count=True, percentile=[(50, "bytes")], **functions,
        where=[("status", ">", 0)],
    )
    measures = (f"{name}(bytes)" for name in (*functions, "p50"))
    assert answer.columns == ("at", "status", "count", *measures)
    assert answer.rows == [
        (*key, len(v), sum(v), min(v), max(v), sum(v) / len(v), len(set(v)))
        + (sorted(v)[(len(v) - 1) // 2],)
        for key, v in sorted(groups.items())
    ]
    top = table.aggregate(group_by="message", order_by="count", descending=True, limit=1)
    assert top.rows == [("sent 7 bytes", sum(row["message"] == "sent 7 bytes" for row in rows))]


def test_patterns_come_commonest_first(hits):
    table, rows = hits
    sent = sum(row["message"].startswith("sent") for row in rows)
    found = [(row.count, row.pattern) for row in table.patterns()]
    assert found == [(sent, "sent <*> bytes"), (len(rows) - sent, "Échec for user <*>")]


def test_a_notebook_gets_text_and_no_markup(db):
    table = db.create_table("<b>", {"<i x=": "text"})
    table.insert_many([["<script>$1$\udcff"], [None], *[["long" * 999]] * 20])
    for shown in table, table.scan(row_id_column="id"), table.aggregate(group_by="<i x="):
        page = shown._repr_html_()
        assert "&lt;script&gt;" in page and "&lt;i x=" in page and len(page.encode()) < 4000
        assert not any(raw in page for raw in ("<script", "<b>", "<i x", "$1$"))
    assert "22 rows" in table._repr_html_() and table._repr_html_().count("<tr>") == 11
