"""Renders figures on several cores. Rendering takes most of a report's time, and matplotlib uses one.

A render process is a fresh Python that imports matplotlib alone. Unlike those of ``multiprocessing``, it is
not forked and does not import the caller's script, so it is safe beside threads, in a notebook and without a
``__main__`` guard. It writes no file. The caller renders too, and takes over whatever another fails at.
"""

import os
import pickle
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import TYPE_CHECKING, Any

from recycle._support.children import same_imports
from recycle._support.cores import usable_cores
from recycle._support.garbage import importing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from recycle.report.drawing.rendering import Files

MOST_PROCESSES = 5
RenderProcess = subprocess.Popen[bytes]


def spare_cores() -> int:
    return min(usable_cores() - 1, MOST_PROCESSES)


@contextmanager
def render_processes(count: int) -> Iterator[list[RenderProcess]]:
    """Start them before making the figures, so that they are ready when those are."""
    command = [sys.executable, "-P", "-m", __name__]
    environment = os.environ | same_imports() | {"OMP_NUM_THREADS": "1"}
    pipes: dict[str, Any] = {
        "stdin": subprocess.PIPE,
        "stdout": subprocess.PIPE,
        "stderr": subprocess.DEVNULL,
    }
    started = []
    with ExitStack() as stack:
        with suppress(OSError):
            for _ in range(count):
                started.append(subprocess.Popen(command, env=environment, **pipes))
                stack.callback(_end, started[-1])
        yield started


def render_all(figures: Sequence["Figure"], processes: Sequence[RenderProcess] = ()) -> list["Files"]:
    """Each figure as PNG and PDF. The files are the same whoever renders them."""
    from recycle.report.drawing.rendering import render

    # The largest first, so that nobody is left with one at the end.
    waiting = deque(sorted(range(len(figures)), key=lambda number: -len(figures[number].axes)))
    done: dict[int, Files] = {}
    busy = [threading.Lock() for _ in processes]

    def serve(process: Any, lock: threading.Lock) -> None:
        with suppress(Exception):
            pickle.load(process.stdout)
            with lock:
                for number in _drain(waiting):
                    process.stdin.write(pickle.dumps(figures[number]))
                    process.stdin.flush()
                    done[number] = pickle.load(process.stdout)

    for pair in zip(processes, busy, strict=True):
        threading.Thread(target=serve, args=pair, daemon=True).start()
    for number in _drain(waiting):
        done[number] = render(figures[number])
    # A process that is still starting holds no lock, so nobody waits for it.
    for lock in busy:
        with lock:
            pass
    return [done.get(number) or render(figure) for number, figure in enumerate(figures)]


def _drain(waiting: deque[int]) -> Iterator[int]:
    with suppress(IndexError):
        while True:
            yield waiting.popleft()


def _end(process: RenderProcess) -> None:
    process.kill()
    with suppress(OSError), process:
        pass


def _answer_requests() -> None:
    """What a render process does: say that it is ready, then answer each figure with its files."""
    with importing():
        from recycle.report.drawing.rendering import render

    answer = None
    with suppress(EOFError):
        while True:
            sys.stdout.buffer.write(pickle.dumps(answer))
            sys.stdout.buffer.flush()
            answer = render(pickle.load(sys.stdin.buffer))


if __name__ == "__main__":
    _answer_requests()
