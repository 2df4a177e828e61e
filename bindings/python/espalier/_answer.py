"""The result of an aggregate."""

from collections.abc import Iterator, Sequence
from datetime import date, datetime, timedelta, timezone
from typing import Any

from ._arguments import InvalidUtf8, require_pyarrow
from ._display import html_table
from ._row import Row, Value, row_class
from .errors import InvalidArgumentError

_SHOWN_GROUPS = 50
_DAYS_IN_400_YEARS = 146_097


def _far_time_for_arrow(text: str, kind: str, what: str) -> int:
    """Turns a time that is text, because Python cannot represent it, into Arrow's number."""
    if kind == "time":
        raise InvalidArgumentError(f"{what} has {text}, but Arrow's times of day end before 24:00")
    # The calendar repeats every 400 years, so the time is read in a cycle that Python has.
    year_end = text.index("-", 1)
    cycles, year = divmod(int(text[:year_end]) - 2000, 400)
    near = f"{2000 + year}{text[year_end:]}"
    if kind == "timestamp":
        stamp = datetime.strptime(near, "%Y-%m-%dT%H:%M:%S" + (".%f%z" if "." in near else "%z"))
        since = stamp - datetime(1970, 1, 1, tzinfo=timezone.utc)
        return since // timedelta(microseconds=1) + cycles * _DAYS_IN_400_YEARS * 86_400_000_000
    days = (date.fromisoformat(near) - date(1970, 1, 1)).days + cycles * _DAYS_IN_400_YEARS
    if not -(2**31) <= days < 2**31:
        raise InvalidArgumentError(f"{what} has {text}, which is beyond Arrow's date32")
    return days


class Answer:
    """Rows in memory, which can be indexed and iterated. With pyarrow, an Arrow source too."""

    def __init__(
        self,
        columns: Sequence[str],
        types: Sequence[str],
        rows: list[tuple[Value, ...]],
        invalid_utf8: InvalidUtf8 = "error",
    ) -> None:
        self.columns: tuple[str, ...] = tuple(columns)
        self.types: tuple[str, ...] = tuple(types)
        self.rows: list[Row] = list(map(row_class(self.columns), rows))
        self._invalid_utf8 = invalid_utf8

    def __len__(self) -> int:
        return len(self.rows)

    def __iter__(self) -> Iterator[Row]:
        return iter(self.rows)

    def __getitem__(self, position: int) -> Row:
        return self.rows[position]

    def to_arrow(self) -> Any:
        """Returns a `pyarrow.Table`."""
        pa = require_pyarrow("an Answer as Arrow")
        arrow_types = {
            "bool": pa.bool_(),
            "int64": pa.int64(),
            "float64": pa.float64(),
            "text": pa.binary() if self._invalid_utf8 == "binary" else pa.string(),
            "blob": pa.binary(),
            "date": pa.date32(),
            "time": pa.time64("us"),
            "timestamp": pa.timestamp("us", "UTC"),
        }
        names, arrays = [], []
        for position, (name, kind) in enumerate(zip(self.columns, self.types)):
            values: list[Any] = [row[position] for row in self.rows]
            what = f"the column {name!r}"
            if kind == "text":
                values = [None if text is None else self._for_arrow(text, what) for text in values]
            else:
                values = [
                    _far_time_for_arrow(value, kind, what) if isinstance(value, str) else value
                    for value in values
                ]
            arrays.append(pa.array(values, arrow_types[kind]))
            names.append(self._for_arrow(name, f"the name {name!r}").decode(errors="replace"))
        return pa.Table.from_arrays(arrays, names=names)

    def _for_arrow(self, text: str, what: str) -> bytes:
        """Encodes text, in which surrogates stand for the bytes that are not UTF-8."""
        try:
            return text.encode()
        except UnicodeEncodeError:
            exact = text.encode(errors="surrogateescape")
        if self._invalid_utf8 == "error":
            raise InvalidArgumentError(
                f"{what} has text that is not UTF-8, which Arrow does not allow; ask for the "
                'answer with invalid_utf8="replace" or invalid_utf8="binary"'
            )
        return exact if self._invalid_utf8 == "binary" else exact.decode(errors="replace").encode()

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self.to_arrow().__arrow_c_stream__(requested_schema)

    def __repr__(self) -> str:
        shown = [repr(row) for row in self.rows[:_SHOWN_GROUPS]]
        if len(self) > _SHOWN_GROUPS:
            shown.append(f"and {len(self) - _SHOWN_GROUPS:,} more")
        return "Answer([" + ",\n        ".join(shown) + "])"

    def _repr_html_(self) -> str:
        shown = self.rows[:_SHOWN_GROUPS]
        return html_table(f"Rows: {len(self):,}", self.columns, self.types, shown)
