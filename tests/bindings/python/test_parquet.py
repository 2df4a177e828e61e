"""Parquet in and out."""

import datetime
import json
import os
import random

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import espalier
from espalier import _parquet

UTC = datetime.timezone.utc


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "out").mkdir()
    return tmp_path / "out"


def every_type(seed, rows):
    rng = random.Random(seed)

    def column(make, kind):
        return pa.array([None if rng.random() < 0.2 else make() for _ in range(rows)], kind)

    return pa.table({
        "flag": column(lambda: rng.random() < 0.5, pa.bool_()),
        "count": column(lambda: rng.randrange(-2**63, 2**63), pa.int64()),
        "ratio": column(lambda: rng.choice([rng.random(), float("inf"), -1e300]), pa.float64()),
        "word": column(lambda: rng.choice(["", "é", "GET", "x" * 300]), pa.string()),
        "raw": column(lambda: rng.randbytes(rng.randrange(9)), pa.binary()),
        "day": column(lambda: rng.randrange(-100_000, 100_000), pa.date32()),
        "clock": column(lambda: rng.randrange(86_400 * 10**6), pa.time64("us")),
        "at": column(lambda: rng.randrange(-2**55, 2**57), pa.timestamp("us", "UTC")),
    })


def stream_of(batches):
    return pa.RecordBatchReader.from_batches(pa.schema([("n", pa.int64())]), batches)


@pytest.mark.parametrize("seed, rows", [(1, 0), (2, 1), (3, 3000)])
def test_every_type_goes_in_and_comes_out(db, folder, seed, rows):
    data = every_type(seed, rows)
    pq.write_table(data, folder / "in.parquet", row_group_size=700)
    assert db.import_parquet(folder / "in.parquet", "t") == rows
    db.table("t").scan().to_parquet(folder / "out.parquet")
    assert pq.read_table(folder / "out.parquet").equals(data)


def test_a_scan_with_dictionaries_keeps_its_values(db, folder):
    data = every_type(4, 500)
    db.append("t", data)
    scan = db.table("t").scan(["word"], dictionaries=["word"], batch_rows=7)
    scan.to_parquet(folder / "out.parquet")
    assert pq.read_table(folder / "out.parquet")["word"].to_pylist() == data["word"].to_pylist()


@pytest.mark.parametrize("options, codec", [({}, "ZSTD"), ({"compression": "snappy"}, "SNAPPY")])
def test_batches_are_gathered_into_row_groups(folder, options, codec):
    batches = [pa.record_batch({"n": range(i, i + 30)}) for i in range(0, 240, 30)]
    assert _parquet.write(stream_of(batches), folder / "f", row_group_size=100, **options) == 240
    metadata = pq.read_metadata(folder / "f")
    assert [metadata.row_group(i).num_rows for i in range(3)] == [100, 100, 40]
    assert metadata.row_group(0).column(0).compression == codec
    assert pq.read_table(folder / "f")["n"].to_pylist() == list(range(240))


def test_neither_direction_holds_the_whole_file(folder, monkeypatch):
    monkeypatch.setattr(_parquet, "_ROW_GROUP_BYTES", 1 << 20)
    before, held = pa.total_allocated_bytes(), []

    def batches():
        for seed in range(128):  # 32 MiB, which does not compress.
            held.append(pa.total_allocated_bytes() - before)
            buffer = pa.allocate_buffer(1 << 18)
            memoryview(buffer).cast("B")[:] = random.Random(seed).randbytes(1 << 18)
            yield pa.record_batch({"n": pa.Array.from_buffers(pa.int64(), 1 << 15, [None, buffer])})

    _parquet.write(stream_of(batches()), folder / "f", use_dictionary=False)
    pq.write_table(pq.read_table(folder / "f"), folder / "one-group", row_group_size=1 << 22)
    rows = 0
    for batch in _parquet.open_stream(folder / "one-group"):
        held.append(pa.total_allocated_bytes() - before)
        rows += batch.num_rows
    assert rows == 1 << 22
    assert max(held) < 8 << 20


def test_a_file_appears_only_when_it_is_whole(folder):
    def batches():
        yield pa.record_batch({"n": [1, 2]})
        assert not (folder / "f").exists()
        yield pa.record_batch({"n": [3]})

    _parquet.write(stream_of(batches()), folder / "f", row_group_size=1)
    assert [path.name for path in folder.iterdir()] == ["f"]


def test_a_failed_write_leaves_the_old_file(db, folder):
    (folder / "f").write_text("old")
    table = db.create_table("t", {"word": "text"})
    table.insert_many([["fine"], [b"\xff".decode(errors="surrogateescape")]])
    with pytest.raises(Exception, match="UTF-8"):
        table.scan(batch_rows=1).to_parquet(folder / "f", row_group_size=1)
    assert [path.read_text() for path in folder.iterdir()] == ["old"]


def test_a_replaced_file_keeps_its_mode_and_its_links(folder):
    (folder / "f").touch(0o600)
    (folder / "link").symlink_to("f")
    _parquet.write(pa.table({"n": [1]}), folder / "link")
    assert pq.read_table(folder / "f").num_rows == 1
    assert (folder / "f").stat().st_mode & 0o777 == 0o600


def test_bad_targets_are_refused(folder):
    with pytest.raises(ValueError, match="not a regular file"):
        _parquet.write(pa.table({"n": [1]}), folder)
    with pytest.raises(FileNotFoundError, match="no folder"):
        _parquet.write(pa.table({"n": [1]}), folder / "missing" / "f")


def test_int96_times_are_exact_or_refused(db, folder):
    times = [datetime.datetime(year, 1, 2, 3, 4, 5, 6, UTC) for year in (1500, 2024, 9999)] + [None]
    pq.write_table(pa.table({"at": times}), folder / "f", use_deprecated_int96_timestamps=True)
    db.import_parquet(folder / "f", "t")
    assert [row[0] for row in db.table("t")] == times

    finer = pa.table({"at": pa.array([1001], pa.timestamp("ns"))})
    pq.write_table(finer, folder / "f", use_deprecated_int96_timestamps=True)
    with pytest.raises(Exception, match="'at' has a time that is finer than a microsecond"):
        db.import_parquet(folder / "f", "t")
    assert len(db.table("t")) == len(times)


def test_a_damaged_file_appends_nothing(db, folder):
    pq.write_table(pa.table({"n": range(2000)}), folder / "f", row_group_size=1000,
                   write_page_checksum=True, compression="none", use_dictionary=False)
    with open(folder / "f", "r+b") as file:
        file.seek(pq.read_metadata(folder / "f").row_group(1).column(0).data_page_offset + 500)
        file.write(b"damage")
    with pytest.raises(Exception, match="checksum"):
        db.import_parquet(folder / "f", "t")
    assert db.table_names() == []


def test_a_nested_column_is_refused_by_name(db, folder):
    pq.write_table(pa.table({"n": [1], "tags": [["a"]]}), folder / "f")
    with pytest.raises(espalier.InvalidArgumentError, match="tags"):
        db.import_parquet(folder / "f", "t")
    assert db.table_names() == []


def test_a_database_is_not_replaced_and_rows_need_a_column(db, folder):
    db.append("t", pa.table({"n": [1]}))
    for path in db.path, f"{db.path}-log":
        with pytest.raises(espalier.InvalidArgumentError, match="which is a database"):
            db.table("t").scan().to_parquet(path)
    assert db.append("t", pa.table({"n": [2]})) == 1
    with pytest.raises(espalier.InvalidArgumentError, match="at least one column"):
        db.table("t").scan([]).to_parquet(folder / "f")
    assert os.listdir(folder) == []


@pytest.mark.parametrize("name, stop, added", [
    ("year", 2030, {"year": [2000, 2010, 2020]}), (None, 2030, {}), ("year", 2040, {}),
])
def test_an_index_that_pandas_only_describes_is_imported(db, folder, name, stop, added):
    index = {"kind": "range", "name": name, "start": 2000, "stop": stop, "step": 10}
    data = pa.table({"n": [7, 8, 9]}, metadata={"pandas": json.dumps({"index_columns": [index]})})
    pq.write_table(data, folder / "f", row_group_size=2)
    db.import_parquet(folder / "f", "t")
    assert pa.table(db.table("t")).to_pydict() == {"n": [7, 8, 9]} | added


def test_a_file_that_cannot_be_opened_is_named(db, folder):
    with pytest.raises(espalier.NotFoundError, match="a.parquet"):
        db.import_parquet(folder / "a.parquet")
    (folder / "a.parquet").write_text("a,b")
    with pytest.raises(espalier.InvalidArgumentError, match="a.parquet as Parquet"):
        db.import_parquet(folder / "a.parquet")
    with pytest.raises(espalier.StorageError, match="out"):
        db.import_parquet(folder, "t")


def test_a_path_need_not_be_utf8(db, folder):
    path = folder / os.fsdecode(b"\xff.parquet")
    _parquet.write(pa.table({"n": [1]}), path)
    assert db.import_parquet(path, "t") == 1


def test_several_files_are_imported_together_or_not_at_all(db, folder):
    pq.write_table(pa.table({"n": [1]}), folder / "a.parquet")
    pq.write_table(pa.table({"n": ["x"]}), folder / "b.parquet")
    db.import_files(folder / "a.parquet", "t")
    for name in "t", "new":
        with pytest.raises(espalier.InvalidArgumentError, match="b.parquet: .*'n'"):
            db.import_files([folder / "a.parquet", folder / "b.parquet"], name)
    assert db.table_names() == ["t"] and list(db.table("t")) == [(1,)]


def test_a_folder_of_parquet_files_is_imported(db, folder):
    (folder / "old").mkdir()
    (folder / "_SUCCESS").touch()
    pq.write_table(pa.table({"n": [3]}), folder / "old" / "c.parquet")
    with pytest.raises(espalier.InvalidArgumentError, match="recursive=True"):
        db.import_files(folder)
    pq.write_table(pa.table({"n": [2]}), folder / "b.parquet")
    pq.write_table(pa.table({"n": [1]}), folder / "a.parquet")
    report = db.import_files(folder)
    assert report.tables == {"out": espalier.ImportCounts(2)} and "old" in report.notes[0]
    db.import_files(folder, "all", recursive=True)
    assert list(db.table("all")) == [(1,), (2,), (3,)]
    (folder / "old").rename(folder / "year=2024")
    with pytest.raises(espalier.InvalidArgumentError, match="year=2024.*would be lost"):
        db.import_files(folder, recursive=True)
