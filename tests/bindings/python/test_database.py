"""Opening, transactions, snapshots and maintenance."""

import inspect
import pickle
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime, timedelta, timezone

import pytest

import espalier


def test_opening_fails_with_the_cause(db, tmp_path):
    with pytest.raises(espalier.BusyError):
        espalier.open(db.path)
    for options in {"read_only": True}, {"create": False}:
        with pytest.raises(espalier.NotFoundError, match="missing"):
            espalier.open(tmp_path / "missing.esp", **options)
    (tmp_path / "text").write_text("not a database\n" * 1000)
    with pytest.raises(espalier.UnsupportedFormatError):
        espalier.open(tmp_path / "text")
    for options in {"cache_bytes": -1}, {"io_backend": "x"}, {"lock_timeout": float("nan")}:
        with pytest.raises(espalier.InvalidArgumentError, match=next(iter(options))):
            espalier.open(tmp_path / "new.esp", **options)
    with pytest.raises(espalier.InvalidArgumentError, match="NUL"):
        espalier.open(f"{tmp_path}/new.esp\0")
    assert not (tmp_path / "new.esp").exists()


def test_a_block_commits_or_rolls_back(db):
    with db.transaction() as txn:
        txn.tree("settings")[b"theme"] = b"dark"
    with pytest.raises(ZeroDivisionError), db.transaction() as txn:
        txn.tree("settings")[b"theme"] = b"light"
        txn.create_table("t", {"n": "int64"})
        1 / 0
    with db.transaction() as txn:
        txn.tree("settings").clear()
        txn.rollback()
    db.transaction().tree("settings").clear()
    with pytest.raises(espalier.ClosedError):
        txn.tree_names()
    db.close()
    with espalier.open(db.path, read_only=True) as reader:
        assert dict(reader.tree("settings")) == {b"theme": b"dark"}
        assert (reader.table_names(), reader.tree_names()) == ([], ["settings"])


def test_a_savepoint_undoes_its_block(db):
    with db.transaction() as txn:
        tree = txn.tree("t")
        with txn.savepoint():
            tree["kept"] = "1"
            with pytest.raises(KeyError), txn.savepoint():
                tree["undone"] = "2"
                tree["missing"]
    assert list(db.tree("t")) == [b"kept"]


def test_a_block_whose_database_has_closed_does_not_seem_to_commit(db):
    with pytest.raises(espalier.ClosedError), db.transaction() as txn:
        txn.tree("t")
        db.close()
    assert db.closed
    with espalier.open(db.path) as again:
        assert again.tree_names() == []


def test_snapshots_and_readers_keep_their_moment(db):
    table = db.create_table("t", {"n": "int64"})
    table.insert([1])
    db.sync()
    with db.snapshot() as snapshot, espalier.open(db.path, read_only=True) as reader:
        table.update(1, [2])
        db.sync()
        for old in snapshot, reader:
            assert list(old.table("t")) == [(1,)]
            with pytest.raises(espalier.ReadOnlyError):
                old.table("t").insert([3])
            with pytest.raises(espalier.NotFoundError):
                old.tree("missing")
        reader.refresh()
        assert list(reader.table("t")) == [(2,)]


def test_reads_pass_a_writer_and_writes_time_out(db):
    db.tree("t")["k"] = "old"
    with db.transaction() as holder, db.transaction(lock_timeout=0) as waiter:
        holder.tree("t")["k"] = "new"
        assert db.tree("t")["k"] == b"old"
        with pytest.raises(espalier.LockTimeoutError):
            waiter.tree("t")["k"] = "other"
    assert db.tree("t")["k"] == b"new"


def test_transact_retries_until_every_increment_counts(db):
    def increment(txn):
        tree = txn.tree("counts")
        tree["n"] = str(int(tree.get("n", b"0")) + 1)

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda _: db.transact(increment), range(60)))
    assert db.tree("counts")["n"] == b"60"


def test_backup_stats_check_and_defragment(db, tmp_path):
    table = db.create_table("t", {"n": "int64", "word": "text"})
    table.insert_many([n, None if n % 2 else "even"] for n in range(100))
    table.create_index("n")
    db.tree("k")["a"] = "b"
    with db.transaction() as txn:
        txn.table("t").insert([100])
        report, stats = db.backup(tmp_path / "copy.esp"), db.stats()
        assert db.check().problems == []
    assert (report.rows, report.entries) == (100, 1)
    assert (stats.tables["t"].rows, stats.tables["t"].columns["word"].nulls) == (100, 50)
    assert (stats.tables["t"].indexes["by_n"].entries, stats.trees["k"].entries) == (100, 1)
    with pytest.raises(espalier.AlreadyExistsError):
        db.backup(tmp_path / "copy.esp")
    with espalier.open(tmp_path / "copy.esp", read_only=True) as copy:
        assert list(copy.table("t")) == list(table)[:100]
    assert db.defragment() > 0
    assert len(table) == 101


def test_retention_never_deletes_early(db, tmp_path):
    now = datetime.now(timezone.utc)
    table = db.create_table("t", {"at": "timestamp"})
    table.insert_many([[now - timedelta(days=9)], [now - timedelta(days=1)], [None]])
    for age in "3m", "0d", "soon", timedelta(days=-1):
        with pytest.raises(espalier.InvalidArgumentError):
            table.retain(age)
    assert (table.count_expired("1w"), len(table), table.retention) == (1, 3, None)
    table.retain(timedelta(weeks=1))
    assert [row.id for row in table.scan([], row_id_column="id")] == [2, 3]
    assert table.retention == espalier.RetentionRule(timedelta(weeks=1), "at", None, False, False)
    db.backup(tmp_path / "copy.esp")
    with espalier.open(tmp_path / "copy.esp") as copy:
        assert copy.table("t").retention.suspended
        copy.table("t").retain()
        assert copy.table("t").retention == table.retention
    table.remove_retention()
    assert table.retention is None


def test_errors_form_one_tree_and_cross_processes():
    errors = [getattr(espalier, name) for name in espalier.__all__ if name.endswith("Error")]
    assert len(errors) == 18
    for error in errors:
        copy = pickle.loads(pickle.dumps(error("why")))
        assert isinstance(copy, espalier.Error) and (type(copy), str(copy)) == (error, "why")


def test_everything_public_is_documented():
    for owner in "Database", "Transaction", "Table", "Tree", "Scan", "Answer":
        for name, member in inspect.getmembers(getattr(espalier, owner)):
            assert name.startswith("_") or inspect.getdoc(member), f"{owner}.{name}"


def test_the_stubs_name_what_the_module_has():
    stubs = {}
    with open(espalier.__path__[0] + "/_native.pyi") as file:
        source = file.read().replace("from .", "from espalier.")
    exec("from __future__ import annotations\n" + source, stubs)

    def public(members):
        return {name for name in members if not name.startswith("_")}

    for name in public(vars(espalier._native)):
        real = getattr(espalier._native, name)
        assert name in stubs
        assert not inspect.isclass(real) or public(vars(real)) == public(vars(stubs[name]))


def test_a_reader_sees_a_relaxed_commit_after_a_sync(db):
    tree = db.tree("t")
    db.sync()
    with espalier.open(db.path, read_only=True) as reader:
        tree[b"key"] = b"value"
        db.sync()
        reader.refresh()
        assert reader.tree("t")[b"key"] == b"value"
