"""Reading rows, as Arrow batches or one at a time."""

import importlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from . import _native
from ._arguments import InvalidUtf8, Names, Path, invalid_utf8_number, name_list, require_pyarrow
from ._display import SHOWN_ROWS, html_table
from ._filters import Filters
from ._row import Row, row_class
from ._scope import Scope
from .errors import InvalidArgumentError

_ROWS_AT_ONCE = 1024


class ScanOptions(Filters, total=False):
    """The keyword arguments of `Table.scan`, besides those of `Filters`."""

    order_by: str | None
    """The column to sort by, with NULL first. Ties go by row id, as all rows do by default."""
    descending: bool
    limit: int | None
    """The most rows to give."""
    row_id_column: str | None
    """Puts the row ids first, in a column of this name."""
    dictionaries: bool | Names
    """The text columns that go to Arrow as dictionaries, which is quicker if their values repeat.

    True means those that the table itself keeps in dictionaries. By default there are none.
    """
    invalid_utf8: InvalidUtf8
    """What Arrow gets for text that is not UTF-8: an error (the default), all text columns as
    binary, or U+FFFD for each bad sequence. Iterating gives the exact bytes whatever this says.
    """
    time_zone: str | None
    """The zone that Arrow timestamps are labelled with, "UTC" by default. The instants stay."""
    batch_rows: int
    """The most rows in an Arrow batch."""
    keep_pages: bool
    """Whether the pages that are read stay in the cache. By default they do not."""


def _read_into_pool(pyarrow: Any, stream: _native.Stream) -> Any:
    """The pool reuses what earlier results have freed, which is quicker than the kernel's pages."""
    batches = []
    with pyarrow.RecordBatchReader.from_stream(stream) as reader:
        for batch in reader:
            batches.append(batch)
            for size in stream.wanted_memory():
                # An exported array keeps its buffer alive, and can be released without the GIL.
                buffers = [None, pyarrow.allocate_buffer(size)]
                array = pyarrow.Array.from_buffers(pyarrow.uint8(), size, buffers)
                stream.give_memory(array.__arrow_c_array__()[1])
        return pyarrow.Table.from_batches(batches, reader.schema)


class Scan:
    """A question to a table, which is run afresh each time that it is read.

    It is an Arrow source for pyarrow, Polars, pandas and DuckDB, and iterating gives each `Row`.
    Both stream, in bounded memory. A scan of `Database.table` reads one snapshot each time, and a
    scan of `Transaction.table` reads within that transaction, and so not after it has ended.
    """

    def __init__(
        self,
        scope: Scope,
        session: _native.Session,
        table: str,
        query: _native.Query,
        columns: list[str],
        options: ScanOptions,
    ) -> None:
        self._scope = scope
        self._table = table
        self._query = query
        order_by = options.get("order_by")
        for name in columns if order_by is None else [*columns, order_by]:
            query.column_type(name)  # Its error suggests a similar name.
        self._options: dict[str, Any] = {
            "columns": columns,
            "row_id_column": options.get("row_id_column") or "",
            "order_by": order_by or "",
            "descending": options.get("descending", False),
            "limit": options.get("limit"),
            "dictionaries": self._dictionaries(session, options.get("dictionaries", False)),
            "invalid_utf8": invalid_utf8_number(options.get("invalid_utf8", "error")),
            "time_zone": options.get("time_zone", "UTC") or "",
            "times_as_integers": False,
            "batch_rows": options.get("batch_rows"),
            "keep_pages": options.get("keep_pages", False),
        }
        session.arrow_schema(query, self._options)  # Bad options fail now, not in a consumer.

    def _dictionaries(self, session: _native.Session, wanted: bool | Names) -> list[str]:
        # They are chosen once, for a consumer may ask for the schema and the rows separately.
        if isinstance(wanted, bool):
            return session.dictionary_columns(self._table) if wanted else []
        names = name_list(wanted)
        for name in names:
            if self._query.column_type(name) != "text":
                raise InvalidArgumentError(f"{name!r} is not text, so it cannot be a dictionary")
        return names

    @property
    def columns(self) -> tuple[str, ...]:
        """The names of the columns that it gives."""
        ids = self._options["row_id_column"]
        return (*([ids] if ids else []), *self._options["columns"])

    def count(self) -> int:
        """Counts the rows, without reading them where that can be avoided."""
        with self._scope.reading() as session:
            rows = session.count(self._query)
        limit: int | None = self._options["limit"]
        return rows if limit is None else min(rows, limit)

    def __iter__(self) -> Iterator[Row]:
        return self._rows({})

    def __arrow_c_schema__(self) -> object:
        with self._scope.reading() as session:
            return session.arrow_schema(self._query, self._options)

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        """Opens a new stream. As the protocol allows, a requested schema is left to the caller."""
        return self._open({}).__arrow_c_stream__()

    def to_arrow(self) -> Any:
        """Returns all the rows as a `pyarrow.Table`.

        Unlike `pyarrow.table(scan)`, it raises this package's own exceptions, and takes most of a
        large result's memory from pyarrow's pool.
        """
        pyarrow = require_pyarrow("to_arrow()")
        with self._lent_stream() as stream:
            return _read_into_pool(pyarrow, stream)

    def to_pandas(self, **options: Any) -> Any:
        """Returns a `pandas.DataFrame`. The options are those of `pyarrow.Table.to_pandas`.

        Integers with NULLs among them become pandas' nullable `Int64`, since floats would round.
        """
        table = self.to_arrow()
        with_nulls = {
            position: column
            for position, column in enumerate(table.columns)
            if column.type == "int64" and column.null_count
        }
        frame = table.to_pandas(**options)
        nullable = importlib.import_module("pandas").Int64Dtype()
        for position, column in with_nulls.items():
            if frame.dtypes.iloc[position] == "float64":  # Unless the options chose another type.
                frame.isetitem(position, nullable.__from_arrow__(column))
        return frame

    def to_parquet(self, path: Path, **options: Any) -> int:
        """Streams the rows into a Parquet file, and returns their number. It needs pyarrow.

        The file appears whole or not at all. The options are `row_group_size` and those of
        `pyarrow.parquet.ParquetWriter`, and the compression is zstd by default.
        """
        parquet = importlib.import_module("._parquet", __package__)
        with self._lent_stream() as stream:
            return int(parquet.write(stream, path, **options))

    def _open(self, changes: dict[str, Any]) -> _native.Stream:
        return self._scope.reader().scan(self._query, self._options | changes)

    @contextmanager
    def _lent_stream(self) -> Iterator[_native.Stream]:
        """If the stream fails, this raises the cause in place of its consumer's exception."""
        stream = self._open({})
        try:
            yield stream
        except Exception:
            stream.raise_failure()
            raise

    def _rows(self, changes: dict[str, Any]) -> Iterator[Row]:
        make_row = row_class(self.columns)
        as_stored = {"dictionaries": [], "invalid_utf8": 1, "times_as_integers": True}
        stream = self._open(changes | as_stored)
        while rows := stream.read_rows(_ROWS_AT_ONCE):
            yield from map(make_row, rows)

    def _html(self, caption: str) -> str:
        limit = self._options["limit"]
        rows = self._rows({"limit": SHOWN_ROWS if limit is None else min(limit, SHOWN_ROWS)})
        types = [self._query.column_type(name) for name in self._options["columns"]]
        ids = ["int64"] * (len(self.columns) - len(types))
        return html_table(caption, self.columns, ids + types, rows)

    def _repr_html_(self) -> str:
        return self._html(f"The first rows of a scan of {self._table}")

    def __repr__(self) -> str:
        return f"<espalier.Scan of {self._table!r}: {', '.join(map(repr, self.columns))}>"
