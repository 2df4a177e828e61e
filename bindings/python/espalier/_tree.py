"""Trees: ordered maps from bytes to bytes."""

from __future__ import annotations

from collections.abc import ItemsView, Iterator, MutableMapping, ValuesView
from typing import Any, TypeAlias

from . import _native
from ._scope import Scope, Within, undone_on_error
from .errors import InvalidArgumentError

Bytes: TypeAlias = bytes | bytearray | memoryview | str

_ENTRIES_AT_ONCE = 256
_NO_DEFAULT: Any = object()


def _as_bytes(given: Bytes) -> bytes:
    if isinstance(given, str):
        return given.encode("utf-8", "surrogateescape")
    if isinstance(given, (bytes, bytearray, memoryview)):
        return bytes(given)
    raise TypeError(f"keys and values must be bytes or str, not {type(given).__name__}")


def _after_prefix(prefix: bytes) -> bytes | None:
    """The least key that is greater than all with this prefix."""
    stem = prefix.rstrip(b"\xff")
    return stem[:-1] + bytes([stem[-1] + 1]) if stem else None


class Tree(MutableMapping[bytes, bytes]):
    """A mapping from bytes to bytes, in the order of its keys. A str is taken as its UTF-8.

    A tree from `Database.tree` runs each call in a transaction of its own, and iterates over one
    snapshot. One from `Transaction.tree` runs them in that. It may be changed while it is iterated,
    though the iterator reads ahead and need not see the change. `len` counts the keys one by one.
    """

    def __init__(
        self, scope: Scope, name: str, start: bytes = b"", stop: bytes | None = None
    ) -> None:
        self._scope = scope
        self._name = name
        self._start = start
        self._stop = stop

    @property
    def name(self) -> str:
        """The name, by which each call looks the tree up."""
        return self._name

    def range(
        self, start: Bytes | None = None, stop: Bytes | None = None, *, prefix: Bytes = b""
    ) -> Tree:
        """Returns a view of the keys from `start` up to but without `stop` that have the prefix."""
        prefix = _as_bytes(prefix)
        stops = [self._stop, _after_prefix(prefix), None if stop is None else _as_bytes(stop)]
        return Tree(
            self._scope,
            self._name,
            max(self._start, prefix, b"" if start is None else _as_bytes(start)),
            min((key for key in stops if key is not None), default=None),
        )

    def __getitem__(self, key: Bytes) -> bytes:
        wanted = _as_bytes(key)
        with self._scope.reading() as session:
            value = session.tree_get(self._name, wanted) if self._covers(wanted) else None
        if value is None:
            raise KeyError(key)
        return value

    def __setitem__(self, key: Bytes, value: Bytes) -> None:
        self._put([(self._own_key(key), _as_bytes(value))])

    def __delitem__(self, key: Bytes) -> None:
        doomed = _as_bytes(key)
        if not self._covers(doomed):
            raise KeyError(key)
        if not self._scope.write(lambda session: session.tree_erase(self._name, [doomed])):
            raise KeyError(key)

    def __len__(self) -> int:
        with self._scope.reading() as session:
            return session.tree_count(self._name, self._start, self._stop)

    def __bool__(self) -> bool:
        with self._scope.reading() as session:
            return bool(session.tree_read(self._name, self._start, self._stop, False, 1))

    def __iter__(self) -> Iterator[bytes]:
        return (key for key, _ in self._entries(backwards=False))

    def __reversed__(self) -> Iterator[bytes]:
        return (key for key, _ in self._entries(backwards=True))

    def items(self) -> _Items:
        """The keys and values in order, or with `reversed` in the opposite order."""
        return _Items(self)

    def values(self) -> _Values:
        """The values in the order of their keys, or with `reversed` in the opposite order."""
        return _Values(self)

    def update(self, other: Any = (), /, **more: Bytes) -> None:
        """Stores all the entries of a mapping or of an iterable of pairs, or none of them."""
        if hasattr(other, "items"):
            other = other.items()
        elif hasattr(other, "keys"):
            other = [(key, other[key]) for key in other.keys()]
        self._put([(self._own_key(k), _as_bytes(v)) for k, v in (*other, *more.items())])

    def setdefault(self, key: Bytes, default: Bytes = b"", /) -> bytes:
        """Returns the key's value, after storing `default` if it had none, in one step."""
        return self._scope.write(
            lambda s: MutableMapping.setdefault(self._within(s), _as_bytes(key), _as_bytes(default))
        )

    def pop(self, key: Bytes, default: Any = _NO_DEFAULT, /) -> Any:
        """Removes the key and returns its value, in one step."""
        value = self._scope.write(
            lambda session: MutableMapping.pop(self._within(session), _as_bytes(key), default)
        )
        if value is _NO_DEFAULT:
            raise KeyError(key)
        return value

    def popitem(self) -> tuple[bytes, bytes]:
        """Removes and returns the last entry, in one step."""

        def pop(session: _native.Session) -> tuple[bytes, bytes]:
            for key, value in session.tree_read(self._name, self._start, self._stop, True, 1):
                session.tree_erase(self._name, [key])
                return key, value
            raise KeyError("the tree is empty")

        return self._scope.write(pop)

    def clear(self) -> None:
        """Removes all the keys, which for a view are those of its range."""

        def clear(session: _native.Session) -> None:
            start, stop = self._start, self._stop
            if not start and stop is None:
                session.require_tree(self._name)
                return session.truncate(self._name)
            with undone_on_error(session):
                while some := session.tree_read(self._name, start, stop, False, _ENTRIES_AT_ONCE):
                    session.tree_erase(self._name, [key for key, _ in some])
                    start = some[-1][0] + b"\0"

        self._scope.write(clear)

    def __repr__(self) -> str:
        is_whole = not self._start and self._stop is None
        bounds = "" if is_whole else f" from {self._start!r} to {self._stop!r}"
        return f"<espalier.Tree {self._name!r}{bounds}>"

    def _covers(self, key: bytes) -> bool:
        return self._start <= key and (self._stop is None or key < self._stop)

    def _own_key(self, key: Bytes) -> bytes:
        own = _as_bytes(key)
        if not self._covers(own):
            raise InvalidArgumentError(f"the key {key!r} is outside the range of {self!r}")
        return own

    def _within(self, session: _native.Session) -> Tree:
        return Tree(Within(session), self._name, self._start, self._stop)

    def _put(self, entries: list[tuple[bytes, bytes]]) -> None:
        self._scope.write(lambda session: session.tree_put(self._name, entries))

    def _entries(self, backwards: bool) -> Iterator[tuple[bytes, bytes]]:
        start, stop = self._start, self._stop
        wanted = 1  # It grows, so that a short loop reads and locks little more than it uses.
        with self._scope.reading() as session:
            while some := session.tree_read(self._name, start, stop, backwards, wanted):
                yield from some
                last = some[-1][0]
                start, stop = (start, last) if backwards else (last + b"\0", stop)
                wanted = min(wanted * 2, _ENTRIES_AT_ONCE)


class _Items(ItemsView[bytes, bytes]):
    _mapping: Tree

    def __iter__(self) -> Iterator[tuple[bytes, bytes]]:
        return self._mapping._entries(backwards=False)

    def __reversed__(self) -> Iterator[tuple[bytes, bytes]]:
        return self._mapping._entries(backwards=True)


class _Values(ValuesView[bytes]):
    _mapping: Tree

    def __iter__(self) -> Iterator[bytes]:
        return (value for _, value in self._mapping._entries(backwards=False))

    def __reversed__(self) -> Iterator[bytes]:
        return (value for _, value in self._mapping._entries(backwards=True))
