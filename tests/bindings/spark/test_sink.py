"""The sink, called as Spark calls it but without starting Spark."""

import datetime
import fcntl
import itertools
import os
import shutil
import threading

import pyarrow as pa
import pytest
from pyspark.sql import types

import espalier
from espalier.spark import EspalierDataSource
from espalier.spark._folder import find_databases


class Killed(BaseException):
    pass


def start(folder, overwrite=False, kind=types.LongType(), table="t"):
    schema = types.StructType([types.StructField("n", kind)])
    return EspalierDataSource({"path": str(folder), "table": table}).writer(schema, overwrite)


def task(writer, *values):
    return writer.write(iter([pa.record_batch({"n": list(values)})] if values else []))


def save(folder, *values, overwrite=False):
    writer = start(folder, overwrite)
    writer.commit([task(writer, value) for value in values])


def seen(folder):
    values = []
    for path in find_databases([str(folder)]):
        with espalier.open(path, read_only=True) as db:
            values += [row[0] for row in db.table("t")]
    return sorted(values)


def test_only_the_accepted_attempts_appear_and_only_at_the_commit(tmp_path):
    save(tmp_path, 0)
    writer = start(tmp_path)
    task(writer, 1, 2)  # An attempt whose answer was lost.
    messages = [task(writer, 1, 2), task(writer), task(writer, 3)]
    assert seen(tmp_path) == seen(tmp_path / "**" / "*.esp") == [0]
    writer.commit(messages)
    assert seen(tmp_path) == [0, 1, 2, 3]
    assert len(os.listdir(tmp_path)) == 3


def test_an_abort_leaves_nothing_even_of_a_late_task(tmp_path):
    save(tmp_path, 0)
    before = os.listdir(tmp_path)
    writer = start(tmp_path, overwrite=True)
    writer.abort([task(writer, 1), None])
    with pytest.raises(espalier.NotFoundError, match="the job has ended"):
        task(writer, 2)
    assert os.listdir(tmp_path) == before


@pytest.mark.parametrize("overwrite", [False, True])
@pytest.mark.parametrize("fault", [Killed, OSError])
def test_a_commit_that_stops_anywhere_shows_all_or_nothing(tmp_path, monkeypatch, overwrite, fault):
    save(tmp_path / "original", 1, 2)
    old, new = [1, 2], [3, 4] if overwrite else [1, 2, 3, 4]
    outcomes = []
    for doomed in itertools.count():
        folder = shutil.copytree(tmp_path / "original", tmp_path / str(doomed))
        writer = start(folder, overwrite)
        messages = [task(writer, 3), task(writer, 4)]
        calls = itertools.count()

        def failing(call):
            def instead(*arguments, **options):
                if next(calls) == doomed:
                    raise fault
                return call(*arguments, **options)
            return instead

        with monkeypatch.context() as patch:
            for name in "rename", "unlink", "rmdir", "fsync":
                patch.setattr(os, name, failing(getattr(os, name)))
            has_failed = False
            try:
                writer.commit(messages)
            except OSError:
                has_failed = True
                writer.abort(messages)
            except Killed:
                pass
        outcomes.append(seen(folder))
        if fault is OSError:
            assert outcomes[-1] == (old if has_failed else new)
        if has_failed:
            assert sorted(os.listdir(folder)) == sorted(os.listdir(tmp_path / "original"))
        save(folder, 5)
        assert seen(folder) == outcomes[-1] + [5]
        assert not list(folder.glob("_committed-*"))
        if next(calls) <= doomed:
            break
    assert [outcome for outcome, _ in itertools.groupby(outcomes)] == [old, new]


def test_jobs_can_append_at_once(tmp_path):
    one, other = start(tmp_path), start(tmp_path)
    message = task(one, 1)
    other.commit([task(other, 2)])
    one.commit([message])
    assert seen(tmp_path) == [1, 2]


def test_an_overwrite_that_commits_during_another_replaces_it(tmp_path, monkeypatch):
    one, other = start(tmp_path, overwrite=True), start(tmp_path, overwrite=True)
    first, second = task(one, 1), task(other, 2)
    thread = threading.Thread(target=other.commit, args=([second],))
    has_arrived, flock, rename = threading.Event(), fcntl.flock, os.rename

    def announced_flock(*arguments):
        has_arrived.set()
        flock(*arguments)

    def rename_once_the_other_waits(*arguments):
        monkeypatch.setattr(os, "rename", rename)
        monkeypatch.setattr(fcntl, "flock", announced_flock)
        thread.start()
        assert has_arrived.wait(30)
        rename(*arguments)

    monkeypatch.setattr(os, "rename", rename_once_the_other_waits)
    one.commit([first])
    thread.join()
    assert seen(tmp_path) == [2]


def test_an_append_cannot_make_its_folder_unreadable(tmp_path):
    save(tmp_path, 1)
    before = os.listdir(tmp_path)
    with pytest.raises(espalier.InvalidArgumentError, match="'n' is int64 in .*, so text cannot"):
        start(tmp_path, kind=types.StringType())
    with pytest.raises(espalier.InvalidArgumentError, match="table 'data' beside .*, which has t;"):
        start(tmp_path, table="data")
    assert os.listdir(tmp_path) == before
    start(tmp_path, kind=types.DoubleType())
    start(tmp_path, overwrite=True, kind=types.StringType())


def test_a_job_with_no_rows_leaves_its_columns(tmp_path):
    save(tmp_path, 1)
    save(tmp_path, overwrite=True)
    assert seen(tmp_path) == []
    assert EspalierDataSource({"path": str(tmp_path)}).schema().simpleString() == "struct<n:bigint>"


def test_overwrite_spares_other_databases(make, tmp_path):
    make("host.esp", {"n": "int64"}, [[1]])
    with pytest.raises(espalier.InvalidArgumentError, match="host.esp is another database"):
        start(tmp_path, overwrite=True)
    with pytest.raises(espalier.InvalidArgumentError, match="is a file"):
        start(tmp_path / "host.esp", overwrite=True)
    assert os.listdir(tmp_path) == ["host.esp"]


@pytest.mark.parametrize("kind", [types.DecimalType(9, 2), types.ArrayType(types.LongType())])
def test_a_type_that_cannot_be_stored_is_refused_before_any_work(tmp_path, kind):
    with pytest.raises(espalier.InvalidArgumentError, match=f"'n' has the type {kind.typeName()}"):
        start(tmp_path / "out", kind=kind)
    assert os.listdir(tmp_path) == []


@pytest.mark.parametrize("hours", [-1, 25])
def test_an_interval_must_be_a_time_of_day(tmp_path, hours):
    with pytest.raises(espalier.InvalidArgumentError, match="column .n."):
        task(start(tmp_path, kind=types.DayTimeIntervalType()), datetime.timedelta(hours=hours))
