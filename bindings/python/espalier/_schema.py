"""Descriptions of tables."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import timedelta
from typing import TypeAlias


@dataclass(frozen=True)
class Column:
    """One column. Every column may hold NULL.

    `type` is bool, int64, float64, text, blob, date, time or timestamp. `storage` is automatic,
    dictionary, inline or template. Columns that name the same `dictionary` share one.
    """

    name: str
    type: str = "text"
    storage: str = "automatic"
    dictionary: str | None = None


@dataclass(frozen=True)
class Index:
    """An index, which filters use by themselves. In a unique one, NULLs never collide."""

    name: str
    columns: tuple[str, ...]
    unique: bool = False


@dataclass(frozen=True)
class Schema:
    """The columns and indexes of a table."""

    columns: tuple[Column, ...]
    indexes: tuple[Index, ...] = ()

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the columns, in order."""
        return tuple(column.name for column in self.columns)


@dataclass(frozen=True)
class RetentionRule:
    """How long a table keeps its rows.

    If the times are `zoneless`, rows stay for 12 hours more. The rule of a backup is `suspended`,
    and erases nothing until `Table.retain` is called there.
    """

    age: timedelta
    time_column: str
    time_of_day_column: str | None
    zoneless: bool
    suspended: bool


Columns: TypeAlias = Mapping[str, str] | Iterable[Column | tuple[str, str]]


def column_list(columns: Columns) -> list[Column]:
    given = list(columns.items() if isinstance(columns, Mapping) else columns)
    for column in given:
        if not isinstance(column, (Column, tuple, list)):
            raise TypeError(f"a column must be a Column, or a name and a type, not {column!r}")
    return [column if isinstance(column, Column) else Column(*column) for column in given]
