"""The types of columns in Espalier and in Spark, and exact conversions between them."""

from typing import NamedTuple

import pyarrow
from pyspark.sql import types

from .. import InvalidArgumentError

# A time is the interval since midnight, for Spark's own TIME is not in all its versions.
SPARK_TYPES: dict[str, types.DataType] = {
    "bool": types.BooleanType(),
    "int64": types.LongType(),
    "float64": types.DoubleType(),
    "text": types.StringType(),
    "blob": types.BinaryType(),
    "date": types.DateType(),
    "time": types.DayTimeIntervalType(),
    "timestamp": types.TimestampType(),
}

# A column that has the first type in some files and the second in others is read as the second.
_WIDENINGS = (("int64", "float64"), ("date", "timestamp"), ("text", "blob"))


class _Mapping(NamedTuple):
    stored: str  # The type of column that it is written to.
    arrow: pyarrow.DataType | None  # What Spark wants to be given, if it can be read at all.


# By the name of Spark's class, since some are not in all its versions.
_MAPPINGS = {
    "BooleanType": _Mapping("bool", pyarrow.bool_()),
    "ByteType": _Mapping("int64", pyarrow.int8()),
    "ShortType": _Mapping("int64", pyarrow.int16()),
    "IntegerType": _Mapping("int64", pyarrow.int32()),
    "LongType": _Mapping("int64", pyarrow.int64()),
    "FloatType": _Mapping("float64", None),
    "DoubleType": _Mapping("float64", pyarrow.float64()),
    "StringType": _Mapping("text", pyarrow.string()),
    "CharType": _Mapping("text", None),
    "VarcharType": _Mapping("text", None),
    "BinaryType": _Mapping("blob", pyarrow.binary()),
    "DateType": _Mapping("date", pyarrow.date32()),
    "DayTimeIntervalType": _Mapping("time", pyarrow.duration("us")),
    "TimeType": _Mapping("time", None),
    "TimestampType": _Mapping("timestamp", pyarrow.timestamp("us", "UTC")),
    "TimestampNTZType": _Mapping("timestamp", pyarrow.timestamp("us")),
}


def wider(one: str, other: str) -> str | None:
    """Returns the type that holds the values of both, if there is one."""
    if one == other or (other, one) in _WIDENINGS:
        return one
    return other if (one, other) in _WIDENINGS else None


def stored_type(field: types.StructField) -> str:
    """Returns the type of the column that holds a field of Spark's."""
    return _mapping(field).stored


def arrow_field(field: types.StructField) -> pyarrow.Field:
    """Returns the field as a batch for Spark must have it."""
    if (arrow := _mapping(field).arrow) is None:
        usual = SPARK_TYPES[stored_type(field)].simpleString()
        raise InvalidArgumentError(
            f"column {field.name!r} cannot be read as {field.dataType.simpleString()}; "
            f"read it as {usual}, and cast it"
        )
    return pyarrow.field(field.name, arrow, field.nullable)


def can_read_as(stored: str, field: types.StructField) -> bool:
    """Whether a column converts to the field's type, though a single value still may not."""
    wanted = stored_type(field)
    return wanted == "text" or wider(stored, wanted) == wanted


def to_spark(column: pyarrow.Array, field: pyarrow.Field) -> pyarrow.Array:
    """Converts a column of a scan, and raises ValueError rather than change a value."""
    if column.null_count > 0 and not field.nullable:
        raise ValueError("it has a NULL, which the schema forbids")
    if pyarrow.types.is_duration(field.type):
        return column.view(field.type)
    return column if column.type == field.type else column.cast(field.type, safe=True)


def _mapping(field: types.StructField) -> _Mapping:
    if (mapping := _MAPPINGS.get(type(field.dataType).__name__)) is None:
        raise InvalidArgumentError(
            f"column {field.name!r} has the type {field.dataType.simpleString()}, which Espalier "
            "does not have; use string, bigint or double instead"
        )
    return mapping
