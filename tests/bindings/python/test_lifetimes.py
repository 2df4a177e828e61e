"""Closing, collecting, exiting, forking and signals. Each test has an interpreter of its own."""

import pytest

import espalier

OPEN = """
    import gc, os, signal, sys, threading, time
    import espalier

    def fails(error, call):
        try:
            call()
        except error:
            return True
        return False

    db = espalier.open("test.esp", durable=False, lock_timeout=100, cache_bytes=1 << 22)
    table = db.create_table("t", {"n": "int64"})
    table.insert_many([n] for n in range(50))
    db.tree("k").update({"a": "1", "b": "2"})
"""


def test_nothing_else_needs_to_be_installed(run_script):
    hide = """
        import sys
        sys.modules.update(dict.fromkeys(["pyarrow", "numpy", "pandas", "typing_extensions"]))
    """
    use = """
        assert sum(row.n for row in table) == table.aggregate(sum="n")[0][0] == 1225
        assert db.append("copy", table) == 50 and "<table>" in table._repr_html_()
        assert fails(ImportError, table.scan().to_arrow)
    """
    run_script(hide, OPEN, use)


def test_any_order_of_closing_and_collecting(run_script):
    script = """
        import random, pyarrow
        db.close()
        gc.freeze()

        def use(thing):
            if isinstance(thing, (espalier.Database, espalier.Transaction)):
                thing.__exit__(None, None, None)
            elif hasattr(thing, "__iter__"):
                list(thing)

        for seed in range(25):
            rng = random.Random(seed)
            db = espalier.open("test.esp", cache_bytes=1 << 22, io_backend="portable")
            txn = db.transaction()
            txn.table("t").insert([seed])
            things = [db, txn]
            for owner in db, txn:
                scan = owner.table("t").scan(batch_rows=2, order_by=rng.choice([None, "n"]))
                begun = [pyarrow.RecordBatchReader.from_stream(scan), iter(scan)]
                begun.append(iter(owner.tree("k")))
                things += [scan, scan.__arrow_c_stream__(), *begun, *map(next, begun)]
            del db, txn, owner, scan, begun
            rng.shuffle(things)
            while things:
                cycle = [things.pop()]
                if rng.random() < 0.5:
                    fails((espalier.ClosedError, OSError), lambda: use(cycle[0]))
                if rng.random() < 0.3:
                    cycle.append(cycle)
                del cycle
            gc.collect()
        assert espalier.open("test.esp").check().problems == []
    """
    run_script(OPEN, script)


def test_closing_ends_the_calls_of_other_threads(run_script):
    script = """
        holder, shared = db.transaction(), db.transaction().table("t")
        holder.tree("k")["a"] = "locked"
        os.mkfifo("pipe")
        pipe = os.open("pipe", os.O_RDWR)
        calls = [
            lambda: db.tree("k").pop("a"),
            lambda: db.import_files("pipe"),
            lambda: db.append("copy", table.scan(limit=5)),
            lambda: list(shared.scan(batch_rows=3, row_ids=range(40))),
            lambda: shared.insert([1]),
            lambda: table.aggregate(group_by="n"),
        ]
        started, ended = threading.Barrier(len(calls) + 1), []

        def repeat(call):
            started.wait()
            while not fails(espalier.ClosedError, call):
                pass
            ended.append(call)

        threads = [threading.Thread(target=repeat, args=[call]) for call in calls]
        for thread in threads:
            thread.start()
        started.wait()
        while "copy" not in db.table_names():
            pass
        db.close()
        for thread in threads:
            thread.join()
        assert len(ended) == len(calls)
        db = espalier.open("test.esp")
        assert (len(db.table("t")), db.tree("k")["a"], db.check().problems) == (50, b"1", [])
    """
    run_script(OPEN, script)


def test_exit_with_everything_open_keeps_what_was_committed(run_script, tmp_path):
    script = """
        import pyarrow
        reader = pyarrow.RecordBatchReader.from_stream(table.scan(batch_rows=1))
        batch, rows = reader.read_next_batch(), iter(table)
        next(rows)
        txn = db.transaction()
        txn.tree("k")["a"] = "uncommitted"
        running = threading.Semaphore(0)

        def endless():
            running.release()
            while True:
                yield batch

        def repeat(call):
            running.release()
            while True:
                call()

        source = pyarrow.RecordBatchReader.from_batches(batch.schema, endless())
        calls = [table.count, lambda: list(table), lambda: db.tree("k").pop("a")]
        for call in *calls, lambda: db.append("endless", source):
            threading.Thread(target=repeat, args=[call], daemon=True).start()
        for _ in range(5):
            running.acquire()
        table.insert([50])
    """
    run_script(OPEN, script)
    with espalier.open(tmp_path / "test.esp") as db:
        assert (len(db.table("t")), db.tree("k")["a"], db.table_names()) == (51, b"1", ["t"])


APPEND_IN_A_DAEMON_THREAD = """
    import pyarrow
    batch = pyarrow.record_batch({"n": [1]})

    def start_appending(batches):
        source = pyarrow.RecordBatchReader.from_batches(batch.schema, batches)
        thread = threading.Thread(target=db.append, args=["copy", source], daemon=True)
        thread.start()
        return thread
"""


def test_exit_does_not_end_a_daemon_thread_within_its_source(run_script):
    """The source is nearly always in Python code, and the shutdown lasts until it wants the GIL."""
    script = """
        class SlowToShutDown:
            def __del__(self, sleep=time.sleep):
                sleep(0.1)

        entered = threading.Event()

        def slow_source():
            while True:
                entered.set()
                time.sleep(0.02)
                yield batch

        sys.modules["slow"] = SlowToShutDown()
        start_appending(slow_source())
        entered.wait()
    """
    run_script(OPEN, APPEND_IN_A_DAEMON_THREAD, script)


def test_the_last_exit_handler_can_wait_for_a_daemon_thread_to_append(run_script, tmp_path):
    register = """
        import atexit
        atexit.register(lambda: (go.set(), thread.join(), db.close()))
    """
    script = """
        go = threading.Event()
        thread = start_appending(batch for _ in range(3) if go.wait())
    """
    run_script(register, OPEN, APPEND_IN_A_DAEMON_THREAD, script)
    with espalier.open(tmp_path / "test.esp") as db:
        assert len(db.table("copy")) == 3


def test_a_forked_child_gets_errors_and_harms_nothing(run_script):
    script = """
        db.sync()
        txn, rows = db.transaction(), iter(table.scan(batch_rows=1))
        txn.table("t").insert([50])
        next(rows)
        stream, busy, done = table.__arrow_c_stream__(), txn.table("t"), threading.Event()

        def keep_busy():
            while not done.is_set():
                busy.count()

        thread = threading.Thread(target=keep_busy)
        thread.start()
        for attempt in range(4):
            if os.fork() == 0:
                for call in table.count, busy.count, txn.commit, db.snapshot, lambda: list(rows):
                    assert fails(espalier.ClosedError, call)
                assert db.closed and len(espalier.open(db.path, read_only=True).table("t")) == 50
                if attempt % 2:
                    txn.rollback()
                    db.close()
                    del db, txn, table, busy, rows, stream
                sys.exit()
            assert os.wait()[1] == 0
        done.set()
        thread.join()
        txn.commit()
        assert (len(list(rows)), len(table), db.check().problems) == (49, 51, [])
    """
    run_script(OPEN, script)


# None of these calls would end by itself. The signal comes from a thread, which gets the GIL only
# when the call releases it, however slow the machine is.
CTRL_C = """
    def interrupted(call):
        calling = []

        def send():
            while not calling:
                time.sleep(0.01)
            time.sleep(0.1)
            os.kill(os.getpid(), signal.SIGINT)

        threading.Thread(target=send).start()
        calling.append(call)
        return fails(KeyboardInterrupt, call)

    sys.setswitchinterval(1000)
    signal.signal(signal.SIGINT, signal.default_int_handler)
"""
ENDLESS = {
    "locks": """
        holder, waiter = db.transaction(), db.transaction()
        holder.table("t").update(1, [-1])
        assert interrupted(lambda: table.update(1, [-2]))
        assert interrupted(lambda: waiter.table("t").aggregate(sum="n"))
        assert interrupted(lambda: db.append("copy", waiter.table("t")))
        holder.commit()
        assert waiter.table("t").get(1) == (-1,) and db.table_names() == ["t"]
    """,
    "import": """
        os.mkfifo("pipe")
        pipe = os.open("pipe", os.O_RDWR)
        assert interrupted(lambda: db.import_files("pipe"))
        assert db.append("copy", table) == 50
    """,
    "pyarrow": """
        import itertools, pyarrow
        batch = pyarrow.record_batch({"n": [1]})
        source = pyarrow.RecordBatchReader.from_batches(batch.schema, itertools.repeat(batch))
        assert interrupted(lambda: db.append("t", source)) and len(table) == 50

        def in_python():
            yield batch
            time.sleep(100)

        source = pyarrow.RecordBatchReader.from_batches(batch.schema, in_python())
        assert interrupted(lambda: db.append("t", source)) and len(table) == 50
        holder, waiter = db.transaction(), db.transaction(isolation="read_committed")
        holder.table("t").update(1, [-1])
        assert interrupted(waiter.table("t").scan().to_arrow)
    """,
    "a handler that uses the database": """
        holder, waiter = db.transaction(), db.transaction()
        holder.table("t").update(1, [-1])

        def handler(*_):
            assert fails(espalier.BusyError, db.close) and fails(espalier.BusyError, waiter.commit)
            holder.commit()

        signal.signal(signal.SIGINT, handler)
        blocked = waiter.table("t")
        assert not interrupted(lambda: blocked.update(1, [-2]))
        waiter.commit()
        assert table.get(1) == (-2,)
    """,
}


@pytest.mark.parametrize("name", ENDLESS)
def test_long_calls_release_the_gil_and_answer_ctrl_c(run_script, name):
    run_script(OPEN, CTRL_C, ENDLESS[name])
