"""What the driver learns about the files of a read: their columns, and their rows' ids."""

import os
import socket
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from pyspark.sql.types import StructField, StructType

from .. import Condition, Database, Error, InvalidArgumentError, NotFoundError
from .. import open as open_database
from ._folder import find_databases
from ._options import ReadOptions
from ._types import SPARK_TYPES, can_read_as, stored_type, wider

_OPENED_AT_ONCE = 8


@dataclass(frozen=True)
class File:
    """One database's table, as it was when the read was planned."""

    path: Path
    table: str
    types: dict[str, str]  # Of all its columns, in order.
    usual_columns: tuple[str, ...]  # Those that a scan gives by default.
    row_ids: range
    host: str
    inode: int

    def was_replaced(self) -> bool:
        """It can tell only on the planner's machine, since others may number inodes differently."""
        return socket.gethostname() == self.host and os.stat(self.path).st_ino != self.inode

    def conditions(self, where: Iterable[Condition]) -> list[Condition] | None:
        """Returns the conditions that remain to be tested, or None if no row can pass.

        A column that the file lacks is NULL in every row.
        """
        remaining = []
        for condition in where:
            if condition[0] in self.types:
                remaining.append(condition)
            elif condition[1].lower() != "is null":
                return None
        return remaining


@contextmanager
def reading(path: Path, options: ReadOptions) -> Iterator[Database]:
    """Opens a snapshot of a file, and puts the file's name into any error."""
    try:
        with open_database(path, read_only=True, cache_bytes=options.cache_bytes) as database:
            yield database
    except Error as error:
        if str(path) in str(error):
            raise
        raise type(error)(f"{path}: {error}") from None


class Plan:
    """The files of one `load`."""

    def __init__(self, options: ReadOptions) -> None:
        self.options = options
        paths = find_databases(options.paths)
        table = options.table or _only_table(paths[0], options)
        with ThreadPoolExecutor(_OPENED_AT_ONCE) as pool:
            self.files = list(pool.map(lambda path: _describe(path, table, options), paths))
        self._require_columns([*(options.columns or ()), *(c[0] for c in options.where)])

    def merged_schema(self) -> StructType:
        """Returns the columns of all the files, in the order in which they first occur."""
        names = self.options.columns or [n for file in self.files for n in file.usual_columns]
        types = {name: self._merged_type(name) for name in dict.fromkeys(names)}
        types |= self._added_columns()
        return StructType([StructField(name, SPARK_TYPES[kind]) for name, kind in types.items()])

    def check_schema(self, schema: StructType) -> None:
        """Checks that the files can be read with this schema, which may be the user's own."""
        added = self._added_columns()
        self._require_columns(name for name in schema.names if name not in added)
        for field in schema:
            for file in self.files:
                stored = added.get(field.name) or file.types.get(field.name)
                if stored and not can_read_as(stored, field):
                    raise InvalidArgumentError(
                        f"column {field.name!r} is {stored} in {file.path}, so it cannot be read "
                        f"as {field.dataType.simpleString()}"
                    )

    def is_stored_as(self, field: StructField) -> bool:
        """Whether the field's values are those in the files, with no conversion."""
        types = {file.types[field.name] for file in self.files if field.name in file.types}
        is_mended = types == {"text"} and self.options.invalid_utf8 == "replace"
        return types == {stored_type(field)} and not is_mended

    def _added_columns(self) -> dict[str, str]:
        options = self.options
        added = {}
        for name, kind in (options.file_column, "text"), (options.row_id_column, "int64"):
            if name in added or any(name in file.types for file in self.files):
                raise InvalidArgumentError(f"there is already a column {name!r}; add another name")
            if name:
                added[name] = kind
        return added

    def _require_columns(self, names: Iterable[str]) -> None:
        known = dict.fromkeys(name for file in self.files for name in file.types)
        for name in names:
            if name not in known:
                raise NotFoundError(f"no file has a column {name!r}; they have {', '.join(known)}")

    def _merged_type(self, name: str) -> str:
        first, *others = (file for file in self.files if name in file.types)
        merged = first.types[name]
        for file in others:
            if (both := wider(merged, file.types[name])) is None:
                raise InvalidArgumentError(
                    f"column {name!r} is {first.types[name]} in {first.path}, but "
                    f"{file.types[name]} in {file.path}; leave it out with the option columns, "
                    "or give a schema in which it is a string"
                )
            merged = both
        return "blob" if merged == "text" and self.options.invalid_utf8 == "binary" else merged


def _only_table(path: Path, options: ReadOptions) -> str:
    with reading(path, options) as database:
        names = database.table_names()
    tables = [name for name in names if name not in {f"{other}_rejects" for other in names}]
    if len(tables) != 1:
        listed = ", ".join(names) or "none"
        raise InvalidArgumentError(f"set the option table; the tables of {path} are: {listed}")
    return tables[0]


def _describe(path: Path, name: str, options: ReadOptions) -> File:
    inode = os.stat(path).st_ino
    with reading(path, options) as database:
        table = database.table(name)
        types = {column.name: column.type for column in table.schema.columns}
        usual = table.scan().columns
        file = File(path, name, types, usual, table.id_range(), socket.gethostname(), inode)
        # A bad condition should fail here, and not in every task.
        table.scan(where=[condition for condition in options.where if condition[0] in types])
    return file
