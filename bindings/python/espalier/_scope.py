"""Where the calls on a table or tree get their transaction."""

import random
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from typing import TypeVar

from . import _native
from ._arguments import choice
from .errors import ClosedError, DeadlockError, InvalidArgumentError

T = TypeVar("T")

# In the order of the library's Isolation.
ISOLATIONS = ("read_uncommitted", "read_committed", "repeatable_read", "serializable", "snapshot")


def lock_timeout_millis(seconds: float) -> int:
    if not seconds >= 0:
        raise InvalidArgumentError(f"lock_timeout must not be negative, but is {seconds!r}")
    return round(min(seconds, 1e9) * 1000)


def back_off(attempt: int) -> None:
    """Sleeps for a random time, so that transactions that collided are unlikely to do so again."""
    time.sleep(random.SystemRandom().uniform(0, 1e-4 * 2 ** min(attempt, 9)))


@contextmanager
def undone_on_error(session: _native.Session) -> Iterator[None]:
    savepoint = session.savepoint()
    try:
        yield
    except BaseException:
        with suppress(ClosedError):  # After a deadlock, all is undone already.
            session.rollback_to(savepoint)
        raise


class Scope(ABC):
    """Runs the calls of a handle, either each in a transaction of its own or all in one."""

    @abstractmethod
    def reader(self) -> _native.Session:
        """Returns a transaction to read in. If it is a new one, it ends once it is dropped."""

    @abstractmethod
    def reading(self) -> AbstractContextManager[_native.Session]:
        """Like `reader`, but a new transaction ends with the block, whatever still refers to it."""

    @abstractmethod
    def write(self, work: Callable[[_native.Session], T], *, repeatable: bool = True) -> T:
        """Runs `work`. If it is `repeatable`, it may be run again after a deadlock."""


@contextmanager
def _ended_afterwards(session: _native.Session) -> Iterator[_native.Session]:
    try:
        yield session
    finally:
        session.rollback()


class AutoCommit(Scope):
    """Each read sees a new snapshot, and each write is committed before it returns."""

    ATTEMPTS = 100

    def __init__(self, connection: _native.Connection, durable: bool, lock_timeout: float) -> None:
        self.connection = connection
        self._durable = durable
        self._lock_timeout = lock_timeout

    def begin(
        self, isolation: str, durable: bool | None = None, lock_timeout: float | None = None
    ) -> _native.Session:
        return self.connection.begin(
            choice("isolation", isolation, ISOLATIONS),
            self._durable if durable is None else bool(durable),
            lock_timeout_millis(self._lock_timeout if lock_timeout is None else lock_timeout),
        )

    def reader(self) -> _native.Session:
        return self.begin("snapshot")

    def reading(self) -> AbstractContextManager[_native.Session]:
        return _ended_afterwards(self.reader())

    def write(self, work: Callable[[_native.Session], T], *, repeatable: bool = True) -> T:
        for attempt in range(1, self.ATTEMPTS if repeatable else 1):
            with suppress(DeadlockError):
                return self._commit(work)
            back_off(attempt)
        return self._commit(work)

    def _commit(self, work: Callable[[_native.Session], T]) -> T:
        with _ended_afterwards(self.begin("serializable")) as session:
            result = work(session)
            session.commit()
            return result


class Within(Scope):
    """All calls are part of one transaction, which someone else ends."""

    def __init__(self, session: _native.Session) -> None:
        self._session = session

    def reader(self) -> _native.Session:
        return self._session

    def reading(self) -> AbstractContextManager[_native.Session]:
        return nullcontext(self._session)

    def write(self, work: Callable[[_native.Session], T], *, repeatable: bool = True) -> T:
        return work(self._session)
