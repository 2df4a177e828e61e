"""Checks of arguments that several calls share."""

import importlib
import os
from collections.abc import Iterable, Mapping, Sequence
from datetime import timedelta
from typing import Any, Literal, TypeAlias

from . import _native
from .errors import InvalidArgumentError

Path: TypeAlias = str | os.PathLike[str]
Names: TypeAlias = str | Iterable[str]
Span: TypeAlias = str | timedelta
InvalidUtf8: TypeAlias = Literal["error", "binary", "replace"]


def name_list(names: Names | None) -> list[str]:
    """One name stands for a list of one, and not for its letters."""
    if names is None:
        return []
    return [names] if isinstance(names, (str, bytes)) else list(names)


def choice(what: str, given: str, choices: Sequence[str]) -> int:
    """Returns the position of `given` among the choices."""
    if given not in choices:
        raise InvalidArgumentError(f"{what} must be one of {', '.join(choices)}, not {given!r}")
    return choices.index(given)


def invalid_utf8_number(given: str) -> int:
    """Checks the choice, and returns its number in the library's InvalidUtf8."""
    return choice("invalid_utf8", given, ("error", "binary", "replace"))


def refuse_unknown(given: Mapping[str, object], known: Iterable[str]) -> None:
    if unknown := sorted(set(given) - set(known)):
        raise TypeError(f"unexpected keyword argument {unknown[0]!r}")


def path_bytes(path: Path) -> bytes:
    encoded = os.fsencode(path)
    if b"\0" in encoded:
        raise InvalidArgumentError(f"the path {path!r} contains a NUL")
    return encoded


def span_micros(what: str, span: Span) -> int:
    """Reads a positive span, such as "5m" or a timedelta."""
    if isinstance(span, timedelta):
        micros: int | None = span // timedelta(microseconds=1)
    else:
        micros = _native.parse_span(span)
    if micros is None or micros <= 0:
        raise InvalidArgumentError(
            f"{what} must be a positive timedelta, or a number and one of s, min, h, d and w, "
            f"not {span!r}"
        )
    return micros


def id_bounds(ids: range | None) -> tuple[int, int]:
    """Returns the first and the last of a range of row ids."""
    largest = 2**63 - 1
    if ids is None:
        return 1, largest
    if not isinstance(ids, range):
        raise TypeError(f"row ids must be given as a range, not as {type(ids).__name__}")
    if ids.step != 1:
        raise InvalidArgumentError("a range of row ids must have a step of 1")
    first, last = max(ids.start, 1), min(ids.stop - 1, largest)
    return (first, last) if first <= last else (1, 0)


def require_pyarrow(purpose: str) -> Any:
    try:
        return importlib.import_module("pyarrow")
    except ImportError as error:
        raise ImportError(f"{purpose} needs pyarrow: pip install pyarrow") from error
