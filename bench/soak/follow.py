#!/usr/bin/env python3
"""Runs a follower, retention and a dashboard on one file, as a service's logs would.

A log grows and is rotated, `dbtool import --follow` takes it in, a retention rule erases the old
rows, and queries run without pause. The data file, its log and the follower's memory must stop
growing, and the table must end with each line of the window exactly once.
"""

import argparse
import datetime
import os
import random
import shutil
import signal
import statistics
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from pathlib import Path

SAMPLES = 240
FIGURES = ("data file", "log", "memory")
MIB = 1 << 20
GROWTH_STEP_MIB = 4
LINES_PER_FILE = 50_000
QUESTIONS = (
    ("--group-by", "level", "--count"),
    ("--since", "10s", "--bucket", "1s", "--count"),
    ("--search", "refused", "--count"),
)


class Service:
    """Writes numbered lines with ever-new values at a steady rate, and rotates by renaming."""

    def __init__(self, folder: Path, rate: float) -> None:
        self.path = folder / "service.log"
        self.rate = rate
        self.random = random.Random(1)
        self.start = time.monotonic()
        self.lines = 0
        self.lines_in_file = 0

    def write(self) -> None:
        time.sleep(0.05)
        due = int((time.monotonic() - self.start) * self.rate)
        now = datetime.datetime.now(datetime.timezone.utc).strftime("%Y-%m-%dT%H:%M:%S.%fZ")
        with self.path.open("a") as log:
            while self.lines < due:
                self.lines += 1
                self.lines_in_file += 1
                level, outcome = self.random.choice(
                    [("INFO", "served")] * 9 + [("WARN", "refused")])
                token = self.random.getrandbits(64)
                log.write(f"{now} {level} {self.lines} request {token:016x} was {outcome}\n")
        if self.lines_in_file >= LINES_PER_FILE:
            self.path.replace(self.path.with_suffix(".log.1"))
            self.path.touch()
            self.lines_in_file = 0


class Soak:
    def __init__(self, dbtool: str, folder: Path, minutes: float, rate: float) -> None:
        self.dbtool = dbtool
        self.minutes = minutes
        # The window fills in the first tenth of the run.
        self.window = max(2, round(minutes * 6))
        self.logs = folder / "logs"
        self.logs.mkdir(parents=True)
        self.database = folder / "data" / "soak.esp"
        self.database.parent.mkdir()
        self.service = Service(self.logs, rate)
        self.stop = threading.Event()
        self.errors: list[BaseException] = []
        self.answers = 0

    def tool(self, command: str, *arguments: str) -> str:
        done = subprocess.run([self.dbtool, command, str(self.database), *arguments],
                              capture_output=True, text=True, check=False)
        if done.returncode != 0:
            raise RuntimeError(f"dbtool {command} failed: {done.stderr.strip()}")
        return done.stdout

    def ask(self) -> None:
        self.tool("query", "log", *QUESTIONS[self.answers % len(QUESTIONS)])
        self.answers += 1

    def repeat(self, step: Callable[[], None]) -> None:
        try:
            while not self.stop.is_set():
                step()
        except (OSError, RuntimeError) as error:
            self.errors.append(error)

    def measure(self, follower: int) -> tuple[float, float, float]:
        data = self.database.stat().st_size
        log = sum(file.stat().st_size for file in self.database.parent.glob("*-log"))
        pages = int(Path(f"/proc/{follower}/statm").read_text().split()[1])
        return data / MIB, log / MIB, pages * os.sysconf("SC_PAGESIZE") / MIB

    def sample(self, follower: "subprocess.Popen[bytes]") -> list[tuple[float, float, float]]:
        print(f"{'seconds':>8} {'lines':>12} {'queries':>9} {'file MiB':>9} {'log MiB':>9} "
              f"{'memory MiB':>11}")
        start = time.monotonic()
        samples = []
        for number in range(1, SAMPLES + 1):
            due = self.minutes * 60 * number / SAMPLES
            time.sleep(max(0, start + due - time.monotonic()))
            if self.errors:
                raise self.errors[0]
            if follower.poll() is not None:
                raise RuntimeError(f"the follower ended with status {follower.returncode}")
            samples.append(self.measure(follower.pid))
            if number % (SAMPLES // 20) == 0:
                data, log, memory = samples[-1]
                print(f"{due:8.0f} {self.service.lines:12} {self.answers:9} {data:9.1f} "
                      f"{log:9.1f} {memory:11.1f}", flush=True)
        return samples

    def await_last_line(self) -> None:
        deadline = time.monotonic() + 30
        latest = "SELECT max(CAST(message AS INT)) FROM log"
        while self.tool("sql", latest, "--no-header").strip() != str(self.service.lines):
            if time.monotonic() > deadline:
                raise RuntimeError("the last line never arrived")
            time.sleep(0.1)

    def check_rows(self) -> None:
        """The rows must be the newest lines, each once, and must fill the window."""
        rows, different, first, last = map(int, self.tool(
            "sql", "SELECT count(*), count(DISTINCT n), min(n), max(n) "
            "FROM (SELECT CAST(message AS INT) AS n FROM log)", "--no-header").split(","))
        # A line's time is never before it was due, so this many were due long enough ago.
        may_expire = (time.monotonic() - self.service.start - self.window) * self.service.rate
        print(f"The table has lines {first} to {last}, in {rows} rows")
        if not rows == different == last - first + 1:
            raise RuntimeError("lines were lost or repeated")
        if first - 1 > may_expire:
            raise RuntimeError("rows expired early")
        if first - 1 < may_expire - (self.window * self.service.rate):
            raise RuntimeError("retention is more than a window behind")

    def run(self) -> list[tuple[float, float, float]]:
        while self.service.lines < 10:
            self.service.write()
        source = (str(self.logs), "--table", "log")
        self.tool("import", *source)
        self.tool("retain", "log", f"{self.window}s")
        threads = [threading.Thread(target=self.repeat, args=(step,))
                   for step in (self.service.write, self.ask)]
        # The cache is small, so that it fills early in the run.
        command = [self.dbtool, "import", str(self.database), *source, "--follow", "--cache", "8M"]
        with subprocess.Popen(command) as follower:
            try:
                for thread in threads:
                    thread.start()
                samples = self.sample(follower)
                self.stop.set()
                threads[0].join()
                self.await_last_line()
                self.check_rows()
            finally:
                self.stop.set()
                for thread in threads:
                    thread.join()
                follower.send_signal(signal.SIGTERM)
        self.tool("check")
        return samples


def report_flatness(samples: list[tuple[float, float, float]]) -> bool:
    """Judges the figures as main.cpp does."""
    quarter = len(samples) // 4
    all_flat = True
    for figure, name in enumerate(FIGURES):
        before = statistics.mean(sample[figure] for sample in samples[2 * quarter:3 * quarter])
        after = statistics.mean(sample[figure] for sample in samples[-quarter:])
        flat = after <= before * 1.05 + GROWTH_STEP_MIB
        print(f"{name:>9}: {before:.1f} MiB in the third quarter, {after:.1f} in the last: "
              f"{'flat' if flat else 'GROWING'}")
        all_flat = all_flat and flat
    return all_flat


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("dbtool")
    parser.add_argument("folder", type=Path)
    parser.add_argument("minutes", type=float, nargs="?", default=20)
    parser.add_argument("--rate", type=float, default=5000, help="lines a second")
    arguments = parser.parse_args()
    if arguments.minutes <= 0 or arguments.rate <= 0:
        parser.error("the minutes and the rate must be positive")
    folder = arguments.folder / f"soak-{os.getpid()}"
    try:
        samples = Soak(arguments.dbtool, folder, arguments.minutes, arguments.rate).run()
    except (OSError, RuntimeError) as error:
        print(f"follow.py: {error}; the files are in {folder}", file=sys.stderr)
        return 2
    shutil.rmtree(folder)
    return 0 if report_flatness(samples) else 1


if __name__ == "__main__":
    sys.exit(main())
