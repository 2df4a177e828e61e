"""What must happen before the interpreter shuts down."""

import atexit
import weakref
from contextlib import suppress

from . import _native
from .errors import ClosedError

connections: weakref.WeakSet[_native.Connection] = weakref.WeakSet()


class _ExitHandler:
    """`atexit` calls it among the other handlers, and drops it once they have all run."""

    def __init__(self) -> None:
        self._is_exiting = False

    def __call__(self) -> None:
        """Saves relaxed commits, in case a database is never collected. It stays open."""
        self._is_exiting = True
        for connection in list(connections):
            with suppress(ClosedError):
                connection.sync()

    def __del__(self) -> None:
        # Not sooner, for another handler may wait for a daemon thread that is appending. A child
        # of multiprocessing drops the handlers as it starts, without having called them.
        if self._is_exiting:
            _native.stop_sources()


atexit.register(_ExitHandler())
