"""Parquet files as Arrow streams, in both directions and in bounded memory. It needs pyarrow."""

from __future__ import annotations

import json
import os
import shutil
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

from ._durable import sync_folder
from .errors import InvalidArgumentError, NotFoundError, StorageError

try:
    import pyarrow
    import pyarrow.parquet
except ImportError as error:
    raise ImportError("Parquet needs pyarrow: run `pip install pyarrow`") from error

# A row group is gathered in memory, so it ends at whichever of these it reaches first.
_ROW_GROUP_ROWS = 1 << 20
_ROW_GROUP_BYTES = 32 << 20
# The same for a batch that is read.
_BATCH_ROWS = 1 << 15
_BATCH_BYTES = 8 << 20
# How the data file and the log of a database start.
_DATABASE_SIGNATURES = (b"Espalier\r\n\x1a\n", b"Espalier log\r\n\x1a\n")


def write(stream_source: object, path: str | os.PathLike[str], **options: Any) -> int:
    """Writes anything with `__arrow_c_stream__` as a Parquet file, and returns the number of rows.

    The file appears, or replaces the one at `path`, only once it is whole and durable. The options
    are `row_group_size`, in rows, and those of `pyarrow.parquet.ParquetWriter`. The compression is
    zstd unless they name another.
    """
    group_rows = options.pop("row_group_size", None)
    if group_rows is None:
        group_rows = _ROW_GROUP_ROWS
    if group_rows < 1:
        raise InvalidArgumentError(f"row_group_size must be at least 1, not {group_rows}")
    options.setdefault("compression", "zstd")
    rows = 0
    with (
        _replacing(Path(path)) as file,
        pyarrow.RecordBatchReader.from_stream(stream_source) as batches,
        pyarrow.parquet.ParquetWriter(file, batches.schema, **options) as writer,
    ):
        if not batches.schema.names:  # The writer would drop the rows.
            raise InvalidArgumentError("a Parquet file needs at least one column")
        for group in _row_groups(batches, group_rows):
            # The writer gives up its own dictionary if that of a column changes within a group.
            writer.write_table(group.unify_dictionaries(), row_group_size=group_rows)
            rows += group.num_rows
            del group  # Before the next is gathered.
    return rows


def open_stream(path: str | os.PathLike[str]) -> pyarrow.RecordBatchReader:
    """Opens a Parquet file as a stream, which can be read once and holds a batch at a time."""
    file = _open(path, int96_unit="us")
    if any(column.physical_type == "INT96" for column in file.schema):
        batches = _checking_int96(_batches(file), _batches(_open(path, int96_unit="ns")))
    else:
        batches = _batches(file)
    schema = file.schema_arrow
    if index := _named_range_index(schema, file.metadata.num_rows):
        schema = schema.append(pyarrow.field(index[0], pyarrow.int64()))
        batches = _with_column(batches, *index)
    return pyarrow.RecordBatchReader.from_batches(schema, batches)


@contextmanager
def _replacing(path: Path) -> Iterator[BinaryIO]:
    """Gives a new file, which takes the name `path` if the block succeeds, or else is removed."""
    path = path.resolve()
    if path.exists() and not path.is_file():
        raise InvalidArgumentError(f"cannot write Parquet to {path}, which is not a regular file")
    if _is_database(path):
        raise InvalidArgumentError(
            f"cannot write Parquet to {path}, which is a database or the log of one"
        )
    if not path.parent.is_dir():
        raise FileNotFoundError(f"cannot write {path}: there is no folder {path.parent}")
    draft = path.with_name(f".espalier-draft-{uuid.uuid4().hex}")
    try:
        with open(draft, "xb") as file:
            if path.exists():
                shutil.copymode(path, draft)
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    sync_folder(path.parent)


def _is_database(path: Path) -> bool:
    with suppress(OSError), open(path, "rb") as file:
        return file.read(max(map(len, _DATABASE_SIGNATURES))).startswith(_DATABASE_SIGNATURES)
    return False


def _row_groups(batches: Iterable[pyarrow.RecordBatch], most_rows: int) -> Iterator[pyarrow.Table]:
    held: list[pyarrow.RecordBatch] = []
    rows = size = 0
    for batch in batches:
        while batch.num_rows > 0:
            held.append(batch.slice(0, most_rows - rows))
            batch = batch.slice(held[-1].num_rows)
            rows += held[-1].num_rows
            size += held[-1].nbytes
            if rows == most_rows or size >= _ROW_GROUP_BYTES:
                yield pyarrow.Table.from_batches(held)
                held, rows, size = [], 0, 0
    if held:
        yield pyarrow.Table.from_batches(held)


def _open(path: str | os.PathLike[str], int96_unit: str) -> pyarrow.parquet.ParquetFile:
    # Without a buffer size, or with pre-buffering, pyarrow reads whole column chunks at once.
    try:
        return pyarrow.parquet.ParquetFile(
            pyarrow.OSFile(os.fsencode(path)),
            buffer_size=1 << 18,
            pre_buffer=False,
            page_checksum_verification=True,
            coerce_int96_timestamp_unit=int96_unit,
        )
    except FileNotFoundError:
        raise NotFoundError(f"there is no file {path}") from None
    except OSError as error:
        raise StorageError(f"cannot read {path}: {error}") from None
    except pyarrow.ArrowException as error:
        raise InvalidArgumentError(f"cannot read {path} as Parquet: {error}") from None


def _named_range_index(schema: pyarrow.Schema, rows: int) -> tuple[str, range] | None:
    """Finds a column that pandas has left out of the file, and described in its metadata.

    It does that to an index whose values are evenly spaced, such as years. One with no name only
    counts the rows. A description that no longer suits the rows is ignored, as pandas ignores it.
    """
    with suppress(LookupError, TypeError, ValueError):
        [index] = json.loads(schema.metadata[b"pandas"])["index_columns"]
        name, values = index["name"], range(index["start"], index["stop"], index["step"])
        if name is not None and str(name) not in schema.names and len(values) == rows:
            return str(name), values
    return None


def _with_column(
    batches: Iterator[pyarrow.RecordBatch], name: str, values: range
) -> Iterator[pyarrow.RecordBatch]:
    for batch in batches:
        yield batch.append_column(name, pyarrow.array(values[:batch.num_rows], pyarrow.int64()))
        values = values[batch.num_rows:]


def _batches(file: pyarrow.parquet.ParquetFile) -> Iterator[pyarrow.RecordBatch]:
    try:
        for number in range(file.num_row_groups):
            group = file.metadata.row_group(number)
            fitting = _BATCH_BYTES * group.num_rows // max(group.total_byte_size, 1)
            yield from file.iter_batches(max(1, min(fitting, _BATCH_ROWS)), row_groups=[number])
    finally:
        file.close(force=True)


def _checking_int96(
    in_microseconds: Iterator[pyarrow.RecordBatch], in_nanoseconds: Iterator[pyarrow.RecordBatch]
) -> Iterator[pyarrow.RecordBatch]:
    """Passes on the first reading of a file, if its timestamps have lost nothing.

    Spark and Hive write timestamps as INT96. Read in microseconds they are silently cut, and in
    nanoseconds they silently wrap after the year 2262. So the two readings are compared, by a
    multiplication that wraps in the same way.
    """
    from pyarrow.compute import multiply  # Slow to load, and seldom needed.

    for batch, finer in zip(in_microseconds, in_nanoseconds, strict=True):
        for name, column, exact in zip(batch.schema.names, batch.columns, finer.columns):
            if column.type == exact.type or not pyarrow.types.is_timestamp(column.type):
                continue
            if not multiply(column.cast("int64"), 1000).equals(exact.cast("int64")):
                raise ValueError(f"column {name!r} has a time that is finer than a microsecond")
        yield batch
