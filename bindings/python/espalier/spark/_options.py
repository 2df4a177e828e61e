"""The options of a read and of a write, from the texts that Spark passes."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .. import Condition, InvalidArgumentError

_READ_OPTIONS = (
    "path", "paths", "table", "columns", "where", "search", "ignoreCase", "pushFilters",
    "fileColumn", "rowIdColumn", "rowsPerPartition", "invalidUtf8", "cacheBytes",
)
_WRITE_OPTIONS = ("path", "table", "compressionLevel", "cacheBytes")
_CACHE_BYTES = 64 << 20  # For each task, and a machine runs many.


@dataclass(frozen=True)
class ReadOptions:
    paths: list[str]
    table: str | None
    columns: list[str] | None
    where: list[Condition]
    search: str | None
    ignore_case: bool
    push_filters: bool
    file_column: str | None
    row_id_column: str | None
    rows_per_partition: int
    invalid_utf8: str
    cache_bytes: int

    @staticmethod
    def parse(options: Mapping[str, str], base: str) -> ReadOptions:
        given = _Given(options, _READ_OPTIONS)
        paths = given.json_list("paths") + ([path] if (path := given.text("path")) else [])
        if not paths:
            raise InvalidArgumentError("load() needs a file, a folder or a glob")
        return ReadOptions(
            paths=[_local_path(path, base) for path in paths],
            table=given.text("table"),
            columns=given.names("columns"),
            where=[_condition(listed) for listed in given.json_list("where")],
            search=given.text("search"),
            ignore_case=given.flag("ignoreCase"),
            push_filters=given.flag("pushFilters"),
            file_column=given.text("fileColumn"),
            row_id_column=given.text("rowIdColumn"),
            rows_per_partition=given.count("rowsPerPartition") or 1_000_000,
            invalid_utf8=given.word("invalidUtf8", ("error", "replace", "binary")),
            cache_bytes=given.count("cacheBytes") or _CACHE_BYTES,
        )


@dataclass(frozen=True)
class WriteOptions:
    folder: Path
    table: str
    compression_level: int | None
    cache_bytes: int

    @staticmethod
    def parse(options: Mapping[str, str], base: str) -> WriteOptions:
        given = _Given(options, _WRITE_OPTIONS)
        if not (path := given.text("path")):
            raise InvalidArgumentError("save() needs the folder to write to")
        return WriteOptions(
            folder=Path(_local_path(path, base)),
            table=given.text("table") or "data",
            compression_level=given.count("compressionLevel"),
            cache_bytes=given.count("cacheBytes") or _CACHE_BYTES,
        )


class _Given:
    """Options by name, in any case. An unknown one is refused, for it may be a misspelt filter."""

    def __init__(self, options: Mapping[str, str], known: tuple[str, ...]) -> None:
        self._values = {name.lower(): value for name, value in options.items()}
        for name in self._values.keys() - {name.lower() for name in known}:
            raise InvalidArgumentError(f"{name!r} is not an option; they are {', '.join(known)}")

    def text(self, name: str) -> str | None:
        return self._values.get(name.lower())

    def word(self, name: str, choices: tuple[str, ...]) -> str:
        """The first choice is the default."""
        word = (self.text(name) or choices[0]).lower()
        if word not in choices:
            raise self._refusal(name, f"one of {', '.join(choices)}")
        return word

    def flag(self, name: str) -> bool:
        return self.word(name, ("false", "true")) == "true"

    def count(self, name: str) -> int | None:
        if (text := self.text(name)) is None:
            return None
        if not text.isdecimal() or int(text) == 0:
            raise self._refusal(name, "a positive whole number")
        return int(text)

    def json_list(self, name: str) -> list[Any]:
        try:
            listed = json.loads(self.text(name) or "[]")
        except ValueError:
            listed = None
        if not isinstance(listed, list):
            raise self._refusal(name, "a list in JSON, as json.dumps writes it")
        return listed

    def names(self, name: str) -> list[str] | None:
        if (text := self.text(name)) is None:
            return None
        is_json = text.startswith("[")
        names = self.json_list(name) if is_json else [part.strip() for part in text.split(",")]
        if not names or not all(part and isinstance(part, str) for part in names):
            raise self._refusal(name, "names with commas between them, or a JSON list of names")
        return names

    def _refusal(self, name: str, wanted: str) -> InvalidArgumentError:
        return InvalidArgumentError(f"the option {name} must be {wanted}, not {self.text(name)!r}")


def _condition(listed: object) -> Condition:
    match listed:
        case [str(column), str(operator)]:
            return column, operator
        case [str(column), str(operator), operand]:
            return column, operator, operand
    raise InvalidArgumentError(
        f'the option where takes conditions like [["status", ">=", 500]], not {listed!r}'
    )


def _local_path(path: str, base: str) -> str:
    path = re.sub(r"^file:(//)?(?=/)", "", path)
    if re.match(r"[a-zA-Z][a-zA-Z0-9+.-]*://", path):
        raise InvalidArgumentError(f"{path} is not in a mounted file system, as a database must be")
    return os.path.join(base, path)
