"""Spark's filters as conditions of a scan.

Both order values alike: texts by their bytes, NaN last and equal to itself, and zero equal to
minus zero. The filters go by the names of their classes, which Spark 4.0 does not have.
"""

from collections.abc import Mapping
from datetime import date, datetime
from typing import Any

from .. import Condition

# For each, its operator and that of its negation.
_COMPARISONS = {
    "EqualTo": ("=", "!="),
    "LessThan": ("<", ">="),
    "LessThanOrEqual": ("<=", ">"),
    "GreaterThan": (">", "<="),
    "GreaterThanOrEqual": (">=", "<"),
    "In": ("in", "not in"),
}
_NULL_TESTS = {"IsNull": ("is null", "is not null"), "IsNotNull": ("is not null", "is null")}
_SEARCHES = ("StringContains", "StringStartsWith", "StringEndsWith")
_OPERAND_CLASSES = {
    "bool": bool,
    "int64": int,
    "float64": float,
    "text": str,
    "blob": bytes,
    "date": date,
    "timestamp": datetime,
}


def translate(spark_filter: Any, types: Mapping[str, str]) -> tuple[list[Condition], bool]:
    """Returns conditions that every row of the filter passes, and whether no other row does.

    `types` has the columns that may be filtered.
    """
    negated = type(spark_filter).__name__ == "Not"
    test = spark_filter.child if negated else spark_filter
    kind = type(test).__name__
    path: tuple[str, ...] = getattr(test, "attribute", ())
    if len(path) != 1 or path[0] not in types:
        return [], False
    column = path[0]
    if kind in _NULL_TESTS:
        return [(column, _NULL_TESTS[kind][negated])], True
    if not _has_plain_operands(test, types[column]):
        return [], False
    if kind in _COMPARISONS:
        return [(column, _COMPARISONS[kind][negated], test.value)], True
    if kind == "EqualNullSafe" and not negated:
        return [(column, "=", test.value)], True
    if kind in _SEARCHES and not negated:
        return [(column, "contains", test.value)], kind == "StringContains"
    return [], False


def _has_plain_operands(test: Any, column_type: str) -> bool:
    """Whether they are all of the column's own type, and so none is NULL."""
    wanted = _OPERAND_CLASSES.get(column_type)
    value = getattr(test, "value", None)
    if type(test).__name__ != "In":
        return type(value) is wanted
    # Whether Spark finds minus zero in a list with zero depends on the length of the list.
    return wanted is not float and bool(value) and all(type(v) is wanted for v in test.value)
