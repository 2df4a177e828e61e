"""The calls that a database and a transaction both have."""

from contextlib import suppress

from . import _native
from ._schema import Columns, column_list
from ._scope import Scope
from ._sources import ArrowSource
from ._table import Table, append_stream
from ._tree import Tree
from .errors import AlreadyExistsError, NotFoundError, ReadOnlyError


class Catalog:
    """The tables and trees, which share one set of names."""

    def __init__(self, scope: Scope) -> None:
        self._scope = scope

    def table(self, name: str) -> Table:
        """Returns a table, or raises `NotFoundError`."""
        with self._scope.reading() as session:
            session.require_table(name)
        return Table(self._scope, name)

    def create_table(self, name: str, columns: Columns, *, exist_ok: bool = False) -> Table:
        """Makes a table, from a mapping of names to types or from a list of `Column`.

        With `exist_ok`, a table of this name is returned as it is, whatever its columns.

            db.create_table("hits", {"time": "timestamp", "path": "text", "bytes": "int64"})
        """
        listed = column_list(columns)
        if exist_ok:
            with suppress(NotFoundError):
                return self.table(name)
        try:
            self._scope.write(lambda session: session.create_table(name, listed))
        except AlreadyExistsError:
            if not exist_ok:
                raise
            return self.table(name)
        return Table(self._scope, name)

    def tree(self, name: str, *, create: bool = True) -> Tree:
        """Returns a tree. A missing one is made, if `create` is true and writing is allowed."""
        try:
            with self._scope.reading() as session:
                session.require_tree(name)
        except NotFoundError as missing:
            if not create:
                raise
            try:
                self._scope.write(lambda session: _create_missing_tree(session, name))
            except ReadOnlyError:
                raise missing from None
        return Tree(self._scope, name)

    def append(self, table: str, data: ArrowSource) -> int:
        """Appends all the rows of an Arrow source or none, and returns how many there were.

        A missing table is made. Columns are matched by name, and those that the source lacks are
        NULL. A type or value that its column cannot hold exactly raises `InvalidArgumentError`.

        The index of a pandas frame becomes columns too. A level with no name is called `index` or
        `level_N`, but is left out if it is the only such level and could be row numbers, that is,
        integers from 0 up, in any order. Name such a level to keep it.
        """
        return append_stream(self._scope, table, data, create=True)

    def table_names(self) -> list[str]:
        """Lists the tables, in order."""
        with self._scope.reading() as session:
            return session.table_names()

    def tree_names(self) -> list[str]:
        """Lists the trees, in order."""
        with self._scope.reading() as session:
            return session.tree_names()

    def drop(self, name: str) -> None:
        """Removes a table or tree."""
        self._scope.write(lambda session: session.drop(name))

    def truncate(self, name: str) -> None:
        """Empties a table or tree, in a time that does not depend on its size."""
        self._scope.write(lambda session: session.truncate(name))


def _create_missing_tree(session: _native.Session, name: str) -> None:
    try:
        session.create_tree(name)
    except AlreadyExistsError:  # Another thread was quicker.
        session.require_tree(name)
