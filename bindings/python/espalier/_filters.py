"""The options that choose rows, which scans and aggregates share."""

import time
import warnings
from collections.abc import Iterable, Mapping
from datetime import date, timedelta
from typing import Any, TypeAlias, TypedDict

from . import _native
from ._arguments import Names, id_bounds, name_list
from ._keywords import keywords_in_errors
from .errors import DataWarning, InvalidArgumentError

Condition: TypeAlias = tuple[str, str, Any] | tuple[str, str]
"""A column, an operator and, for most operators, an operand: `("delay", ">", 120)`."""

When: TypeAlias = str | date | timedelta


class Filters(TypedDict, total=False):
    """The keyword arguments that choose rows. A row must pass all that are given."""

    where: Iterable[Condition] | Mapping[str, Any] | None
    """Conditions, or a mapping of columns to the values that they must equal (None for NULL).

    The operators are `=` (or `==`), `!=`, `<`, `<=`, `>`, `>=`, `in`, `not in`, `is null`,
    `is not null`, `contains`, `like`, `not like`, and `~` and `!~` for an RE2 expression. As in
    SQL, a NULL passes only `is null`. For a column that is not text, an operand may be a text that
    spells its value, such as "2024-05-17".
    """
    search: Names | None
    """Texts, each of which some text column must hold."""
    ignore_case: bool
    """Whether `search` takes upper and lower case alike."""
    since: When | None
    """From this time: a datetime, a date, the text of one, or an age ("2h" or a timedelta)."""
    until: When | None
    """Up to, but without, this time or age."""
    time: str | None
    """The column of times. By default the first timestamp, or else `date` and `time` together."""
    row_ids: range | None
    """Only the rows with these ids; see `Table.id_range`."""
    threads: int
    """The most threads to use. Zero, the default, means one for each core."""
    memory_bytes: int
    """About the most memory for sorting and grouping, before scratch files. By default 1 GiB."""


# By the numbers of the library's Operator.
_COMPARISONS = {"=": 0, "==": 0, "!=": 1, "<": 2, "<=": 3, ">": 4, ">=": 5, "contains": 10}
_IN = 6
_NULL_TESTS = {"is null": 7, "is not null": 8}
# For each: whether it is a regular expression, and whether it is negated.
_PATTERNS = {
    "like": (False, False),
    "not like": (False, True),
    "~": (True, False),
    "!~": (True, True),
}


def bind_filters(session: _native.Session, table: str, filters: Filters) -> _native.Query:
    """Resolves the filters against the table. Ages count back from this moment."""
    query = session.query(
        table,
        *id_bounds(filters.get("row_ids")),
        filters.get("threads", 0),
        filters.get("memory_bytes", 1 << 30),
    )
    for condition in _conditions(filters.get("where")):
        _add_condition(query, condition)
    for text in name_list(filters.get("search")):
        query.search(text, bool(filters.get("ignore_case")))
    _add_times(session, table, query, filters)
    return query


def _conditions(where: Iterable[Condition] | Mapping[str, Any] | None) -> Iterable[Condition]:
    if isinstance(where, Mapping):
        return [(c, "is null") if value is None else (c, "=", value) for c, value in where.items()]
    if isinstance(where, str):
        raise TypeError(f"where takes a list of (column, operator, operand), not {where!r}")
    return [] if where is None else where


def _add_condition(query: _native.Query, condition: Condition) -> None:
    if not isinstance(condition, (tuple, list)) or len(condition) not in (2, 3):
        raise TypeError(f"where takes a list of (column, operator, operand), not {condition!r}")
    column, operator = condition[0], condition[1]
    operand = condition[2] if len(condition) == 3 else None
    word = str(operator).lower()
    if word in _NULL_TESTS:
        if operand is not None:
            raise InvalidArgumentError(f"{word!r} takes no operand, but has {operand!r}")
        query.compare(column, _NULL_TESTS[word], [])
    elif word not in (*_COMPARISONS, *_PATTERNS, "in", "not in"):
        known = ", ".join((*_COMPARISONS, "in", "not in", *_NULL_TESTS, *_PATTERNS))
        raise InvalidArgumentError(f"{operator!r} is not an operator; they are {known}")
    elif operand is None:
        raise InvalidArgumentError(f"{word!r} needs an operand; for NULL, use 'is null'")
    elif word in _COMPARISONS:
        query.compare(column, _COMPARISONS[word], [operand])
    elif word in _PATTERNS:
        query.match(column, operand, *_PATTERNS[word])
    elif isinstance(operand, (str, bytes)):
        raise TypeError(f"{word!r} takes a collection of values, not {operand!r}")
    elif word == "in":
        query.compare(column, _IN, list(operand))
    else:
        query.compare(column, _NULL_TESTS["is not null"], [])
        for value in operand:
            query.compare(column, _COMPARISONS["!="], [value])


def _add_times(session: _native.Session, table: str, query: _native.Query, given: Filters) -> None:
    since, until, chosen = given.get("since"), given.get("until"), given.get("time")
    if since is None and until is None and chosen is None:
        return
    with keywords_in_errors():
        column, time_of_day = query.time_columns(chosen or "")
    now = time.time_ns() // 1000
    has_age = False
    for is_end, when in (False, since), (True, until):
        if isinstance(when, timedelta):
            age: int | None = when // timedelta(microseconds=1)
        else:
            age = _native.parse_span(when) if isinstance(when, str) else None
        if when is not None:
            micros = _native.timestamp_micros(when) if age is None else now - age
            query.bound_time(column, time_of_day, micros, is_end)
        has_age = has_age or age is not None
    if has_age and session.has_zoneless_times(table, column):
        warnings.warn(
            f"the times in {column!r} were imported with no zone, but an age counts back from now "
            "in UTC, so it may be hours off; import with timezone= to put that right",
            DataWarning,
            stacklevel=4,
        )
