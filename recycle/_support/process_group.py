"""A child process that ends with all its descendants when we say so, or when we are killed.

A second, tiny process sees to that. This guard is this file run as a script, so it imports only the
standard library.
"""

import os
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any


class ProcessGroup:
    """Ctrl-C in the terminal does not reach it, so that its owner can save work first and then close it."""

    def __init__(self, command: Sequence[str], *, scratch: Path | None = None, **options: Any) -> None:
        """``scratch`` is a folder to remove once the group has ended. ``options`` are for ``Popen``."""
        self.process = subprocess.Popen(command, start_new_session=True, **options)
        self._guard = subprocess.Popen(
            [sys.executable, "-I", "-S", __file__, str(self.process.pid), str(scratch or "")],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )

    def close(self) -> None:
        if self._guard.returncode is None:
            # A byte wakes the guard even if a fork of this process holds the pipe open.
            self._guard.communicate(b".")
        self.process.kill()
        self.process.wait()
        if self.process.stdin:
            with suppress(OSError):
                self.process.stdin.close()


def ending(status: int) -> str:
    """How a process ended, in words that follow its name."""
    if status < 0:
        return f"was ended by signal {-status} ({signal.strsignal(-status)})"
    return f"exited with status {status}"


def _kill_session(leader: int) -> None:
    if sys.platform == "win32":
        with suppress(OSError):
            os.kill(leader, signal.SIGTERM)
        return
    with suppress(OSError):
        os.killpg(leader, signal.SIGKILL)
    # Descendants may have formed groups of their own, as Ray's workers do. Only Linux lists them.
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            if os.getsid(int(process.name)) == leader:
                os.kill(int(process.name), signal.SIGKILL)


def _guard(leader: int, scratch: str) -> None:
    # SLURM signals every process of a step.
    for name in ("SIGTERM", "SIGUSR2"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    # The owner writes when it is done, and the pipe closes if it dies.
    sys.stdin.buffer.read(1)
    _kill_session(leader)
    # A process may write a last file as it ends.
    for _ in range(20):
        if not (scratch and Path(scratch).exists()):
            break
        shutil.rmtree(scratch, ignore_errors=True)
        time.sleep(0.02)


if __name__ == "__main__":
    _guard(int(sys.argv[1]), sys.argv[2])
