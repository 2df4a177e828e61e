"""Round trips through pyarrow, and the other consumers of Arrow."""

import gc
import random
import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime, timezone
from types import SimpleNamespace

import duckdb
import numpy
import pandas
import polars
import pyarrow as pa
import pytest

import espalier

STAMP = pa.timestamp("us", "UTC")


def integers(low, high, step=1):
    return lambda rng: rng.choice([low, high, rng.randint(low, high)]) * step


def text(rng):
    return "".join(rng.choices("aé€😀\0 ", k=rng.choice([0, 3, 12, 13, 40])))


def blob(rng):
    return rng.randbytes(rng.choice([0, 3, 12, 13, 40]))


# An Arrow type, the type that it comes back as, and a maker of its values.
KINDS = [
    (pa.bool_(), pa.bool_(), lambda rng: rng.random() < 0.5),
    (pa.int8(), pa.int64(), integers(-128, 127)),
    (pa.int16(), pa.int64(), integers(-(2**15), 2**15 - 1)),
    (pa.int32(), pa.int64(), integers(-(2**31), 2**31 - 1)),
    (pa.int64(), pa.int64(), integers(-(2**63), 2**63 - 1)),
    (pa.uint8(), pa.int64(), integers(0, 255)),
    (pa.uint16(), pa.int64(), integers(0, 2**16 - 1)),
    (pa.uint32(), pa.int64(), integers(0, 2**32 - 1)),
    (pa.uint64(), pa.int64(), integers(0, 2**63 - 1)),
    (pa.float32(), pa.float64(), lambda rng: rng.uniform(-1e9, 1e9)),
    (pa.float64(), pa.float64(), lambda rng: rng.choice([rng.random(), -0.0, float("inf")])),
    *((kind, pa.string(), text) for kind in (pa.string(), pa.large_string(), pa.string_view())),
    *((kind, pa.binary(), blob) for kind in (pa.binary(), pa.large_binary(), pa.binary_view())),
    (pa.binary(4), pa.binary(), lambda rng: rng.randbytes(4)),
    (pa.dictionary(pa.int16(), pa.string()), pa.string(), text),
    (pa.date32(), pa.date32(), integers(-700_000, 2_900_000)),
    (pa.date64(), pa.date32(), integers(-700_000, 2_900_000, 86_400_000)),
    (pa.time32("s"), pa.time64("us"), integers(0, 86_399)),
    (pa.time32("ms"), pa.time64("us"), integers(0, 86_399_999)),
    (pa.time64("us"), pa.time64("us"), integers(0, 86_399_999_999)),
    (pa.time64("ns"), pa.time64("us"), integers(0, 86_399_999_999, 1000)),
    (pa.timestamp("s"), STAMP, integers(-(10**10), 10**10)),
    (pa.timestamp("ms", "Asia/Kathmandu"), STAMP, integers(-(10**13), 10**13)),
    (pa.timestamp("us", "-03:30"), STAMP, integers(-(10**16), 10**16)),
    (pa.timestamp("ns", "UTC"), STAMP, integers(-(10**15), 10**15, 1000)),
]


def random_batch(rng):
    """A slice of a batch, so that its arrays start within a byte of their bitmaps."""
    rows, columns = rng.randrange(20, 60), {}
    for kind, _, make in KINDS:
        nulls = rng.choice([0, 0.3, 1])
        values = [None if rng.random() < nulls else make(rng) for _ in range(rows)]
        columns[str(kind)] = pa.array(values, kind)
    return pa.record_batch(columns).slice(rng.randrange(12), rng.randrange(rows))


@pytest.mark.parametrize("seed", range(3))
def test_every_type_makes_the_round_trip(db, seed):
    rng = random.Random(seed)
    given = pa.Table.from_batches([random_batch(rng) for _ in range(4)])
    expected = given.cast(pa.schema((str(kind), back) for kind, back, _ in KINDS))
    assert db.append("t", given) == len(given) > 0
    scan = db.table("t").scan(batch_rows=17)
    read = pa.table(scan)
    read.validate(full=True)
    assert read.equals(expected) and pa.schema(scan) == expected.schema
    assert [dict(row) for row in scan] == expected.to_pylist()

    encoded = db.table("t").scan(dictionaries="string", time_zone="Europe/Paris").to_arrow()
    assert encoded["string"].type == pa.dictionary(pa.int32(), pa.string())
    assert encoded["timestamp[s]"].type.tz == "Europe/Paris"
    assert encoded.cast(expected.schema).equals(expected)


@pytest.mark.parametrize(
    "bad",
    [
        pa.array([[1]]),
        pa.array([1, 2**63], pa.uint64()),
        pa.array([1000, 1001], pa.timestamp("ns")),
    ],
)
def test_what_cannot_be_held_exactly_is_refused_by_name(db, bad):
    with pytest.raises(espalier.InvalidArgumentError, match="'awkward'"):
        db.append("t", pa.table({"awkward": bad}))
    assert db.table_names() == db.tree_names() == []


def test_a_source_that_fails_appends_nothing(db):
    batch = pa.record_batch({"n": [1, 2]})

    def batches():
        yield batch
        raise RuntimeError("the source broke")

    with db.transaction() as txn:
        txn.append("t", batch)
        with pytest.raises(espalier.Error, match="the source broke"):
            txn.append("t", pa.RecordBatchReader.from_batches(batch.schema, batches()))
    with pytest.raises(TypeError, match="__arrow_c_stream__"):
        db.append("t", [[1]])
    assert list(db.table("t")) == [(1,), (2,)]


def test_an_append_raises_the_own_error_of_a_scan_that_it_reads(db):
    db.append("t", pa.table({"n": [1]}))
    txn = db.transaction()
    capsule = txn.table("t").__arrow_c_stream__()
    txn.rollback()
    with pytest.raises(espalier.ClosedError):
        db.append("copy", SimpleNamespace(__arrow_c_stream__=lambda: capsule))
    assert db.table_names() == ["t"]


def test_text_that_is_not_utf8(db):
    table = db.create_table("t", {"word": "text"})
    table.insert(["caf\udce9"])
    with pytest.raises(espalier.InvalidArgumentError, match="'word' of row 1"):
        table.scan().to_arrow()
    with pytest.raises(pa.ArrowInvalid, match="'word' of row 1"):
        pa.table(table)
    assert pa.table(table.scan(invalid_utf8="binary"))["word"].to_pylist() == [b"caf\xe9"]
    assert pa.table(table.scan(invalid_utf8="replace"))["word"].to_pylist() == ["caf\ufffd"]


def test_times_beyond_python_are_iterated_as_text(db):
    db.append("t", pa.table({"at": pa.array([253_402_300_800], pa.timestamp("s"))}))
    assert "10000-01-01T00:00:00Z" in db.table("t").get(1).at


def test_times_beyond_arrow_are_iterated_too(db):
    table = db.create_table("t", {"day": "date", "clock": "time"})
    days = pa.array([2**31 * 86_400_000, 0, None], pa.date64())
    table.append(pa.table({"day": days, "clock": pa.array([86_400, 1, None], pa.duration("s"))}))
    rows = [table.get(row_id) for row_id in table.id_range()]
    assert rows[0] == ("5881580-07-12", "24:00:00")
    assert list(table) == rows == list(table.scan(order_by="clock", descending=True))
    assert "24:00:00" in table._repr_html_()
    for column, cause in ("day", "date32"), ("clock", "before 24:00"):
        for question in table.scan(column), table.aggregate(max=column):
            with pytest.raises(espalier.InvalidArgumentError, match=cause):
                question.to_arrow()


@pytest.mark.parametrize("kind, numbers", [
    (pa.date32(), [-(2**31), -719_163, 0, 2_932_897, 2**31 - 1]),
    (pa.timestamp("us", "UTC"), [-(2**63), -(10**17) - 1000, 0, 10**18, 2**63 - 1]),
])
def test_an_answer_takes_times_beyond_python_to_arrow(db, kind, numbers):
    times = pa.chunked_array([numbers], kind)
    db.append("t", pa.table({"at": times}))
    assert db.table("t").aggregate(group_by="at").to_arrow()["at"].equals(times)


def test_a_table_can_be_appended_to_itself(db):
    db.append("t", pa.table({"n": range(3)}))
    assert db.append("t", db.table("t").scan(batch_rows=1)) == 3
    with db.transaction() as txn:
        assert txn.table("t").append(txn.table("t").scan(batch_rows=1)) == 6
    assert [row.n for row in db.table("t")] == [0, 1, 2] * 4


def test_threads_can_all_make_the_same_table(db):
    batch, together = pa.record_batch({"n": [1]}), threading.Barrier(4)

    def append(number):
        together.wait()
        return db.append(f"t{number // 4}", batch)

    with ThreadPoolExecutor(4) as pool:
        assert sum(pool.map(append, range(20))) == 20
    assert [len(db.table(name)) for name in db.table_names()] == [4] * 5


@pytest.mark.parametrize("dictionaries", [False, ["origin"]])
def test_polars_pandas_and_duckdb_read_a_scan(db, dictionaries):
    db.append("flights", polars.DataFrame({"origin": ["LHR", None], "delay": [130, 200]}))
    db.append("flights", pandas.DataFrame({"delay": [5], "origin": ["CDG"]}))
    db.append("flights", duckdb.sql("select 'AMS' as origin, 121 as delay"))
    late = db.table("flights").scan(where=[("delay", ">", 120)], dictionaries=dictionaries)
    expected = [("LHR", 130), (None, 200), ("AMS", 121)]
    assert polars.DataFrame(late).rows() == expected
    assert duckdb.sql("select * from late").fetchall() == expected
    assert duckdb.sql("select count(*) from late a, late b").fetchall() == [(9,)]
    for frame in pandas.DataFrame.from_arrow(late), late.to_pandas(), pandas.DataFrame(late):
        assert list(frame["delay"]) == [130, 200, 121] and frame["origin"].isna().sum() == 1
    answer = db.table("flights").aggregate(sum="delay", avg="delay", min="origin")
    assert polars.DataFrame(answer).rows() == [(456, "AMS", 114.0)]


def test_values_of_numpy_and_pandas_are_taken_exactly(db):
    table = db.create_table("t", {"b": "bool", "n": "int64", "x": "float64", "at": "timestamp"})
    at = datetime(2024, 5, 17, tzinfo=timezone.utc)
    table.insert([numpy.True_, numpy.int32(3), numpy.float32(0.5), pandas.Timestamp(at)])
    table.insert({"at": pandas.NaT})
    with pytest.raises(espalier.InvalidArgumentError, match="nanoseconds"):
        table.insert({"at": pandas.Timestamp(1)})
    with pytest.raises(TypeError):
        table.insert({"n": numpy.datetime64(1, "ns")})
    assert list(table) == [(True, 3, 0.5, at), (None,) * 4]


def test_a_stream_outlives_its_database(db):
    db.append("t", pa.table({"word": ["a", "b", "c"]}))
    reader = pa.RecordBatchReader.from_stream(db.table("t").scan(batch_rows=1))
    first = reader.read_next_batch()
    db.close()
    with pytest.raises(OSError, match="closed"):
        reader.read_next_batch()
    assert first.to_pylist() == [{"word": "a"}]
    # A stream that has ended no longer keeps a database that nothing else refers to.
    reader = pa.RecordBatchReader.from_stream(espalier.open(db.path).table("t"))
    assert len(reader.read_all()) == 3
    espalier.open(db.path).close()


def test_a_large_result_borrows_from_pyarrows_pool_and_gives_it_back(db):
    data = pa.table({"n": numpy.arange(1_500_000)})
    db.append("t", data)
    gc.collect()
    before = pa.total_allocated_bytes()
    table = db.table("t").scan(batch_rows=40_000).to_arrow()
    assert table.equals(data)
    assert data.nbytes / 2 < pa.total_allocated_bytes() - before < data.nbytes * 1.25
    del table
    assert pa.total_allocated_bytes() == before
