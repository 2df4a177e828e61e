"""Espalier: an embedded transactional store that keeps each repeated value once.

    with espalier.open("site.esp") as db:
        db.import_files(["access.log"], table="access")
        errors = db.table("access").scan(where=[("status", ">=", 500)])
        frame = polars.DataFrame(errors)

Start reading at `Database`. The package needs nothing else to be installed; only the calls that
say so need pyarrow.
"""

from . import _native
from ._answer import Answer
from ._database import Database, open
from ._filters import Condition, Filters
from ._import import ImportOptions
from ._reports import (
    BackupReport,
    CheckReport,
    ColumnStats,
    ImportCounts,
    ImportReport,
    Stats,
    TableStats,
    TreeStats,
)
from ._row import Row, Value
from ._scan import Scan, ScanOptions
from ._schema import Column, Index, RetentionRule, Schema
from ._table import Table
from ._transaction import Transaction
from ._tree import Tree
from .errors import (
    AlreadyExistsError,
    BusyError,
    ClosedError,
    ConflictError,
    CorruptError,
    DataWarning,
    DeadlockError,
    DiskFullError,
    DuplicateError,
    Error,
    InvalidArgumentError,
    LimitExceededError,
    LockTimeoutError,
    NotFoundError,
    OutcomeUnknownError,
    OutOfMemoryError,
    ReadOnlyError,
    StorageError,
    UnsupportedFormatError,
)

__version__: str = _native.version()

__all__ = [
    "AlreadyExistsError", "Answer", "BackupReport", "BusyError", "CheckReport", "ClosedError",
    "Column", "ColumnStats", "Condition", "ConflictError", "CorruptError", "DataWarning",
    "Database", "DeadlockError", "DiskFullError", "DuplicateError", "Error", "Filters",
    "ImportCounts", "ImportOptions", "ImportReport", "Index", "InvalidArgumentError",
    "LimitExceededError", "LockTimeoutError", "NotFoundError", "OutOfMemoryError",
    "OutcomeUnknownError", "ReadOnlyError", "RetentionRule", "Row", "Scan", "ScanOptions",
    "Schema", "Stats", "StorageError", "Table", "TableStats", "Transaction", "Tree", "TreeStats",
    "UnsupportedFormatError", "Value", "open",
]
