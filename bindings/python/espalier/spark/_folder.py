"""Which files a read sees, and how a job's files join a folder all at once.

A job's tasks write into the subfolder `_pending-JOB`. To commit, the job

1. moves the files of the attempts that Spark accepted into the folder, as `part-N-JOB.esp`;
2. lists in `_pending-JOB/replaces` the files that it overwrites;
3. renames `_pending-JOB` to `_committed-JOB`, which is the moment of the commit;
4. removes the files on that list, and then `_committed-JOB`.

A read leaves out the parts of a pending job, and the files that a committed job replaces. So
wherever a job dies, reads see all of its work or none. The next commit finishes its step 4.
Commits to one folder take turns, so an overwrite replaces all of another job's files or none.
"""

import fcntl
import glob
import os
import re
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from .. import BusyError, InvalidArgumentError, NotFoundError
from .._durable import sync_folder

_PENDING = "_pending-"
_COMMITTED = "_committed-"
_ABORTED = "_aborted-"
_REPLACES = "replaces"
_PART = re.compile(r"part-\d+-(?P<job>[0-9a-f]{32})\.esp")
_LOG_OR_DRAFT = re.compile(r"espalier-\w+-\w+-log|.*\.esp-log|.*-draft-[0-9a-f]+")
_LISTINGS = 20


def find_databases(paths: list[str]) -> list[Path]:
    """Lists the databases that these files, folders and globs name, each once."""
    # A listing takes time, so one that overlaps a commit may be partial. The next then differs.
    earlier = None
    for _ in range(_LISTINGS):
        found = [_expand(path) for path in paths]
        if found == earlier:
            break
        earlier = found
    else:
        raise BusyError(f"the files of {', '.join(paths)} keep changing while they are listed")
    for path, files in zip(paths, found):
        if not files:
            raise NotFoundError(f"there is no database in {path}")
    return list({file.resolve(): file for files in found for file in files}.values())


def _expand(path: str) -> list[Path]:
    matches = [Path(path)] if os.path.lexists(path) else list(_matches(path))
    files = [f for match in matches for f in (_listed(match) if match.is_dir() else [match])]
    hidden = {file for folder in {file.parent for file in files} for file in _hidden(folder)}
    return sorted(set(files) - hidden)


def _matches(pattern: str) -> Iterator[Path]:
    # The folders that exist are taken literally, for their names may hold a character such as `[`.
    whole = Path(pattern).absolute()
    root = next(folder for folder in whole.parents if os.path.isdir(folder))
    rest = whole.relative_to(root)
    escaped = f"{glob.escape(str(root)) / rest}{'/' if pattern.endswith('/') else ''}"
    for match in map(Path, glob.glob(escaped, recursive=True)):
        wild_names = set(match.relative_to(root).parts) - set(rest.parts)
        if not _is_auxiliary(match) and not any(name.startswith("_") for name in wild_names):
            yield match


def _is_auxiliary(path: Path) -> bool:
    """Whether a glob should pass over it: a log, a draft, a job's work, or a mark like _SUCCESS."""
    return (
        path.name.startswith(("_", "."))
        or path.parent.name.startswith((_PENDING, _COMMITTED, _ABORTED))
        or _LOG_OR_DRAFT.fullmatch(path.name) is not None
        or (path.name.endswith("-log") and os.path.isfile(str(path).removesuffix("-log")))
    )


def _listed(folder: Path) -> list[Path]:
    named = (path for path in folder.iterdir() if path.suffix == ".esp")
    return [path for path in named if not _is_auxiliary(path) and not path.is_dir()]


def _hidden(folder: Path) -> set[Path]:
    hidden: set[Path] = set()
    for work in folder.glob("_*"):
        if work.name.startswith(_PENDING):
            hidden.update(_parts_of(folder, work.name.removeprefix(_PENDING)))
        elif work.name.startswith(_COMMITTED):
            hidden.update(_replaced_by(work))
    return hidden


def _parts_of(folder: Path, job: str) -> list[Path]:
    return [f for f in folder.iterdir() if (part := _PART.fullmatch(f.name)) and part["job"] == job]


def _replaced_by(committed: Path) -> list[Path]:
    try:
        names = (committed / _REPLACES).read_text().split()
    except FileNotFoundError:  # They have been removed.
        return []
    return [committed.parent / name for name in names if _PART.fullmatch(name)]


def one_part_of_each_job(folder: Path) -> list[Path]:
    """Lists files that have all the tables and columns that jobs have committed to a folder."""
    files = _expand(str(folder)) if folder.is_dir() else []
    return list({part["job"]: f for f in files if (part := _PART.fullmatch(f.name))}.values())


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    try:
        with suppress(OSError):  # Some shared file systems have no locks for folders.
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
    finally:
        os.close(descriptor)


class Job:
    """One write to a folder. It is made on the driver, and copies of it go to the tasks."""

    def __init__(self, folder: Path, overwrite: bool) -> None:
        if folder.exists() and not folder.is_dir():
            raise InvalidArgumentError(f"{folder} is a file, but a job writes a folder of files")
        self._folder = folder
        self._overwrite = overwrite
        self._id = uuid.uuid4().hex
        self._pending = folder / f"{_PENDING}{self._id}"
        created = [path for path in (folder, *folder.parents) if not path.exists()]
        folder.mkdir(parents=True, exist_ok=True)
        self._files_to_replace()  # A refusal should come before the work.
        # Tasks never make this, so one that outlives its job cannot leave a file behind.
        self._pending.mkdir()
        for path in (self._pending, *created):
            sync_folder(path.parent)

    def new_file(self) -> Path:
        """Returns a path for one attempt at one task."""
        if not self._pending.is_dir():
            raise NotFoundError(
                f"there is no {self._pending}: the job has ended, or this machine does not share "
                "that folder with the driver"
            )
        return self._pending / f"{uuid.uuid4().hex}.esp"

    def commit(self, files: list[Path]) -> None:
        """Publishes these files, which must be closed, and discards those of other attempts."""
        with _locked(self._folder):
            self._publish(files)
            # The job has succeeded. If it now seemed to fail, a second run would double its rows.
            for committed in list(self._folder.glob(f"{_COMMITTED}*")):
                with suppress(OSError):
                    _finish(committed)

    def _publish(self, files: list[Path]) -> None:
        replaced = self._files_to_replace()
        for number, file in enumerate(files):
            file.rename(self._folder / f"part-{number:05}-{self._id}.esp")
        with open(self._pending / _REPLACES, "w") as listing:
            listing.writelines(f"{file.name}\n" for file in replaced)
            listing.flush()
            os.fsync(listing.fileno())
        sync_folder(self._pending)
        sync_folder(self._folder)
        committed = self._pending.rename(self._folder / f"{_COMMITTED}{self._id}")
        try:
            sync_folder(self._folder)
        except OSError:
            committed.rename(self._pending)  # The job will be said to have failed, so it must.
            raise

    def abort(self) -> None:
        """Removes all of the job's files, unless it has committed."""
        if not self._pending.exists():
            return
        for part in _parts_of(self._folder, self._id):
            part.unlink()
        sync_folder(self._folder)
        # Tasks may still be running. After the rename they can start no new database.
        aborted = self._pending.rename(self._folder / f"{_ABORTED}{self._id}")
        shutil.rmtree(aborted, ignore_errors=True)
        if aborted.exists():  # One was just making its log.
            shutil.rmtree(aborted)

    def _files_to_replace(self) -> list[Path]:
        files = _expand(str(self._folder)) if self._overwrite else []
        for file in files:
            if not _PART.fullmatch(file.name):
                raise InvalidArgumentError(
                    f"overwrite replaces only what Spark jobs wrote, and {file} is another "
                    "database; remove it first, or write to another folder"
                )
        return files


def _finish(committed: Path) -> None:
    for file in _replaced_by(committed):
        file.unlink(missing_ok=True)
        file.with_name(f"{file.name}-log").unlink(missing_ok=True)
    sync_folder(committed.parent)
    shutil.rmtree(committed)
