"""Finds Parquet files, and appends them to a table in one transaction."""

import importlib
import os
from collections.abc import Iterator

from . import _native
from ._scope import Scope
from ._sources import opened_stream
from ._table import write_rows
from .errors import Error, InvalidArgumentError


def append_parquet(scope: Scope, paths: list[str], table: str) -> int:
    """Appends all the rows of all the files or none, and returns their number."""
    parquet = importlib.import_module("._parquet", __package__)

    def append_file(session: _native.Session, path: str) -> int:
        reader = parquet.open_stream(path)  # Its errors name the file already.
        try:
            with opened_stream(reader) as stream:
                return session.append(table, stream, True)
        except Error as error:
            error.args = (f"{path}: {error}",)
            raise

    return write_rows(scope, table, True, lambda s: sum(append_file(s, path) for path in paths))


def find_parquet(path: str, recursive: bool, notes: list[str]) -> list[str]:
    """Returns a Parquet file, or the files of a folder that has no others, or else nothing."""
    if not os.path.isdir(path):
        return [path] if _is_parquet(path) else []
    left_out: list[str] = []
    files = _only_parquet(_files(path, recursive, left_out))
    if not files:
        if left_out and _only_parquet(_files(path, True, [])):
            raise InvalidArgumentError(
                f"{path}: its Parquet files are in subfolders; recursive=True takes them in"
            )
        return []
    for file in files:
        if "=" in os.path.dirname(os.path.relpath(file, path)):
            raise InvalidArgumentError(
                f"{file}: the values in the names of its folders would be lost; give append() "
                "pyarrow.dataset.dataset(folder, partitioning='hive').scanner().to_reader()"
            )
    notes += [f"{sub}: this subfolder is left out; recursive=True takes it in" for sub in left_out]
    return files


def _is_parquet(path: str) -> bool:
    return path.lower().endswith(".parquet")


def _only_parquet(files: Iterator[str]) -> list[str]:
    found = []
    try:
        for file in files:
            if not _is_parquet(file):
                return []
            found.append(file)
    except OSError:  # The importer of text reports a folder that cannot be read.
        return []
    return found


def _files(folder: str, recursive: bool, left_out: list[str]) -> Iterator[str]:
    """Lists by name. As Spark and pyarrow do, it passes over the likes of `_SUCCESS` and `.crc`."""
    for name in sorted(os.listdir(folder)):
        path = os.path.join(folder, name)
        if name.startswith((".", "_")):
            continue
        if not os.path.isdir(path) or (recursive and os.path.islink(path)):
            yield path
        elif recursive:
            yield from _files(path, recursive, left_out)
        else:
            left_out.append(path)
