"""The source: cuts files into ranges of row ids, and reads each range as Arrow batches."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import pyarrow
from pyspark.sql.datasource import DataSourceReader, InputPartition
from pyspark.sql.types import StructType

from .. import Condition, Error, InvalidArgumentError, NotFoundError, Scan, Table
from ._options import ReadOptions
from ._plan import File, Plan, reading
from ._pushdown import translate
from ._types import arrow_field, stored_type, to_spark

_BATCH_ROWS = 1 << 15


@dataclass
class Partition(InputPartition):
    """All that one task needs."""

    file: File
    row_ids: range
    where: list[Condition]


class Reader(DataSourceReader):
    """Reads with the filters of the options `where` and `search`, and leaves others to Spark."""

    def __init__(self, plan: Plan, schema: StructType) -> None:
        plan.check_schema(schema)
        self._plan = plan
        self._arrow_schema = pyarrow.schema([arrow_field(field) for field in schema])
        self._where = list(plan.options.where)

    def partitions(self) -> list[InputPartition]:
        return [
            Partition(file, row_ids, where)
            for file in self._plan.files
            if (where := file.conditions(self._where)) is not None
            for row_ids in _split(file.row_ids, self._plan.options.rows_per_partition)
        ]

    def read(self, partition: InputPartition) -> Iterator[pyarrow.RecordBatch]:
        if not isinstance(partition, Partition):  # Spark makes one up if there are none.
            return
        file, options = partition.file, self._plan.options
        with reading(file.path, options) as database:
            table = database.table(file.table)
            names = [name for name in self._arrow_schema.names if name in file.types]
            _check_unchanged(file, table, [*names, *(c[0] for c in partition.where)])
            for batch in _batches(_scan(table, names, partition, options)):
                yield self._conform(batch, file)

    def _conform(self, batch: pyarrow.RecordBatch, file: File) -> pyarrow.RecordBatch:
        """Gives a batch exactly the columns and types that Spark was promised."""
        read = dict(zip(batch.schema.names, batch.columns))
        columns = []
        for field in self._arrow_schema:
            if field.name in read:
                column = read[field.name]
            elif field.name == self._plan.options.file_column:
                column = pyarrow.repeat(str(file.path), batch.num_rows)
            else:
                column = pyarrow.nulls(batch.num_rows, field.type)
            try:
                columns.append(to_spark(column, field))
            except ValueError as error:
                message = f"column {field.name!r} cannot be read as {field.type}: {error}"
                raise InvalidArgumentError(message) from None
        return pyarrow.RecordBatch.from_arrays(columns, schema=self._arrow_schema)


class FilteringReader(Reader):
    """Also takes the filters of Spark's own query, with the option `pushFilters`.

    That is not the default, because Spark 4.3 keeps one reader for a DataFrame and all that are
    derived from it. After `df.filter(...).count()`, even `df.count()` gets the reader that holds
    the filter, and so misses rows. Nothing tells a reader which query it is serving.
    """

    def __init__(self, plan: Plan, schema: StructType) -> None:
        super().__init__(plan, schema)
        self._types = {f.name: stored_type(f) for f in schema if plan.is_stored_as(f)}

    def pushFilters(self, filters: list[Any]) -> Iterable[Any]:
        left_to_spark = []
        for spark_filter in filters:
            conditions, is_exact = translate(spark_filter, self._types)
            self._where += conditions
            if not is_exact:
                left_to_spark.append(spark_filter)
        return left_to_spark


def _split(row_ids: range, most: int) -> list[range]:
    """Cuts a range into as few even pieces as have at most `most` ids each."""
    size = len(row_ids)
    pieces = -(-size // most)
    return [row_ids[size * i // pieces:size * (i + 1) // pieces] for i in range(pieces)]


def _check_unchanged(file: File, table: Table, names: list[str]) -> None:
    if file.was_replaced():
        raise NotFoundError("the file has been replaced since it was loaded; load it again")
    types = {column.name: column.type for column in table.schema.columns}
    for name in names:
        if types.get(name) != file.types[name]:
            raise NotFoundError(f"column {name!r} has changed since it was loaded; load it again")


def _batches(scan: Scan) -> Iterator[pyarrow.RecordBatch]:
    with pyarrow.RecordBatchReader.from_stream(scan) as batches:
        try:
            yield from batches
        except (OSError, pyarrow.ArrowException) as error:
            # As one of ours, it gets the file's name. Spark's options are in camel case.
            raise Error(str(error).replace("set invalid_utf8", "set invalidUtf8")) from None


def _scan(table: Table, names: list[str], partition: Partition, options: ReadOptions) -> Scan:
    invalid_utf8: Any = options.invalid_utf8
    return table.scan(
        names,
        where=partition.where,
        search=options.search,
        ignore_case=options.ignore_case,
        row_ids=partition.row_ids,
        row_id_column=options.row_id_column,
        invalid_utf8=invalid_utf8,
        batch_rows=_BATCH_ROWS,
        threads=1,  # Spark runs a task on each core already.
    )
