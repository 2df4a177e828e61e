"""Opens the Arrow stream of what is to be appended, and makes up for what Arrow would not say.

The C stream interface gives the types once, and knows nothing of indexes or Python objects.
"""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime, time, timedelta
from typing import Any, Protocol

from .errors import Error, InvalidArgumentError

_TIME_KINDS = (datetime, date, time, timedelta)  # A datetime is also a date, so it comes first.


class ArrowSource(Protocol):
    """Such as a table or reader of pyarrow, a frame of Polars or pandas, or a `Scan`."""

    def __arrow_c_stream__(self) -> object: ...


@contextmanager
def opened_stream(data: ArrowSource) -> Iterator[object]:
    """Gives the capsule of a stream. If its source fails, the block raises the true cause."""
    refusals: list[Error] = []
    if _is_instance(data, "pyarrow", "RecordBatchReader"):
        data = _checked_reader(data, refusals)
    elif _is_instance(data, "pandas", "DataFrame"):
        data = _index_as_columns(data)
        _refuse_inexact_times(data)
    elif _is_instance(data, "polars", "DataFrame"):
        _refuse_objects(data)
    try:
        yield data.__arrow_c_stream__()
    except Error as error:
        # Of an exception in the source's own Python code, Arrow passes on only the traceback.
        if refusals:
            raise refusals.pop() from None
        if str(error).rstrip().endswith("\nKeyboardInterrupt"):
            raise KeyboardInterrupt from None
        raise


def _is_instance(data: object, module: str, name: str) -> bool:
    """Imports nothing, for a library that has not been loaded cannot have made the data."""
    return isinstance(data, getattr(sys.modules.get(module), name, ()))


def _checked_reader(reader: Any, refusals: list[Error]) -> Any:
    """pyarrow lets a reader give batches of other types, whose bytes would then be misread."""
    schema = reader.schema

    def batches() -> Iterator[Any]:
        rows = 0
        for batch in reader:
            if difference := _difference(batch.schema, schema):
                message = f"the Arrow batch after {rows} rows has {difference}"
                refusals.append(InvalidArgumentError(message))
                raise ValueError(message)
            rows += batch.num_rows
            yield batch

    return sys.modules["pyarrow"].RecordBatchReader.from_batches(schema, batches())


def _difference(found: Any, promised: Any) -> str | None:
    """Compares two schemas by all that decides how a batch is read: names and types."""
    if found.equals(promised):
        return None
    if found.names != promised.names:
        return f"the columns {found.names}, but its reader's schema has {promised.names}"
    for name, kind, expected in zip(found.names, found.types, promised.types):
        if kind != expected:
            return f"the column {name!r} as {kind}, but its reader's schema says {expected}"
    return None


def _index_as_columns(frame: Any) -> Any:
    """Returns a pandas frame with no index, and a last column for each level that holds data."""
    flat = frame.reset_index(drop=True)
    # Among labels of other types, pyarrow would warn of a name, and pandas might make it a tuple.
    flat.columns = [_column_name(label) for label in flat.columns]
    names = list(frame.index.names)
    for number, name in enumerate(names):
        level = frame.index.get_level_values(number)
        if name is None:
            # Of several levels with no name, there is no telling which only counts rows.
            if names.count(None) == 1 and _could_be_positions(level):
                continue
            name = "index" if len(names) == 1 else f"level_{number}"  # As pandas names them.
        name = _column_name(name)
        if name not in flat.columns:
            flat[name] = level
        elif not flat[name].equals(level.to_series(index=flat.index)):
            raise InvalidArgumentError(
                f"the frame's index would become the column {name!r}, but another column has that "
                "name; use rename_axis(), or reset_index(drop=True) to leave the index out"
            )
    return flat


def _column_name(label: object) -> str:
    """Spells a label of pandas as pyarrow does."""
    if isinstance(label, tuple):
        return str(tuple(map(_column_name, label)))
    return label.decode() if isinstance(label, bytes) else str(label)


def _could_be_positions(level: Any) -> bool:
    """Whether these could be what filtering, sorting or concatenating leaves of row numbers."""
    if level.empty and level.dtype == object:  # It has no type to go by.
        return True
    return level.dtype.kind in "iu" and not level.hasnans and not (level < 0).any()


def _refuse_inexact_times(frame: Any) -> None:
    """pyarrow silently cuts the times in a pandas column of objects to the type that it infers."""
    for name, column in frame.items():
        if column.dtype == object and (loss := _loss_in_times(column)):
            raise InvalidArgumentError(f"the column {name!r} has {loss}")


def _loss_in_times(column: Any) -> str | None:
    if not any(issubclass(kind, _TIME_KINDS) for kind in set(map(type, column.to_numpy()))):
        return None
    values = column.dropna().to_numpy()
    types = set(map(type, values))
    kinds = {next((k for k in _TIME_KINDS if issubclass(own, k)), own) for own in types}
    if len(kinds) > 1:
        names = " and ".join(sorted(kind.__name__ for kind in kinds))
        return f"values of the types {names}; convert them to one type first"
    if kinds == {time} and any(value.tzinfo is not None for value in values):
        return "a time of day with a time zone, which no column can hold"
    if types != kinds and any(  # Only the subclasses of pandas have nanoseconds.
        getattr(value, "nanosecond", 0) or getattr(value, "nanoseconds", 0) for value in values
    ):
        return "a value with nanoseconds, but times are kept in whole microseconds"
    return None


def _refuse_objects(frame: Any) -> None:
    """Polars exports an Object column as the addresses of its objects, in the guise of bytes."""
    for name, kind in frame.schema.items():
        if kind == sys.modules["polars"].Object:
            raise InvalidArgumentError(
                f"the column {name!r} has the Polars type Object, which no column can hold; "
                "convert its values to text or bytes first"
            )
