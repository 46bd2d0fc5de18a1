"""Warns of a slow replication in the sweep's own process, from another process.

A thread would not do: code that is stuck in Numba or C may keep the interpreter's lock. The other process
is this file run as a script, so it imports only the standard library.
"""

import json
import subprocess
import sys
import threading
import time
from contextlib import suppress

REPLICATION = "@REPLICATION@"
"""Stands for the replication's number in a warning."""


class Alarm:
    def __init__(self) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-I", "-S", __file__],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            bufsize=0,
            start_new_session=True,
        )

    def set(self, seconds: float, warning: str, group: str) -> None:
        """For the replications that begin from now on. Only one of each group is warned of."""
        self._send(json.dumps([seconds, warning, group]))

    def begin(self, replication: int) -> None:
        self._send(str(replication))

    def stop(self) -> None:
        self._send("null")

    def close(self) -> None:
        self._process.kill()
        self._process.communicate()

    def _send(self, line: str) -> None:
        assert self._process.stdin
        with suppress(OSError):
            self._process.stdin.write(f"{line}\n".encode())


def _serve() -> None:
    pending: tuple[float, str, str] | None = None

    def listen() -> None:
        nonlocal pending
        for line in sys.stdin:
            match json.loads(line):
                case [seconds, warning, group]:
                    pending = None
                case int(number):
                    pending = time.monotonic() + seconds, warning.replace(REPLICATION, str(number)), group
                case None:
                    pending = None

    listener = threading.Thread(target=listen)
    listener.start()
    warned = set()
    while listener.is_alive():
        listener.join(0.2)
        if current := pending:
            due, text, group = current
            if time.monotonic() > due and group not in warned:
                warned.add(group)
                # On a terminal, the progress bar holds the current line.
                print("\n" * sys.stderr.isatty() + f"warning: {text}", file=sys.stderr, flush=True)


if __name__ == "__main__":
    _serve()
