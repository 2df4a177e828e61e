"""The source, called as Spark calls it but without starting Spark."""

import datetime
import json
import pickle
import random

import pyarrow as pa
import pytest
from pyspark.sql import datasource as ds
from pyspark.sql import types

import espalier
from espalier.spark import EspalierDataSource

NUMBERS = {"n": "int64"}


def load(path, schema=None, **options):
    source = EspalierDataSource({"path": str(path)} | options)
    if isinstance(schema, dict):
        schema = types.StructType([types.StructField(*field) for field in schema.items()])
    return pickle.loads(pickle.dumps(source.reader(schema or source.schema())))


def rows_of(reader):
    partitions = reader.partitions() or [ds.InputPartition(None)]
    batches = [batch for partition in partitions for batch in reader.read(partition)]
    return [tuple(row.values()) for batch in batches for row in batch.to_pylist()]


@pytest.mark.parametrize("most", [1, 7, 99, 100])
def test_ranges_of_ids_cover_each_row_once(make, most):
    path = make("a.esp", NUMBERS, [[n] for n in range(1, 101)])
    with espalier.open(path) as db:
        db.table("t").delete_range(range(40, 60))
        size = len(db.table("t").id_range())
    reader = load(path, rowsPerPartition=str(most), rowIdColumn="id")
    assert len(reader.partitions()) == -(-size // most)
    assert rows_of(reader) == [(n, n) for n in range(1, 101) if not 40 <= n < 60]


def test_files_folders_and_globs_name_each_database_once(make, tmp_path):
    make("a.esp", NUMBERS, [[1]])
    make("empty.esp", NUMBERS, [])
    (tmp_path / "_SUCCESS").touch()
    (tmp_path / "link.esp").symlink_to("a.esp")
    with espalier.open(make("b[1].esp", NUMBERS, [[2]])):  # So that it has a log beside it.
        for path in tmp_path, f"{tmp_path}/*", f"file://{tmp_path}/**/*.esp":
            assert sorted(rows_of(load(path))) == [(1,), (2,)]
    assert rows_of(load(tmp_path / "b[1].esp")) == [(2,)]
    assert rows_of(load(tmp_path / "empty.esp")) == []
    assert len(rows_of(load(tmp_path / "a.esp", paths=json.dumps([str(tmp_path)])))) == 2


def test_a_wildcard_does_not_enter_a_hidden_folder(make, tmp_path):
    for number, folder in enumerate(["may/new", "may/_old", "_temporary/0"]):
        (tmp_path / folder).mkdir(parents=True)
        make(f"{folder}/a.esp", NUMBERS, [[number]])
    for pattern in "**", "**/*.esp", "*/*/a.esp", "*/*":
        assert rows_of(load(tmp_path / pattern)) == [(0,)]
    assert rows_of(load(tmp_path / "*/_old/*.esp")) == [(1,)]
    assert rows_of(load(tmp_path / "_temporary/*/*.esp")) == [(2,)]
    (tmp_path / "may/notes.txt").touch()
    assert rows_of(load(f"{tmp_path}/may/*/")) == rows_of(load(f"{tmp_path}/may/new/**/")) == [(0,)]


def test_a_folder_that_exists_is_not_a_pattern(make, tmp_path):
    for number, folder in enumerate(["run[1]", "run1"]):
        (tmp_path / folder).mkdir()
        make(f"{folder}/a.esp", NUMBERS, [[number]])
    assert rows_of(load(tmp_path / "run[1]/*.esp")) == [(0,)]
    assert rows_of(load(tmp_path / "run[12]/*.esp")) == [(1,)]


def test_schemas_are_merged(make, tmp_path):
    day = datetime.date(2024, 2, 29)
    noon = datetime.datetime(2024, 3, 1, 12, tzinfo=datetime.timezone.utc)
    make("a.esp", {"n": "int64", "at": "date", "old": "text"}, [[1, day, "x"]])
    make("b.esp", {"new": "bool", "at": "timestamp", "n": "float64"}, [[True, noon, 2.5]])
    midnight = noon - datetime.timedelta(hours=36)
    assert rows_of(load(tmp_path)) == [(1.0, midnight, "x", None), (2.5, noon, None, True)]
    assert rows_of(load(tmp_path, columns="new")) == [(None,), (True,)]
    assert rows_of(load(tmp_path, columns="n", where='[["old", "!=", "y"]]')) == [(1.0,)]
    assert rows_of(load(tmp_path, columns="n", where='[["old", "is null"]]')) == [(2.5,)]
    assert rows_of(load(tmp_path, columns="n", where='[["at", ">=", "2024-03-01"]]')) == [(2.5,)]


def test_types_that_do_not_merge_are_named(make, tmp_path):
    make("a.esp", NUMBERS, [[1]])
    make("b.esp", {"n": "text"}, [["one"]])
    with pytest.raises(espalier.Error, match="'n' is int64 in .*a.esp, but text in .*b.esp"):
        load(tmp_path)
    with pytest.raises(espalier.Error, match="'n' is text in .*b.esp, so it cannot be read as big"):
        load(tmp_path, {"n": types.LongType()})
    assert rows_of(load(tmp_path, {"n": types.StringType()})) == [("1",), ("one",)]


@pytest.mark.parametrize("kind", [types.DoubleType(), types.IntegerType()])
def test_no_value_is_rounded(make, kind):
    reader = load(make("a.esp", NUMBERS, [[2**53 + 1]]), {"n": kind})
    with pytest.raises(espalier.Error, match="a.esp: column 'n' cannot be read as"):
        rows_of(reader)


def test_text_that_is_not_utf8(make):
    path = make("a.esp", {"s": "text"}, [[b"a\xff".decode(errors="surrogateescape")]])
    with pytest.raises(espalier.Error, match="a.esp: .*UTF-8.*set invalidUtf8"):
        rows_of(load(path))
    assert rows_of(load(path, invalidUtf8="replace")) == [("a\ufffd",)]
    assert rows_of(load(path, invalidUtf8="binary")) == [(b"a\xff",)]
    assert rows_of(load(path, {"s": types.BinaryType()}, invalidUtf8="binary")) == [(b"a\xff",)]
    mended = [ds.EqualTo(("s",), "a\ufffd")]
    assert load(path, invalidUtf8="replace", pushFilters="true").pushFilters(mended) == mended


def test_a_file_that_is_being_written_gives_the_rows_that_it_had(make):
    with espalier.open(make("a.esp", NUMBERS, [[1]])) as db:
        db.table("t").insert([2])
        with db.transaction() as txn:
            txn.table("t").insert([3])
            reader = load(db.path)
            assert rows_of(reader) == [(1,), (2,)]
        db.append("t", pa.table({"n": [4]}))
        assert rows_of(reader) == [(1,), (2,)]
        db.table("t").delete(1)
        assert rows_of(reader) == [(2,)]
        db.table("t").alter_column("n", espalier.Column("n", "text"))
        with pytest.raises(espalier.Error, match="'n' has changed since it was loaded"):
            rows_of(reader)


def test_a_file_that_was_replaced_is_not_misread(make):
    path = make("a.esp", NUMBERS, [[1]])
    reader = load(path)
    make("b.esp", NUMBERS, [[2]]).replace(path)
    with pytest.raises(espalier.Error, match="a.esp: the file has been replaced"):
        rows_of(reader)


def test_only_the_rows_of_pushed_filters_leave_the_file(make):
    rng = random.Random(1)
    rows = [(rng.choice([None, *range(9)]), rng.choice([None, "ab", "ba"])) for _ in range(200)]
    reader = load(make("a.esp", {"n": "int64", "s": "text"}, rows), pushFilters="true")
    partly = [ds.StringStartsWith(("s",), "ab"), ds.Not(ds.In(("n",), [1, None]))]
    wholly = [ds.GreaterThan(("n",), 2), ds.Not(ds.In(("n",), [4, 5])), ds.IsNotNull(("s",))]
    assert reader.pushFilters(partly + wholly) == partly
    assert rows_of(reader) == [(n, s) for n, s in rows if n in (3, 6, 7, 8) and s == "ab"]


@pytest.mark.parametrize("options, message", [
    ({"path": "s3://bucket/a.esp"}, "not in a mounted file system"),
    ({"path": "no-such-*.esp"}, "there is no database in"),
    ({"table": "u"}, "a.esp: .*u"),
    ({"were": "[]"}, "'were' is not an option"),
    ({"where": "n > 1"}, "where must be a list in JSON"),
    ({"where": '["n", ">", 1]'}, "where takes conditions like"),
    ({"where": '[["m", ">", 1]]'}, "no file has a column 'm'"),
    ({"where": '[["n", "=>", 1]]'}, "not an operator"),
    ({"columns": "n,m"}, "no file has a column 'm'"),
    ({"fileColumn": "n"}, "already a column 'n'"),
    ({"rowsPerPartition": "0"}, "must be a positive whole number"),
])
def test_bad_options_are_named(make, options, message):
    options = {"path": make("a.esp", NUMBERS, [[1]])} | options
    with pytest.raises(espalier.Error, match=message):
        load(**options)
