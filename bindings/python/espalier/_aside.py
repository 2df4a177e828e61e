"""Answers Ctrl-C during native calls that cannot look for it themselves."""

import sys
import threading
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")


def run_aside(work: Callable[[], T], stop: Callable[[], None] | None = None) -> T:
    """Runs `work` on another thread while the main thread waits, and so can be interrupted.

    After an interrupt it calls `stop`, and waits for the work to end. Without `stop` the work is
    left to finish by itself, so it must be harmless.
    """
    if sys.is_finalizing() or threading.current_thread() is not threading.main_thread():
        return work()
    results: list[T] = []
    errors: list[BaseException] = []
    ended, abandoned = threading.Event(), threading.Event()

    def run() -> None:
        try:
            results.append(work())
        except BaseException as error:
            errors.append(error)
        finally:
            if abandoned.is_set():
                results.clear()
            ended.set()

    thread = threading.Thread(target=run, name="espalier", daemon=True)
    try:
        try:
            thread.start()
        except RuntimeError:  # No thread can start while the interpreter shuts down.
            run()
        # A signal that another thread receives does not end a wait, so each one is short.
        while not ended.wait(0.05):
            pass
    except BaseException:
        # The traceback keeps this frame, which must not keep a result such as an open database.
        abandoned.set()
        results.clear()
        if stop is not None:
            stop()
            if thread.is_alive():
                ended.wait()
        raise
    if errors:
        raise errors.pop()
    return results.pop()
