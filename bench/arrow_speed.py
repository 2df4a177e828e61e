#!/usr/bin/env python3
"""Measures Arrow in and out on the reference log, through the Python package.

Usage: ./dev bench arrow [ROWS]

A scan runs beside pyarrow's reading of the same rows from Parquet with zstd, and an append beside
`dbtool import` of their CSV. Each pair takes turns, and the medians count. A first read, which
finds no freed memory in pyarrow's pool, and the memory of streaming are measured in new processes.
The targets hold for the default 6,400,000 rows, which need 2 GB of disk and 5 GB of memory. It
exits with 1 if a target is missed.
"""

import argparse
import importlib
import multiprocessing
import os
import random
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import espalier
import pyarrow
import pyarrow.parquet

REFERENCE_ROWS = 6_400_000
SCAN_ROUNDS = 7
FIRST_READ_ROUNDS = 3
APPEND_ROUNDS = 3
MIB = 1 << 20
LEAST_CACHE_BYTES = 512 << 10


class Report:
    """Prints figures, and remembers whether any missed its target."""

    def __init__(self, rows: int) -> None:
        self.rows = rows
        self.missed = False

    def add(self, name: str, value: float, unit: str, most: float | None = None) -> None:
        verdict = "" if most is None else f"target <= {most:g}"
        if most is not None and self.rows != REFERENCE_ROWS:
            verdict += " at full size"
        elif most is not None:
            verdict += ": met" if value <= most else ": MISSED"
            self.missed |= value > most
        print(f"{name:<56} {value:9.2f} {unit:<4} {verdict}".rstrip(), flush=True)

    def race(self, rounds: int, jobs: dict[str, Callable[[], object]]) -> list[float]:
        """Runs the jobs in turn, and reports and returns the median time of each."""
        seconds: dict[str, list[float]] = {name: [] for name in jobs}
        for _ in range(rounds):
            for name, job in jobs.items():
                start = time.perf_counter()
                result = job()
                seconds[name].append(time.perf_counter() - start)
                del result  # Freeing it is not timed.
        medians = [statistics.median(times) for times in seconds.values()]
        for name, median in zip(jobs, medians):
            self.add(name, 1000 * median, "ms")
        return medians


def require(condition: bool, failure: str) -> None:
    if not condition:
        sys.exit(f"arrow_speed.py: {failure}")


def import_csv(programs: Path, csv: Path, database: Path) -> None:
    database.unlink(missing_ok=True)
    command: list[str | Path] = [programs / "dbtool", "import", database, csv, "--table", "log"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    require(done.returncode == 0, done.stderr)


def append(data: Any, database: Path) -> None:
    database.unlink(missing_ok=True)
    with espalier.open(database) as db:
        db.append("log", data)


def scan(database: Path, dictionaries: bool = False) -> Any:
    with espalier.open(database, read_only=True) as db:
        return db.table("log").scan(dictionaries=dictionaries).to_arrow()


def time_read(path: Path) -> float:
    importlib.import_module("pyarrow.dataset")  # Or read_table would, while it is timed.
    start = time.perf_counter()
    table = pyarrow.parquet.read_table(path) if path.suffix == ".parquet" else scan(path)
    seconds = time.perf_counter() - start
    del table
    return seconds


def measure_first_reads(report: Report, files: dict[str, Path]) -> None:
    seconds: dict[str, list[float]] = {name: [] for name in files}
    for _ in range(FIRST_READ_ROUNDS):
        for name, path in files.items():
            with multiprocessing.get_context("spawn").Pool(1) as process:
                seconds[name].append(process.apply(time_read, (path,)))
    for name, times in seconds.items():
        report.add(f"{name}, first in a process", 1000 * statistics.median(times), "ms")


def memory_status(name: str) -> int:
    lines = Path("/proc/self/status").read_text(encoding="utf-8").splitlines()
    return next(int(line.split()[1]) * 1024 for line in lines if line.startswith(name + ":"))


def stream(database: Path, cache_bytes: int) -> tuple[int, int]:
    """Reads a batch at a time. Returns the rows, and the peak of memory above that at the start."""
    before = memory_status("VmRSS")
    with espalier.open(database, read_only=True, cache_bytes=cache_bytes) as db:
        batches = pyarrow.RecordBatchReader.from_stream(db.table("log").scan(keep_pages=True))
        rows = sum(batch.num_rows for batch in batches)
    return rows, memory_status("VmHWM") - before


def measure_streaming(report: Report, name: str, database: Path) -> None:
    cache_bytes = max(database.stat().st_size // 10, LEAST_CACHE_BYTES)
    with multiprocessing.get_context("spawn").Pool(1) as process:
        rows, peak = process.apply(stream, (database, cache_bytes))
    require(rows == report.rows, f"{rows} rows were streamed from {name}")
    report.add(f"Streaming {name}: cache", cache_bytes / MIB, "MiB")
    report.add(f"Streaming {name}: memory beyond the cache", (peak - cache_bytes) / MIB, "MiB", 128)


def random_blobs(rows: int) -> Any:
    """Returns a table that does not compress, so that its file is large."""
    width = 32
    generator = random.Random(1)
    chunks = []
    for first in range(0, rows, MIB):
        count = min(MIB, rows - first)
        buffers = [None, pyarrow.py_buffer(generator.randbytes(width * count))]
        chunks.append(pyarrow.Array.from_buffers(pyarrow.binary(width), count, buffers))
    return pyarrow.table({"token": pyarrow.chunked_array(chunks)})


def run(report: Report, programs: Path, work: Path) -> None:
    csv, parquet = work / "log.csv", work / "log.parquet"
    imported, appended = work / "imported.esp", work / "appended.esp"
    with csv.open("wb") as out:
        command = [str(programs / "make-weblog"), str(report.rows), "--csv"]
        subprocess.run(command, stdout=out, check=True)
    import_csv(programs, csv, imported)
    table = scan(imported)
    require(table.num_rows == report.rows, f"the scan gave {table.num_rows} rows")
    pyarrow.parquet.write_table(table, parquet, compression="zstd")
    os.sync()

    theirs, ours, _ = report.race(SCAN_ROUNDS, {
        "pyarrow.parquet.read_table": lambda: pyarrow.parquet.read_table(parquet),
        "Scan into Arrow": lambda: scan(imported),
        "Scan into Arrow, with dictionaries": lambda: scan(imported, dictionaries=True),
    })
    report.add("Scan / read_table", ours / theirs, "", 1)
    measure_first_reads(report, {"pyarrow.parquet.read_table": parquet, "Scan": imported})

    theirs, ours = report.race(APPEND_ROUNDS, {
        "dbtool import of the CSV": lambda: import_csv(programs, csv, imported),
        "Append from Arrow": lambda: append(table, appended),
    })
    report.add("Append / import", ours / theirs, "", 1)
    require(scan(appended).equals(table), "the appended rows differ from those given")

    measure_streaming(report, "the log", imported)
    append(random_blobs(report.rows), appended)
    measure_streaming(report, "random blobs", appended)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("programs", type=Path, help="the folder of dbtool and make-weblog")
    parser.add_argument("folder", type=Path, help="where to keep the files meanwhile")
    parser.add_argument("rows", type=int, nargs="?", default=REFERENCE_ROWS)
    arguments = parser.parse_args()
    cores = len(os.sched_getaffinity(0))
    print(f"{arguments.rows} rows; {cores} cores; pyarrow {pyarrow.__version__}")
    report = Report(arguments.rows)
    with tempfile.TemporaryDirectory(prefix="bench-", dir=arguments.folder) as work:
        run(report, arguments.programs, Path(work))
    return 1 if report.missed else 0


if __name__ == "__main__":
    sys.exit(main())
