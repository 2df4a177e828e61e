"""The result of an aggregate."""

from collections.abc import Iterator, Sequence
from typing import Any

from ._arguments import require_pyarrow
from ._display import html_table
from ._row import Row, Value, row_class

_SHOWN_GROUPS = 50


class Answer:
    """Rows in memory, which can be indexed and iterated. With pyarrow, an Arrow source too."""

    def __init__(
        self, columns: Sequence[str], types: Sequence[str], rows: list[tuple[Value, ...]]
    ) -> None:
        self.columns: tuple[str, ...] = tuple(columns)
        self.types: tuple[str, ...] = tuple(types)
        self.rows: list[Row] = list(map(row_class(self.columns), rows))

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
            "text": pa.string(),
            "blob": pa.binary(),
            "date": pa.date32(),
            "time": pa.time64("us"),
            "timestamp": pa.timestamp("us", "UTC"),
        }
        arrays = [
            pa.array([row[position] for row in self.rows], arrow_types[name])
            for position, name in enumerate(self.types)
        ]
        return pa.Table.from_arrays(arrays, names=list(self.columns))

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
