"""Whole jobs on a real Spark. Each takes seconds, so all that can be tested without one is."""

import datetime
import itertools
import os

import pyarrow as pa
import pytest
from pyspark import TaskContext

import espalier
import espalier.spark


def read(spark, path, **options):
    return spark.read.format("espalier").options(**options).load(str(path))


def write(frame, path, mode):
    frame.write.format("espalier").option("table", "t").mode(mode).save(str(path))


def stored(folder):
    """The table of each file. It fails if the folder holds anything else."""
    tables = []
    for path in sorted(folder.iterdir()):
        with espalier.open(path, read_only=True) as db:
            tables.append(pa.table(db.table("t")))
    return tables


def ids(folder):
    return sorted(pa.concat_tables(stored(folder))["id"].to_pylist())


def failing(frame, attempts, marks):
    """The frame, but the first attempts at its second partition die after some of their rows."""

    def pass_on(batches):
        context = TaskContext.get()
        (marks / f"{context.partitionId()}-{context.attemptNumber()}").touch()
        for number, batch in enumerate(batches):
            if context.partitionId() == 1 and context.attemptNumber() < attempts and number == 3:
                raise RuntimeError("a planned failure")
            yield batch

    marks.mkdir()
    return frame.mapInArrow(pass_on, frame.schema)


def test_every_type_goes_through_spark_unchanged(spark, tmp_path):
    data = pa.table({
        "flag": [True, False, None],
        "count": [-2**63, 2**63 - 1, None],
        "ratio": [5e-324, float("-inf"), None],
        "cs(User-Agent).x": ["", "é\0😀", None],
        "raw": [b"", b"\xff\0", None],
        "day": [datetime.date.min, datetime.date.max, None],
        "clock": [datetime.time.min, datetime.time.max, None],
        "at": pa.array([-2**55 - 1, 2**57 + 1, None], pa.timestamp("us", "UTC")),
    })
    with espalier.open(tmp_path / "a.esp") as db:
        db.append("t", data)
    frame = read(spark, tmp_path / "a.esp", rowsPerPartition=2)
    assert [kind for _, kind in frame.dtypes] == [
        "boolean", "bigint", "double", "string", "binary", "date", "interval day to second",
        "timestamp",
    ]
    write(frame, tmp_path / "out", "append")
    assert len(stored(tmp_path / "out")) == 2
    assert pa.concat_tables(stored(tmp_path / "out")).equals(data)


def test_narrow_types_are_widened(spark, tmp_path):
    frame = spark.sql("SELECT 1Y a, 2 b, 0.5F c, timestamp_ntz'2024-01-01 00:00' d")
    write(frame, tmp_path, "append")
    new_year = datetime.datetime(2024, 1, 1, tzinfo=datetime.timezone.utc)
    assert stored(tmp_path)[0].to_pylist() == [{"a": 1, "b": 2, "c": 0.5, "d": new_year}]


def test_relative_paths_are_those_of_the_program(spark, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    espalier.spark.register(spark)
    write(spark.range(0, 3, 1, 1), "out", "append")
    assert ids(tmp_path / "out") == [0, 1, 2]
    assert read(spark, "out/*.esp").columns == ["id"]


def test_a_retried_task_doubles_nothing(spark, tmp_path):
    frame = failing(spark.range(0, 100_000, 1, 2), 1, tmp_path / "marks")
    write(frame, tmp_path / "out", "append")
    assert sorted(os.listdir(tmp_path / "marks")) == ["0-0", "1-0", "1-1"]
    assert len(stored(tmp_path / "out")) == 2
    assert ids(tmp_path / "out") == list(range(100_000))


def test_a_failed_overwrite_loses_nothing_and_a_job_can_replace_its_input(spark, tmp_path):
    out = tmp_path / "out"
    write(spark.range(0, 3, 1, 1), out, "overwrite")
    with pytest.raises(Exception, match="a planned failure"):
        write(failing(spark.range(0, 100_000, 1, 2), 2, tmp_path / "marks"), out, "overwrite")
    assert ids(out) == [0, 1, 2]
    write(read(spark, out).selectExpr("id + 10 AS id"), out, "overwrite")
    assert ids(out) == [10, 11, 12]
    write(spark.range(0), out, "overwrite")
    assert read(spark, out).count() == 0


def test_one_frame_serves_many_queries_and_keeps_its_rows(spark, make):
    path = make("a.esp", {"n": "int64"}, [[n] for n in range(10)])
    frame = read(spark, path)
    with espalier.open(path) as db:
        db.table("t").insert([10])
        assert len(frame.filter("n > 6").collect()) == 3
        assert len(frame.collect()) == 10
        assert len(frame.filter("n > 6").union(frame.filter("n < 2")).collect()) == 5


def test_a_schema_chooses_columns_from_several_paths(spark, make):
    one = make("a.esp", {"n": "int64", "s": "text"}, [[1, "x"]])
    other = make("b.esp", {"s": "text"}, [["y"]])
    frame = spark.read.format("espalier").schema("n int").load([str(one), str(other)])
    assert [row.n for row in frame.collect()] == [1, None]


def test_pushed_filters_keep_the_rows_that_spark_would(spark, make):
    values = {
        "n": ("int64", [None, -1, 2**60, 2**60 + 1]),
        "x": ("float64", [None, -0.0, float("nan"), 1.5]),
        "s": ("text", [None, "ab", "bab", "😀", "\uffff"]),
        "at": ("timestamp", [None] + [
            datetime.datetime.fromisoformat(f"2024-01-01T00:00:00.00000{n}+05:45") for n in (0, 1)
        ]),
    }
    rows = list(itertools.product(*(listed for _, listed in values.values())))
    path = make("a.esp", {name: kind for name, (kind, _) in values.items()}, rows)
    conditions = [
        f"n = {2**60 + 1} AND x > 1 AND s > '\uffff'",
        "x = 0 AND n NOT IN (-1, 7) AND s LIKE 'a%' AND at > '2024-01-01 00:00'",
        "x = double('nan') AND s LIKE '%ba%' AND at IS NULL AND NOT n <=> -1",
        "x != 0 AND s IN ('ab', NULL) AND n <=> -1 AND at <= '2024-01-01 00:00'",
    ]
    answers = read(spark, path, rowIdColumn="id").selectExpr("id", *conditions).collect()
    for number, condition in enumerate(conditions, 1):
        pushed = read(spark, path, rowIdColumn="id", pushFilters=True).filter(condition)
        expected = [row.id for row in answers if row[number]]
        assert [row.id for row in pushed.collect()] == expected != []
        assert "PushedFilters: []" not in pushed._jdf.queryExecution().executedPlan().toString()
