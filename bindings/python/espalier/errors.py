"""The exceptions. All derive from `Error`, and some also from the built-in that fits.

An argument of the wrong Python type raises `TypeError`, as usual.
"""


class Error(Exception):
    """The base of all errors. A call that fails has changed nothing, unless it says otherwise."""


class InvalidArgumentError(Error, ValueError):
    """An argument makes no sense, or a value does not fit its column."""


class NotFoundError(Error, LookupError):
    """There is no such file, table, tree, column, index or row."""


class AlreadyExistsError(Error):
    """The name is taken."""


class DuplicateError(AlreadyExistsError):
    """A unique index already holds the value."""


class LimitExceededError(Error):
    """A key, value, name or answer is too large, or a snapshot has been open for too long."""


class ConflictError(Error):
    """Another transaction was in the way. Running this one again may succeed."""


class DeadlockError(ConflictError):
    """The transaction was rolled back to break a deadlock."""


class LockTimeoutError(ConflictError):
    """A lock was not free in time. The transaction stays usable."""


class BusyError(Error):
    """Another writer has the file, or the call cannot run beside one that is under way."""


class ReadOnlyError(Error):
    """A write to a read-only database, or in a snapshot."""


class ClosedError(Error):
    """The database or transaction has ended, or belongs to the parent of this forked process."""


class StorageError(Error, OSError):
    """A file could not be read or written. After a failed write, reopen the database."""


class DiskFullError(StorageError):
    """No commit is lost, and writing can go on once there is room."""


class CorruptError(StorageError):
    """The file is damaged. The message says where."""


class UnsupportedFormatError(StorageError):
    """The file is not a database, or is one from a later release."""


class OutcomeUnknownError(StorageError):
    """A commit may or may not be on disk. Reopen the database to find out."""


class OutOfMemoryError(Error, MemoryError):
    """Memory ran out. If later calls say so too, reopen the database."""


class DataWarning(UserWarning):
    """The call succeeded, but there is something about the data that you should know."""


# For the native module, by the numbers of the library's ErrorCode, which never change.
_BY_CODE: dict[int, type[Error]] = {
    1: InvalidArgumentError,
    2: NotFoundError,
    3: AlreadyExistsError,
    4: DuplicateError,
    5: LimitExceededError,
    6: DeadlockError,
    7: LockTimeoutError,
    8: BusyError,
    9: ReadOnlyError,
    10: ClosedError,
    11: DiskFullError,
    12: StorageError,
    13: CorruptError,
    14: UnsupportedFormatError,
    15: OutcomeUnknownError,
    16: OutOfMemoryError,
}
