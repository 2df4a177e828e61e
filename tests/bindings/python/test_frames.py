"""What pyarrow, pandas and Polars would lose or garble on the way in and out."""

from datetime import date, datetime, time, timezone
from types import SimpleNamespace

import pandas
import polars
import pyarrow as pa
import pytest

import espalier

FIRST = pa.record_batch({"n": [1], "m": [2]})


def reader(later):
    return pa.RecordBatchReader.from_batches(FIRST.schema, [FIRST, later])


@pytest.mark.parametrize("later, cause", [
    ({"n": [1.5], "m": [2]}, "'n' as double, .* int64"),
    ({"n": [1], "m": ["abc"]}, "'m' as string"),
    ({"m": [2], "n": [1]}, r"the columns \['m', 'n'\]"),
])
def test_a_batch_that_differs_from_its_reader_appends_nothing(db, later, cause):
    db.append("t", FIRST)
    for name in "t", "new":
        with pytest.raises(espalier.InvalidArgumentError, match=f"^the .* after 1 rows .*{cause}"):
            db.append(name, reader(pa.record_batch(later)))
    assert db.table_names() == ["t"] and list(db.table("t")) == [(1, 2)]


def test_a_batch_may_differ_in_what_does_not_change_its_values(db):
    schema = pa.schema([pa.field("n", pa.int64(), nullable=False), ("m", pa.int64())], {"a": "b"})
    assert db.append("t", reader(FIRST.cast(schema))) == 2


def test_any_stream_is_refused_if_it_has_the_buffers_of_another_type(db):
    stream = reader(pa.record_batch({"n": ["abc"], "m": [2]})).__arrow_c_stream__
    with pytest.raises(espalier.InvalidArgumentError, match="'n'.*malformed"):
        db.append("t", SimpleNamespace(__arrow_c_stream__=stream))
    assert db.table_names() == []


def test_polars_objects_are_refused_but_its_nulls_are_not(db):
    frame = polars.DataFrame([polars.Series("thing", [object()], dtype=polars.Object)])
    with pytest.raises(espalier.InvalidArgumentError, match="'thing'.*Object"):
        db.append("t", frame)
    assert db.table_names() == []
    assert db.append("t", polars.DataFrame({"nothing": [None, None]})) == 2


DAYS = [datetime(2024, 5, day, tzinfo=timezone.utc) for day in (1, 2, 3)]
levels = pandas.MultiIndex.from_arrays


@pytest.mark.parametrize("index, added", [
    (pandas.RangeIndex(3), {}),
    (pandas.Index([7, 0, 7]), {}),
    (pandas.RangeIndex(2020, 2023, name="year"), {"year": [2020, 2021, 2022]}),
    (pandas.Index([4, 5, 9], name="a"), {}),
    (pandas.DatetimeIndex(DAYS), {"index": DAYS}),
    (pandas.Index(["x", "y", "z"]), {"index": ["x", "y", "z"]}),
    (pandas.Index([-1, 0, 1]), {"index": [-1, 0, 1]}),
    (pandas.Index([1, None, 2], dtype="Int64"), {"index": [1, None, 2]}),
    (levels([list("xxy"), [0, 2, 1]], names=["k", None]), {"k": ["x", "x", "y"]}),
    (levels([[8, 8, 9], [0, 1, 0]]), {"level_0": [8, 8, 9], "level_1": [0, 1, 0]}),
])
def test_a_pandas_index_is_kept_unless_it_only_numbers_the_rows(db, index, added):
    frame = pandas.DataFrame({"a": [4, 5, 9]}, index=index)
    db.append("t", frame)
    assert pa.table(db.table("t")).to_pydict() == {"a": [4, 5, 9]} | added
    assert list(frame.columns) == ["a"] and frame.index.equals(index)


def test_a_filtered_frame_suits_the_table_of_the_whole(db):
    frame = pandas.DataFrame({"a": [1, 5, 2, 7, 8]})
    assert [db.append("t", frame[frame.a > least]) for least in (0, 3, 9)] == [5, 3, 0]
    with pytest.raises(espalier.InvalidArgumentError, match="index would become the column 'a'"):
        db.append("t", frame.rename_axis("a"))


def test_to_pandas_rounds_no_integer(db):
    db.append("t", pa.table({"big": [2**62 + 1, None], "whole": [1, 2], "x": [0.5, None]}))
    scan = db.table("t").scan(batch_rows=1)
    for frame in scan.to_pandas(), scan.to_pandas(self_destruct=True, split_blocks=True):
        assert list(map(str, frame.dtypes)) == ["Int64", "int64", "float64"]
        assert frame["big"][0] == 2**62 + 1 and frame["big"][1] is pandas.NA
    assert str(scan.to_pandas(types_mapper=pandas.ArrowDtype)["big"].dtype) == "int64[pyarrow]"


def test_groups_that_are_not_utf8(db):
    table = db.create_table("t", {"word": "text"})
    table.insert_many([["caf\udce9"], [None], ["é"]])
    with pytest.raises(espalier.InvalidArgumentError, match="'word'.*invalid_utf8"):
        polars.DataFrame(table.aggregate(group_by="word"))
    for choice, words in ("binary", [b"caf\xe9", "é".encode()]), ("replace", ["caf\ufffd", "é"]):
        answer = table.aggregate(group_by="word", invalid_utf8=choice)
        assert polars.DataFrame(answer)["word"].to_list() == [None, *words]
        assert answer[1].word == "caf\udce9"
        assert words[0] in pa.table(table.patterns(invalid_utf8=choice))["example"].to_pylist()
    with pytest.raises(espalier.InvalidArgumentError, match="invalid_utf8 must be"):
        table.aggregate(invalid_utf8="ignore")


@pytest.mark.parametrize("values, cause", [
    ([date(2020, 1, 1), datetime(2020, 1, 1, 5)], "date and datetime"),
    ([datetime(2020, 1, 1), 5], "datetime and int"),
    ([datetime(2020, 1, 1), pandas.Timestamp(1)], "nanoseconds"),
    ([None, pandas.Timedelta(1)], "nanoseconds"),
    ([time(1), time(1, tzinfo=timezone.utc)], "time zone"),
])
def test_objects_that_pyarrow_would_cut_are_refused(db, values, cause):
    with pytest.raises(espalier.InvalidArgumentError, match=f"'at' has .*{cause}"):
        db.append("t", pandas.DataFrame({"at": pandas.Series(values, dtype=object)}))
    assert db.table_names() == []


def test_objects_that_are_exact_times_are_appended(db):
    at = datetime(2020, 1, 1, tzinfo=timezone.utc)
    values = [at, pandas.Timestamp(at).tz_convert("Asia/Tokyo"), None, pandas.NaT, float("nan")]
    db.append("t", pandas.DataFrame({"at": pandas.Series(values, dtype=object)}))
    assert [row.at for row in db.table("t")] == [at, at, None, None, None]


@pytest.mark.filterwarnings("error")
def test_an_index_keeps_its_name_among_labels_that_are_not_text(db):
    frame = pandas.DataFrame({"key": ["x", "y", "x"], "n": [1, 2, 3]})
    db.append("sums", frame.groupby("key").agg({"n": ["sum", "max"]}))
    assert db.table("sums").schema.names == ("('n', 'sum')", "('n', 'max')", "key")
    db.append("cross", pandas.crosstab(frame.key, frame.n > 1))
    assert db.table("cross").schema.names == ("False", "True", "key")
