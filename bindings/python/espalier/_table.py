"""Tables: their rows, queries, definitions and retention."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import timedelta
from typing import TYPE_CHECKING, Any, TypeAlias

from . import _native
from ._aggregates import aggregate, patterns
from ._answer import Answer
from ._arguments import (
    InvalidUtf8,
    Names,
    Span,
    id_bounds,
    invalid_utf8_number,
    name_list,
    refuse_unknown,
    span_micros,
)
from ._filters import Filters, bind_filters
from ._keywords import keywords_in_errors
from ._row import Row, make_row
from ._scan import Scan, ScanOptions
from ._schema import Column, Index, RetentionRule, Schema
from ._scope import AutoCommit, Scope, undone_on_error
from ._sources import ArrowSource, opened_stream
from .errors import AlreadyExistsError, InvalidArgumentError, NotFoundError

if TYPE_CHECKING:
    from typing_extensions import Unpack

NewRow: TypeAlias = Mapping[str, Any] | Sequence[Any]

_ROWS_AT_ONCE = 1024


def append_stream(scope: Scope, table: str, data: ArrowSource, create: bool) -> int:
    if not hasattr(data, "__arrow_c_stream__"):
        raise TypeError(
            f"{type(data).__name__} has no __arrow_c_stream__; give a pyarrow table or a data "
            "frame, or use Table.insert_many for rows"
        )

    def append(session: _native.Session) -> int:
        with opened_stream(data) as stream:
            return session.append(table, stream, create)

    return write_rows(scope, table, create, append)


def write_rows(
    scope: Scope, table: str, create: bool, append: Callable[[_native.Session], int]
) -> int:
    """Runs `append`, which cannot be repeated and, with `create`, may make the table."""
    is_new = create and isinstance(scope, AutoCommit) and not _exists(scope, table)

    def work(session: _native.Session) -> int:
        if is_new:
            _claim_name(session, table)
        return append(session)

    return scope.write(work, repeatable=False)


def _exists(scope: Scope, table: str) -> bool:
    with scope.reading() as session, suppress(NotFoundError):
        session.require_table(table)
        return True
    return False


def _claim_name(session: _native.Session, name: str) -> None:
    """Locks a name exclusively, by creating something under it and undoing that.

    Two appends that both found their table missing would deadlock as they went on to create it,
    and the loser could not read its stream again.
    """
    savepoint = session.savepoint()
    with suppress(AlreadyExistsError):
        session.create_tree(name)
    session.rollback_to(savepoint)


class Table:
    """Rows of typed columns. Each row has an id, which never changes and is never reused.

    A table from `Database.table` runs each call in a transaction of its own, and one from
    `Transaction.table` runs them in that. Like a `Scan`, it can be iterated and is an Arrow source.
    """

    def __init__(self, scope: Scope, name: str) -> None:
        self._scope = scope
        self._name = name

    @property
    def name(self) -> str:
        """The name, by which each call looks the table up."""
        return self._name

    @property
    def schema(self) -> Schema:
        """The columns and indexes as they are now."""
        with self._scope.reading() as session:
            columns, indexes = session.schema(self._name)
        return Schema(tuple(Column(*c) for c in columns), tuple(Index(*i) for i in indexes))

    def insert(self, row: NewRow) -> int:
        """Appends a row, given by column or in order, and returns its id. What it lacks is NULL."""

        def insert(session: _native.Session) -> int:
            names = session.column_names(self._name) if _is_by_name(row) else ()
            return session.insert(self._name, [self._cells(names, row)])

        return self._scope.write(insert)

    def insert_many(self, rows: Iterable[NewRow]) -> int:
        """Appends all the rows or none, and returns their number. `append` is much faster."""

        def insert(session: _native.Session) -> int:
            names = session.column_names(self._name)
            cells = (self._cells(names, row) for row in rows)
            count = 0
            with undone_on_error(session):
                while some := list(itertools.islice(cells, _ROWS_AT_ONCE)):
                    session.insert(self._name, some)
                    count += len(some)
            return count

        return self._scope.write(insert, repeatable=isinstance(rows, Sequence))

    def append(self, data: ArrowSource) -> int:
        """Like `Database.append`, but the table must exist."""
        return append_stream(self._scope, self._name, data, create=False)

    def get(self, row_id: int) -> Row | None:
        """Returns the row with this id, or None."""
        with self._scope.reading() as session:
            values = session.get(self._name, row_id)
            return None if values is None else make_row(session.column_names(self._name), values)

    def update(self, row_id: int, row: NewRow) -> None:
        """Changes the columns that a mapping names, or replaces the whole row by a sequence.

        Raises `NotFoundError` if there is no such row. The other columns are read and written back,
        so below repeatable read that can undo what another transaction does to them meanwhile.
        """

        def update(session: _native.Session) -> None:
            if not _is_by_name(row):
                return session.update(self._name, row_id, self._cells((), row))
            names = session.column_names(self._name)
            session.update(self._name, row_id, self._cells(names, row, missing=...))

        self._scope.write(update)

    def delete(self, row_id: int) -> bool:
        """Deletes a row, and returns whether it was there."""
        return self._scope.write(lambda session: session.erase(self._name, row_id))

    def delete_range(self, row_ids: range) -> int:
        """Deletes the rows with these ids, and returns how many there were."""
        if row_ids is None:
            raise TypeError("delete_range needs a range; truncate empties a table")
        return self._scope.write(lambda s: s.erase_range(self._name, *id_bounds(row_ids)))

    def _cells(self, names: Sequence[str], row: Any, missing: object = None) -> tuple[Any, ...]:
        if isinstance(row, (str, bytes, set, frozenset)):
            raise TypeError(f"a row must be a mapping or a sequence, not {type(row).__name__}")
        if not _is_by_name(row):
            return tuple(row)
        left = dict(row)
        cells = tuple([left.pop(name, missing) for name in names])
        if left:
            raise NotFoundError(f"table {self._name!r} has no column {next(iter(left))!r}")
        return cells

    def id_range(self) -> range:
        """Returns a range that holds the ids of all rows, for cutting the table into parts."""
        with self._scope.reading() as session:
            first, last = session.id_range(self._name)
        return range(first, max(first, last + 1))

    def scan(self, columns: Names | None = None, **options: Unpack[ScanOptions]) -> Scan:
        """Returns a `Scan` of these columns, or of all but the `_layout` of a text log.

        `Filters` and `ScanOptions` describe the options: `where`, `search`, `ignore_case`, `since`,
        `until`, `time`, `row_ids`, `order_by`, `descending`, `limit`, `row_id_column`,
        `dictionaries`, `invalid_utf8`, `time_zone`, `batch_rows`, `keep_pages`, `threads` and
        `memory_bytes`.

            table.scan(["origin"], where=[("delay", ">", 120)], since="7d", limit=100)
        """
        refuse_unknown(options, ScanOptions.__annotations__)
        with self._scope.reading() as session:
            names = name_list(columns)
            if columns is None:
                names = list(session.column_names(self._name))
                if {"level", "message", "_layout"} <= set(names):
                    names.remove("_layout")
            query = bind_filters(session, self._name, options)
            return Scan(self._scope, session, self._name, query, names, options)

    def count(self, **filters: Unpack[Filters]) -> int:
        """Counts the rows that pass the `Filters`."""
        refuse_unknown(filters, Filters.__annotations__)
        with self._scope.reading() as session:
            return session.count(bind_filters(session, self._name, filters))

    def aggregate(
        self,
        *,
        group_by: Names | None = None,
        bucket: Span | None = None,
        count: bool | None = None,
        sum: Names | None = None,
        min: Names | None = None,
        max: Names | None = None,
        avg: Names | None = None,
        distinct: Names | None = None,
        percentile: Iterable[tuple[float, str]] = (),
        order_by: str | None = None,
        descending: bool = False,
        limit: int | None = None,
        invalid_utf8: InvalidUtf8 = "error",
        **filters: Unpack[Filters],
    ) -> Answer:
        """Groups the rows that pass the `Filters`, and computes exact aggregates of each group.

        `bucket` groups by time, in spans such as "5m" or "1d". `percentile` takes pairs such as
        `(99, "bytes")`. Rows are counted if `count` is true or nothing else is asked for.

        The columns are named as by `dbtool query`: the time of the bucket, those of `group_by`,
        `count`, and then `sum(bytes)`, `distinct(client)`, `p99(bytes)` and so on. `order_by` names
        one of them. Without it, the groups are in their own order. `invalid_utf8` is as for scans.

            table.aggregate(bucket="1h", group_by="status", count=True, percentile=[(99, "bytes")])
        """
        refuse_unknown(filters, Filters.__annotations__)
        invalid_utf8_number(invalid_utf8)
        functions = {"sum": sum, "min": min, "max": max, "avg": avg, "distinct": distinct}
        with self._scope.reading() as session:
            return aggregate(
                session,
                bind_filters(session, self._name, filters),
                group_by=name_list(group_by),
                bucket=bucket,
                time=filters.get("time"),
                count=count,
                functions=functions,
                percentiles=percentile,
                order_by=order_by,
                descending=descending,
                limit=limit,
                invalid_utf8=invalid_utf8,
            )

    def patterns(
        self,
        column: str | None = None,
        *,
        limit: int | None = None,
        invalid_utf8: InvalidUtf8 = "error",
        **filters: Unpack[Filters],
    ) -> Answer:
        """Lists the shapes of a text column, commonest first, as `count`, `pattern` and `example`.

        By default the column is `message`, `msg` or `log`, or else the only text column.
        `invalid_utf8` is as for scans.
        """
        refuse_unknown(filters, Filters.__annotations__)
        invalid_utf8_number(invalid_utf8)
        with self._scope.reading() as session:
            query = bind_filters(session, self._name, filters)
            return patterns(session, query, self._name, column, limit, invalid_utf8)

    def add_column(self, column: Column | str, type: str = "text") -> None:
        """Adds a last column, which is NULL in every row. No row is rewritten."""
        added = column if isinstance(column, Column) else Column(column, type)
        self._scope.write(lambda session: session.add_column(self._name, added))

    def alter_column(self, name: str, changed: Column) -> None:
        """Changes a column's name, type, storage or dictionary, if every value converts exactly."""
        self._scope.write(lambda session: session.alter_column(self._name, name, changed))

    def create_index(self, columns: Names, *, name: str | None = None, unique: bool = False) -> str:
        """Builds an index, and returns its name, which by default is like `by_status_time`."""
        names = name_list(columns)
        return self._scope.write(lambda s: s.create_index(self._name, name, names, bool(unique)))

    def drop_index(self, name: str) -> None:
        """Removes an index."""
        self._scope.write(lambda session: session.drop_index(self._name, name))

    @property
    def retention(self) -> RetentionRule | None:
        """The rule that `retain` has stored, if there is one."""
        with self._scope.reading() as session:
            rule = session.retention(self._name)
        if rule is None:
            return None
        seconds, column, time_of_day, zoneless, suspended = rule
        age = timedelta(seconds=seconds)
        return RetentionRule(age, column, time_of_day or None, zoneless, suspended)

    def retain(self, age: Span | None = None, *, time: str | None = None) -> None:
        """Stores the rule that rows are erased once they are this old, such as "30d".

        The rule is applied at once, or after the commit if this is part of a transaction, and from
        then on by whichever process writes to the file. A row with no time stays. Without an age,
        it resumes the stored rule, which a backup carries suspended.
        """
        seconds = _retention_seconds(age)
        with keywords_in_errors():
            self._scope.write(lambda session: session.retain(self._name, seconds, time or ""))
        if isinstance(self._scope, AutoCommit):
            self._scope.connection.apply_retention(self._name)

    def count_expired(self, age: Span | None = None, *, time: str | None = None) -> int:
        """Counts the rows that `retain` would erase now, and changes nothing."""
        with self._scope.reading() as session, keywords_in_errors():
            return session.count_expired(self._name, _retention_seconds(age), time or "")

    def remove_retention(self) -> None:
        """Removes the rule, so that no more rows expire."""
        self._scope.write(lambda session: session.remove_retention(self._name))

    def __len__(self) -> int:
        return self.count()

    def __bool__(self) -> bool:
        return True

    def __iter__(self) -> Iterator[Row]:
        return iter(self.scan())

    def __arrow_c_schema__(self) -> object:
        return self.scan().__arrow_c_schema__()

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self.scan().__arrow_c_stream__(requested_schema)

    def __repr__(self) -> str:
        return f"<espalier.Table {self._name!r}>"

    def _repr_html_(self) -> str:
        rows = self.count()
        return self.scan()._html(f"{self._name}: {rows:,} {'row' if rows == 1 else 'rows'}")


def _is_by_name(row: object) -> bool:
    """A `Row` goes by its names too, since it may come from a scan in another order."""
    return hasattr(row, "keys")


def _retention_seconds(age: Span | None) -> int | None:
    if age is None:
        return None
    micros = span_micros("an age", age)
    if isinstance(age, str) and age.endswith("m"):
        raise InvalidArgumentError(
            f"the age {age} could mean minutes or months; write {age}in, or give months as days"
        )
    return -(-micros // 1_000_000)
