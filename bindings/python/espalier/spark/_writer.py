"""The sink: each task writes a database of its own, and the job's commit publishes them."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import pyarrow
from pyspark.sql.datasource import DataSourceArrowWriter, WriterCommitMessage
from pyspark.sql.types import StructType

from .. import InvalidArgumentError, NotFoundError
from .. import open as open_database
from ._folder import Job, one_part_of_each_job
from ._options import WriteOptions
from ._types import stored_type, wider


@dataclass
class Written(WriterCommitMessage):
    """The file of one attempt at a task, if it had any rows."""

    path: Path | None


class Writer(DataSourceArrowWriter):
    """Spark makes this on the driver. It calls `write` in each task, and the rest on the driver."""

    def __init__(self, options: WriteOptions, schema: StructType, overwrite: bool) -> None:
        self._options = options
        self._columns = {field.name: stored_type(field) for field in schema}
        for name in self._columns:
            if schema.names.count(name) > 1:
                raise InvalidArgumentError(f"two columns are named {name!r}; rename one")
        for part in [] if overwrite else one_part_of_each_job(options.folder):
            with suppress(NotFoundError):  # Another job has just overwritten it.
                self._check_can_join(part)
        self._job = Job(options.folder, overwrite)

    def write(self, iterator: Iterator[pyarrow.RecordBatch]) -> Written:
        for first in iterator:
            if first.num_rows > 0:
                return Written(self._write_file(chain([first], iterator)))
        return Written(None)

    def commit(self, messages: list[WriterCommitMessage | None]) -> None:
        files = [m.path for m in messages if isinstance(m, Written) and m.path is not None]
        # A job with no rows still leaves its columns, so that its folder can be read.
        self._job.commit(files or [self._write_file([])])

    def abort(self, messages: list[WriterCommitMessage | None]) -> None:
        self._job.abort()

    def _check_can_join(self, part: Path) -> None:
        """Refuses an append after which the folder could no longer be read as one table."""
        table = self._options.table
        with open_database(part, read_only=True, cache_bytes=self._options.cache_bytes) as database:
            if table not in (tables := database.table_names()):
                raise InvalidArgumentError(
                    f"cannot append the table {table!r} beside {part}, which has "
                    f"{', '.join(tables) or 'none'}; set the option table, or use another folder"
                )
            columns = database.table(table).schema.columns
        for column in columns:
            given = self._columns.get(column.name, column.type)
            if wider(given, column.type) is None:
                raise InvalidArgumentError(
                    f"column {column.name!r} is {column.type} in {part}, so {given} cannot be "
                    "appended; cast it, or use another folder"
                )

    def _write_file(self, batches: Iterable[pyarrow.RecordBatch]) -> Path:
        path = self._job.new_file()
        # No commit need wait for the disk. Closing does, and until then the file is not used.
        with open_database(
            path,
            durable=False,
            cache_bytes=self._options.cache_bytes,
            compression_level=self._options.compression_level,
        ) as database:
            table = database.create_table(self._options.table, self._columns)
            for batch in batches:
                table.append(batch)
        return path
