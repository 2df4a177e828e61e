"""Importing files, by the same code as `dbtool import`."""

import os
import warnings
from collections.abc import Iterable
from typing import Any, Literal, TypedDict

from . import _native
from ._arguments import Names, Path, choice, name_list, path_bytes, refuse_unknown
from ._aside import run_aside
from ._import_parquet import append_parquet, find_parquet
from ._keywords import keywords_in_errors, with_keywords
from ._reports import ImportCounts, ImportReport
from ._schema import Columns, Schema, column_list
from ._scope import AutoCommit
from .errors import DataWarning, InvalidArgumentError


class ImportOptions(TypedDict, total=False):
    """The options of `dbtool import`, under the same names. What is left out is detected."""

    input_format: str | None
    pattern: str | None
    multiline: bool
    schema: Path | Schema | Columns | None
    """Names, types and storage: as for `create_table`, or a file that `dbtool schema` wrote."""
    all_text: bool
    null: Names | None
    header: bool | None
    skip_lines: int | None
    delimiter: str | None
    encoding: str | None
    date_order: Literal["dmy", "mdy", "ymd"] | None
    decimal: Literal["point", "comma"] | None
    year: int | None
    timezone: str | None
    recursive: bool
    split: bool
    strict: bool
    again: bool


def _native_options(given: ImportOptions) -> dict[str, Any]:
    options: dict[str, Any] = dict.fromkeys(ImportOptions.__annotations__) | dict(given)
    options["null"] = name_list(given.get("null"))
    # The numbers are those of the library's DateOrder and DecimalMark.
    order, mark = given.get("date_order"), given.get("decimal")
    options["date_order_number"] = order and 1 + choice("date_order", order, ("dmy", "mdy", "ymd"))
    options["decimal"] = mark and 1 + choice("decimal", mark, ("point", "comma"))
    if given.get("delimiter") in ("tab", "\\t"):
        options["delimiter"] = "\t"
    schema = given.get("schema")
    options["schema"] = options["schema_file"] = None
    if isinstance(schema, (str, os.PathLike)):
        options["schema_file"] = path_bytes(schema)
    elif schema is not None:
        options["schema"] = column_list(schema.columns if isinstance(schema, Schema) else schema)
    return options


def _import_text(
    connection: _native.Connection, paths: list[bytes], table: str | None, options: ImportOptions
) -> ImportReport:
    with keywords_in_errors():
        job = _native.Import(connection, paths, table, _native_options(options))
        tables, notes, failures = run_aside(job.run, job.stop)
    report = ImportReport(
        {name: ImportCounts(*counts) for name, _, counts in tables}, list(map(with_keywords, notes))
    )
    if failures:
        causes = "; ".join(with_keywords(str(failure)) for failure in failures)
        raise type(failures[0])(f"{causes} (rows imported: {report.rows:,})")
    for name, rejects_table, _ in tables:
        if rejects := report.tables[name].rejects:
            message = f"lines that could not be read: {rejects:,}; see the table {rejects_table!r}"
            warnings.warn(message, DataWarning, stacklevel=4)
    return report


def import_files(
    scope: AutoCommit, files: Path | Iterable[Path], table: str | None, options: ImportOptions
) -> ImportReport:
    """See `Database.import_files`."""
    refuse_unknown(options, ImportOptions.__annotations__)
    listed = [files] if isinstance(files, (str, bytes, os.PathLike)) else files
    paths = [path_bytes(file) for file in listed]
    if not paths:
        raise InvalidArgumentError("there is nothing to import: no file was given")
    notes: list[str] = []
    recursive = bool(options.get("recursive"))
    parquet = [find_parquet(os.fsdecode(path), recursive, notes) for path in paths]
    if not any(parquet):
        return _import_text(scope.connection, paths, table, options)
    if not all(parquet):
        raise InvalidArgumentError("import Parquet files and other files in separate calls")
    # An import of Parquet is always strict, and never looks for what it has imported before.
    suitable = ("again", "recursive", "strict")
    if given := [name for name, value in options.items() if value and name not in suitable]:
        raise InvalidArgumentError(f"the option {given[0]} is not for Parquet files")
    name = _native.default_table_name(paths[0]) if table is None else table
    rows = append_parquet(scope, [file for found in parquet for file in found], name)
    return ImportReport({name: ImportCounts(rows)}, notes)
