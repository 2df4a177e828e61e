"""Opening, closing and maintaining a database."""

from __future__ import annotations

import os
import pathlib
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import TYPE_CHECKING, Any, Literal, TypeVar

from . import _native
from ._arguments import Path, choice, path_bytes
from ._aside import run_aside
from ._catalog import Catalog
from ._exit import connections
from ._import import ImportOptions, import_files
from ._import_parquet import append_parquet
from ._reports import BackupReport, CheckReport, ImportReport, Stats, stats_from_native
from ._scope import AutoCommit, back_off, lock_timeout_millis
from ._transaction import Transaction
from .errors import ConflictError

if TYPE_CHECKING:
    from typing_extensions import Unpack

T = TypeVar("T")
Isolation = Literal[
    "read_uncommitted", "read_committed", "repeatable_read", "serializable", "snapshot"
]

# The numbers of the library's OpenMode.
_CREATE, _READ_WRITE, _READ_ONLY = range(3)


def open(
    path: Path,
    *,
    read_only: bool = False,
    create: bool = True,
    durable: bool = True,
    lock_timeout: float = 30,
    cache_bytes: int | None = None,
    snapshot_bytes: int | None = None,
    checkpoint_bytes: int | None = None,
    compression_level: int | None = None,
    io_backend: Literal["automatic", "portable"] = "automatic",
    direct_io: bool = False,
    scratch_folder: Path | None = None,
) -> Database:
    """Opens a database, and recovers it if it was not closed cleanly.

    One writer can have a file open, and a second gets `BusyError`. Any number of readers can too.

    Args:
        read_only: Reads what is committed and on disk at this moment, until `Database.refresh`.
        create: Whether a writer makes the file if it is missing.
        durable: Whether a commit waits until it is on disk. If not, a crash may lose the commits of
            the last tenth of a second, but never part of one. Another process, or any read-only
            database, is sure to see such a commit only after the next sync: that comes by itself
            in about that time, or at once with `Database.sync`.
        lock_timeout: The seconds to wait for each lock.
        cache_bytes: The memory for cached pages, by default 256 MiB.
        snapshot_bytes: The memory for the old rows that snapshots need, by default 256 MiB. Past
            it, the oldest snapshot fails with `LimitExceededError`.
        checkpoint_bytes: How much log is written before a checkpoint, by default 256 MiB.
        compression_level: A zstd level, by default 3.
        io_backend: "portable" does without io_uring.
        direct_io: Bypasses the kernel's cache.
        scratch_folder: Where large sorts keep their files, by default beside the database.
    """
    lock_timeout_millis(lock_timeout)
    options = {
        "mode": _READ_ONLY if read_only else _CREATE if create else _READ_WRITE,
        "cache_bytes": cache_bytes,
        "snapshot_bytes": snapshot_bytes,
        "checkpoint_bytes": checkpoint_bytes,
        "compression_level": compression_level,
        "io_backend": choice("io_backend", io_backend, ("automatic", "portable")),
        "direct_io": direct_io,
        "scratch_folder": b"" if scratch_folder is None else path_bytes(scratch_folder),
    }
    real_path = os.path.realpath(path_bytes(path))
    connection = run_aside(lambda: _native.Connection(real_path, options))
    connections.add(connection)
    return Database(AutoCommit(connection, bool(durable), lock_timeout), real_path, options)


class Database(Catalog):
    """An open database, from `espalier.open`. A `with` block closes it.

    Any number of threads may use it. Its own calls, and those of its tables and trees, each run in
    a transaction of their own: reads in a snapshot, and writes with a commit. For several calls in
    one, see `transaction` and `snapshot`. A forked child must open the file for itself, because
    the parent's objects raise `ClosedError` there.
    """

    def __init__(self, scope: AutoCommit, path: bytes, options: dict[str, Any]) -> None:
        super().__init__(scope)
        self._auto_commit = scope
        self._begin = scope.begin
        self._connection = scope.connection
        self._path = path
        self._options = options

    @property
    def path(self) -> pathlib.Path:
        """The file's absolute path."""
        return pathlib.Path(os.fsdecode(self._path))

    @property
    def read_only(self) -> bool:
        """Whether it was opened only to read."""
        return bool(self._options["mode"] == _READ_ONLY)

    @property
    def closed(self) -> bool:
        """Whether it has been closed, or belongs to the parent of this process."""
        return self._connection.is_closed()

    def close(self) -> None:
        """Writes everything into the data file, and closes it. Closing twice is harmless.

        Open transactions are rolled back, and unfinished scans and the calls of other threads fail
        with `ClosedError`. Arrow data that has been read stays valid.
        """
        self._connection.close()

    def __enter__(self) -> Database:
        return self

    def __exit__(self, error_type: object, error: object, traceback: object) -> None:
        self.close()

    def transaction(
        self,
        *,
        isolation: Isolation = "serializable",
        durable: bool | None = None,
        lock_timeout: float | None = None,
    ) -> Transaction:
        """Begins a transaction. `durable` and `lock_timeout` default to those of `open`."""
        return Transaction(self._begin(isolation, durable, lock_timeout))

    def snapshot(self) -> Transaction:
        """Begins a transaction that reads what is committed now, takes no lock and cannot write."""
        return self.transaction(isolation="snapshot")

    def transact(
        self,
        work: Callable[[Transaction], T],
        *,
        attempts: int = 100,
        isolation: Isolation = "serializable",
        durable: bool | None = None,
        lock_timeout: float | None = None,
    ) -> T:
        """Runs `work` in a transaction and commits, and starts again after a `ConflictError`."""

        def attempt() -> T:
            with Transaction(self._begin(isolation, durable, lock_timeout)) as txn:
                return work(txn)

        for number in range(1, attempts):
            with suppress(ConflictError):
                return attempt()
            back_off(number)
        return attempt()

    def import_files(
        self,
        files: Path | Iterable[Path],
        table: str | None = None,
        **options: Unpack[ImportOptions],
    ) -> ImportReport:
        """Imports logs, CSV or JSON, plain or compressed, or folders of them, as `dbtool import`.

        The format and the types are detected, and a second import adds only what is new. The table
        is named after the first file by default. `ImportOptions` lists the options. Lines that
        cannot be read go to a table of rejects, with a `DataWarning`.

        Unless it is `strict`, it commits as it goes: after an error or Ctrl-C the rows so far are
        kept, and another call goes on from there. Nothing else may append to the table meanwhile.

        Files named `*.parquet`, and folders that hold only those, are read as by `import_parquet`,
        all in one transaction.
        """
        return import_files(self._auto_commit, files, table, options)

    def import_parquet(self, path: Path, table: str | None = None) -> int:
        """Streams a Parquet file into a table as `append` does, and returns the number of rows.

        It needs pyarrow. The table is named after the file by default. Importing a file twice
        appends its rows twice.
        """
        name = _native.default_table_name(path_bytes(path)) if table is None else table
        return append_parquet(self._scope, [os.fsdecode(path)], name)

    def refresh(self) -> None:
        """Advances a read-only database to what is committed and on disk now.

        For a commit with `durable=False`, see `sync`. A writer is always up to date.
        """
        self._connection.refresh()

    def sync(self) -> None:
        """Makes every commit so far durable, and visible to readers that then open or refresh."""
        self._connection.sync()

    def checkpoint(self) -> None:
        """Writes all changed pages, so that recovery and new readers need not replay the log."""
        self._connection.checkpoint()

    def backup(self, target: Path, *, compression_level: int = 3) -> BackupReport:
        """Copies what is committed to a new, densely packed file, while writers go on.

        The file appears whole or not at all. Its retention rules are suspended.
        """
        return BackupReport(*self._connection.backup(path_bytes(target), compression_level))

    def defragment(self) -> int:
        """Shrinks the file while it is in use, and returns its new size in bytes."""
        return self._connection.defragment()

    def stats(self) -> Stats:
        """Reads the whole database, and reports where its space goes."""
        return stats_from_native(self._inspect(_native.Connection.stats))

    def check(self) -> CheckReport:
        """Reads the whole database, and reports any damage."""
        return CheckReport(*self._inspect(_native.Connection.check))

    def _inspect(self, inspect: Callable[[_native.Connection], T]) -> T:
        """These calls need a database to themselves, so they get a reader of their own."""
        self.sync()

        def work() -> T:
            reader = _native.Connection(self._path, self._options | {"mode": _READ_ONLY})
            try:
                return inspect(reader)
            finally:
                reader.close()

        return run_aside(work)

    def __repr__(self) -> str:
        state = ", closed" if self.closed else ", read-only" if self.read_only else ""
        return f"<espalier.Database {str(self.path)!r}{state}>"
