#!/usr/bin/env python3
"""Counts the shared cache lines that one small transaction writes.

Usage: count.py BENCH_LINES FOLDER

Valgrind's Lackey traces every store of bench-lines, whose two threads take turns. A line counts for
a turn if that turn writes it, and the other thread was the last to write it before.
"""
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterable

LINE_BYTES = 64
# The first turn of each thread only shows which lines it writes.
FIRST_TURNS = 2


def count_lines(trace: Iterable[str]) -> dict[str, list[int]]:
    """Returns, for each operation, the count of each of its turns."""
    counts: dict[str, list[int]] = {}
    last_writer: dict[int, str] = {}
    thread = operation = ""
    for event in trace:
        if event.startswith("begin "):
            _, thread, operation = event.rstrip().split(" ", 2)
            counts.setdefault(operation, []).append(0)
        elif event.startswith("end"):
            thread = ""
        elif thread:
            address, size = event[3:].split(",")
            first = int(address, 16)
            for line in range(first // LINE_BYTES, (first + int(size) - 1) // LINE_BYTES + 1):
                counts[operation][-1] += last_writer.get(line, thread) != thread
                last_writer[line] = thread
    return counts


def main() -> int:
    if len(sys.argv) != 3:
        print(__doc__, file=sys.stderr)
        return 2
    with tempfile.TemporaryDirectory(dir=sys.argv[2]) as folder:
        lackey = ["valgrind", "--quiet", "--tool=lackey", "--basic-counts=no", "--trace-mem=yes",
                  "--log-fd=1", sys.argv[1], f"{folder}/db"]
        # Most of the trace is instructions and loads, which grep drops much faster than we could.
        with subprocess.Popen(lackey, stdout=subprocess.PIPE) as traced:
            stores = subprocess.run(["grep", "-E", "^( [SM] |begin |end$)"], stdin=traced.stdout,
                                    stdout=subprocess.PIPE, text=True, check=False)
    if traced.returncode != 0:
        return 1
    for operation, counts in count_lines(stores.stdout.splitlines()).items():
        print(f"{operation:<28}{statistics.mean(counts[FIRST_TURNS:]):5.1f} shared lines")
    return 0


if __name__ == "__main__":
    sys.exit(main())
