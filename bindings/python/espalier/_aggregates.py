"""Turns the arguments of aggregates into the library's terms, and names the answer's columns."""

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from . import _native
from ._answer import Answer
from ._arguments import InvalidUtf8, Names, Span, choice, name_list, span_micros
from .errors import InvalidArgumentError

# In the order of the library's Measure::Function.
_FUNCTIONS = ("count", "sum", "min", "max", "avg", "distinct", "percentile")


class _Measure(NamedTuple):
    name: str
    type: str
    function: str
    column: str = ""
    percent: float = 0


def _measures(
    query: _native.Query,
    functions: Mapping[str, Names | None],
    percentiles: Iterable[tuple[float, str]],
) -> Iterator[_Measure]:
    for function, columns in functions.items():
        for column in name_list(columns):
            own = query.column_type(column)
            total = "float64" if own == "float64" else "int64"
            result = {"sum": total, "avg": "float64", "distinct": "int64"}.get(function, own)
            yield _Measure(f"{function}({column})", result, function, column)
    for pair in percentiles:
        if not isinstance(pair, (tuple, list)) or len(pair) != 2 or isinstance(pair[0], str):
            raise TypeError(f"percentile takes a list of (percent, column), not {pair!r}")
        percent, column = float(pair[0]), pair[1]
        name = f"p{percent:.15g}({column})"
        yield _Measure(name, query.column_type(column), "percentile", column, percent)


def aggregate(
    session: _native.Session,
    query: _native.Query,
    *,
    group_by: list[str],
    bucket: Span | None,
    time: str | None,
    count: bool | None,
    functions: Mapping[str, Names | None],
    percentiles: Iterable[tuple[float, str]],
    order_by: str | None,
    descending: bool,
    limit: int | None,
    invalid_utf8: InvalidUtf8,
) -> Answer:
    """See `Table.aggregate`."""
    measures = list(_measures(query, functions, percentiles))
    if count or (count is None and not measures):
        measures.insert(0, _Measure("count", "int64", "count"))
    names = group_by + [measure.name for measure in measures]
    types = [query.column_type(name) for name in group_by] + [m.type for m in measures]
    buckets = None
    if bucket is not None:
        column, time_of_day = query.time_columns(time or "")
        buckets = (column, time_of_day, span_micros("bucket", bucket))
        names.insert(0, time_of_day or column)
        types.insert(0, "timestamp")
    options = {
        "bucket": buckets,
        "group_by": group_by,
        "measures": [(_FUNCTIONS.index(m.function), m.column, m.percent) for m in measures],
        "order_by": None if order_by is None else choice("order_by", order_by, names),
        "descending": descending,
        "limit": limit,
    }
    return Answer(names, types, session.group(query, options), invalid_utf8)


def _message_column(session: _native.Session, query: _native.Query, table: str) -> str:
    texts = [name for name in session.column_names(table) if query.column_type(name) == "text"]
    usual = [name for known in ("message", "msg", "log") for name in texts if name.lower() == known]
    if usual or len(texts) == 1:
        return (usual or texts)[0]
    advice = f"name one of {', '.join(map(repr, texts))}" if texts else "it has no text at all"
    raise InvalidArgumentError(f"table {table!r} has no column of messages; {advice}")


def patterns(
    session: _native.Session,
    query: _native.Query,
    table: str,
    column: str | None,
    limit: int | None,
    invalid_utf8: InvalidUtf8,
) -> Answer:
    """See `Table.patterns`."""
    if column is None:
        column = _message_column(session, query, table)
    own = query.column_type(column)
    rows = session.patterns(query, column, limit)
    return Answer(("count", "pattern", "example"), ("int64", own, own), rows, invalid_utf8)
