"""What imports, backups, checks and statistics report."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class ImportCounts:
    """Each line of the input is counted in exactly one of these."""

    rows: int = 0
    rejects: int = 0
    """Lines that could not be read. They are kept in a table of rejects, each with its reason."""
    skipped: int = 0
    """Headers and blank lines."""
    continued: int = 0
    """The second and later lines of a record."""
    known: int = 0
    """Lines that were imported before."""


@dataclass(frozen=True)
class ImportReport:
    """The counts for each table, and the judgements that `dbtool import` prints as notes."""

    tables: dict[str, ImportCounts]
    notes: list[str]

    @property
    def rows(self) -> int:
        """The rows added to all tables."""
        return sum(counts.rows for counts in self.tables.values())

    @property
    def rejects(self) -> int:
        """The lines of all files that could not be read."""
        return sum(counts.rejects for counts in self.tables.values())


@dataclass(frozen=True)
class BackupReport:
    """The sizes of the two files, and the rows of tables and entries of trees that were copied."""

    source_bytes: int
    backup_bytes: int
    rows: int
    entries: int


@dataclass(frozen=True)
class CheckReport:
    """Each problem names what is damaged. There is none if all is well."""

    problems: list[str]
    pages: int
    rows: int


@dataclass(frozen=True)
class ColumnStats:
    """`storage` is where new values go. `distinct` is an estimate, unless that is a dictionary."""

    type: str
    storage: str
    nulls: int
    distinct: int
    plain_bytes: int
    stored_bytes: int


@dataclass(frozen=True)
class TreeStats:
    """The size of a tree or an index."""

    entries: int
    pages: int
    stored_bytes: int


@dataclass(frozen=True)
class TableStats:
    """The size of a table, by column and by index."""

    rows: int
    columns: dict[str, ColumnStats]
    indexes: dict[str, TreeStats]


@dataclass(frozen=True)
class Stats:
    """Where the space of a database goes."""

    file_bytes: int
    free_bytes: int
    log_bytes: int
    tables: dict[str, TableStats]
    trees: dict[str, TreeStats]


def stats_from_native(stats: tuple[Any, ...]) -> Stats:
    def trees_of(trees: list[Any]) -> dict[str, TreeStats]:
        return {name: TreeStats(*sizes) for name, *sizes in trees}

    file_bytes, free_bytes, log_bytes, tables, trees = stats
    by_name = {
        name: TableStats(rows, {c[0]: ColumnStats(*c[1:]) for c in columns}, trees_of(indexes))
        for name, rows, columns, indexes in tables
    }
    return Stats(file_bytes, free_bytes, log_bytes, by_name, trees_of(trees))
