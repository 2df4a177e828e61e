#!/usr/bin/env python3
"""Checks that every #include points down the project's layers.

Usage: tests/layers/check_includes.py [ROOT]

It prints one line for each include that breaks a rule, and then exits with status 1.
"""

import re
import sys
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

# The layers, from the bottom up. A file belongs to the deepest of these folders that contains it,
# and may include files of its own layer and of those before it.
LAYERS = (
    "include",
    "base",
    "base/thread",
    "base/io",
    "wal",
    "buffer",
    "buffer/store",
    "buffer/cache",
    "encoding",
    "btree/page",
    "btree/log",
    "btree/tree",
    "btree/maintenance",
    "engine/templates",
    "engine/dictionary",
    "engine/catalog",
    "engine/concurrency",
    "engine/storage",
    "engine/gc",
    "engine/health",
    "engine/core",
    "engine/transaction",
    "engine/row",
    "engine/index",
    "engine/table",
    "engine/query",
    "engine/retention",
    "engine/check",
    "engine/compact",
    "engine/api",
    "engine/copy",
    "engine/upgrade",
    "engine/arrow",
    "formats",
    "bindings/c",
    "bindings/sqlite",
    "bindings/python",
    "tools/crashtest",
    "tools/dbtool",
)
# The inside of the library. Other layers must reach it through the public API.
PRIVATE = ("wal", "buffer", "encoding", "btree", "engine")
# The exception: the crash harness opens the engine on a simulated disk.
MAY_USE_PRIVATE = (*PRIVATE, "tools/crashtest")
# These may include anything, and no layer may include them.
UNLAYERED = ("bench", "build", "examples", "tests")

SOURCE_SUFFIXES = (".c", ".cpp", ".def", ".h", ".inc")
INCLUDE = re.compile(r'\s*#\s*include\s*(["<])([^">]+)[">]')


def is_within(path: PurePosixPath, folders: tuple[str, ...]) -> bool:
    return any(path.is_relative_to(folder) for folder in folders)


def layer_of(path: PurePosixPath) -> str | None:
    return next((str(folder) for folder in path.parents if str(folder) in LAYERS), None)


def source_files(root: Path) -> Iterator[PurePosixPath]:
    """The files to check, relative to the root. Hidden folders and build trees are left out."""
    for folder in sorted(root.iterdir()):
        if folder.name in UNLAYERED or folder.name.startswith("."):
            continue
        if not folder.is_dir() or (folder / "CMakeCache.txt").exists():
            continue
        for file in sorted(folder.rglob("*")):
            if file.suffix in SOURCE_SUFFIXES:
                yield PurePosixPath(file.relative_to(root))


def includes_of(root: Path, source: PurePosixPath) -> Iterator[tuple[int, PurePosixPath]]:
    """The project's files that a file includes, each with the number of the line."""
    lines = (root / source).read_text(encoding="utf-8", errors="replace").splitlines()
    for number, line in enumerate(lines, start=1):
        if not (match := INCLUDE.match(line)):
            continue
        delimiter, name = match.groups()
        # The compiler looks in the same places, in this order.
        folders = [root / source.parent] if delimiter == '"' else []
        for folder in (*folders, root, root / "include"):
            target = (folder / name).resolve()
            if target.is_file() and target.is_relative_to(root):
                yield number, PurePosixPath(target.relative_to(root))
                break


def private_header_behind(root: Path, header: PurePosixPath) -> PurePosixPath | None:
    """A private header that including this one brings in, which may be the header itself."""
    reached = [header]
    for file in reached:
        if is_within(file, PRIVATE):
            return file
        if is_within(file, MAY_USE_PRIVATE):  # Any other file is reported for its own includes.
            reached.extend(found for _, found in includes_of(root, file) if found not in reached)
    return None


def fault_of(root: Path, layer: str, target: PurePosixPath) -> str | None:
    """Why a file of this layer may not include the target, if it may not."""
    target_layer = layer_of(target)
    if target_layer is None:
        return "which is in no layer"
    if LAYERS.index(target_layer) > LAYERS.index(layer):
        return f"but {target_layer}/ is above {layer}/"
    if is_within(PurePosixPath(layer), MAY_USE_PRIVATE):
        return None
    if private := private_header_behind(root, target):
        what = "which" if private == target else f"and so {private}, which"
        return f"{what} is private to the library; {layer}/ must use the public API"
    return None


def find_faults(root: Path) -> Iterator[str]:
    root = root.resolve()
    for source in source_files(root):
        layer = layer_of(source)
        if layer is None:
            yield f"{source}: is in no layer; add its folder to LAYERS in {Path(__file__).name}"
            continue
        for number, target in includes_of(root, source):
            if fault := fault_of(root, layer, target):
                yield f"{source}:{number}: includes {target}, {fault}"


def main(arguments: list[str]) -> int:
    root = Path(arguments[0]) if arguments else Path(__file__).resolve().parents[2]
    if len(arguments) > 1 or not root.is_dir():
        print(__doc__, file=sys.stderr)
        return 2
    faults = list(find_faults(root))
    for fault in faults:
        print(fault, file=sys.stderr)
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
