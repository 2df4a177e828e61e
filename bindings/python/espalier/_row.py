"""Rows, and the Python values in them."""

import functools
import operator
from datetime import date, datetime, time
from typing import TYPE_CHECKING, Any, ClassVar, SupportsIndex, TypeAlias

Value: TypeAlias = None | bool | int | float | str | bytes | date | time | datetime
"""What a cell holds.

Timestamps come out in UTC, and a `datetime` with no zone goes in as UTC. Text that is not UTF-8
comes out with surrogate escapes, as file names do, and goes back in as the same bytes. A time that
Python cannot represent, such as 24:00 or the year 10000, comes out as its ISO 8601 text.
"""


class Row(tuple[Any, ...]):
    """A tuple whose values are also found by name: `row["status"]`, `row.status`, `dict(row)`."""

    __slots__ = ()
    _fields: ClassVar[tuple[str, ...]] = ()
    _positions: ClassVar[dict[str, int]] = {}

    def keys(self) -> tuple[str, ...]:
        """The names of the columns."""
        return self._fields

    def __getitem__(self, key: SupportsIndex | slice | str) -> Any:
        return tuple.__getitem__(self, self._positions[key] if isinstance(key, str) else key)

    def __repr__(self) -> str:
        cells = (f"{name}={value!r}" for name, value in zip(self._fields, self))
        return f"Row({', '.join(cells)})"

    def __reduce__(self) -> tuple[Any, ...]:
        return make_row, (self._fields, tuple(self))

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any: ...


@functools.lru_cache(maxsize=256)
def row_class(names: tuple[str, ...]) -> type[Row]:
    positions = {name: position for position, name in enumerate(names)}
    members: dict[str, Any] = {
        name: property(operator.itemgetter(position))
        for name, position in positions.items()
        if name.isidentifier() and not name.startswith("_") and name != "keys"
    }
    return type("Row", (Row,), members | dict(__slots__=(), _fields=names, _positions=positions))


def make_row(names: tuple[str, ...], values: tuple[Value, ...]) -> Row:
    return row_class(names)(values)
