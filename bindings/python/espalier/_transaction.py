"""Transactions and snapshots."""

from collections.abc import Callable
from contextlib import AbstractContextManager

from . import _native
from ._catalog import Catalog
from ._scope import Within, undone_on_error
from .errors import BusyError


class Transaction(Catalog):
    """A unit of work that happens wholly or not at all.

    A `with` block commits it, or rolls it back if the block raises. One that is dropped, or is open
    when its database closes, is rolled back. A call that fails leaves it usable, except after
    `DeadlockError`. Threads may share it, and their calls then take turns. A failed
    `append`, `insert_many` or savepoint block also undoes what the others wrote meanwhile.
    """

    def __init__(self, session: _native.Session) -> None:
        super().__init__(Within(session))
        self._session = session
        self._ended = False

    def commit(self) -> None:
        """Commits and ends it. After any error but `OutcomeUnknownError`, it was rolled back."""
        self._end(self._session.commit)

    def rollback(self) -> None:
        """Undoes and ends it. It does nothing if the transaction has already ended."""
        self._end(self._session.rollback)

    def _end(self, end: Callable[[], None]) -> None:
        self._ended = True
        try:
            end()
        except BusyError:  # Refused to a signal handler, so it is still open.
            self._ended = False
            raise

    def savepoint(self) -> AbstractContextManager[None]:
        """Returns a context manager that undoes the work of its block if the block raises."""
        return undone_on_error(self._session)

    def __enter__(self) -> "Transaction":
        return self

    def __exit__(self, error_type: object, error: object, traceback: object) -> None:
        if error_type is not None:
            self.rollback()
        elif not self._ended:
            self.commit()
