"""The actor that computes batches. It sets its process up so that a policy behaves as in a script.

The package's numerical code is imported late, since it may look in the home folder.
"""

import logging
import os
import signal
import socket
import sys
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import ray

from recycle._support.children import at_exit
from recycle._support.garbage import importing
from recycle.sweep.workers.ray.start import restore_home

if TYPE_CHECKING:
    from recycle.sweep.batches.batch import Done, Failed


@dataclass(frozen=True)
class Surroundings:
    """What a worker takes over from the sweep's process."""

    folder: str
    """The working directory, so that a relative path means the same file."""
    log_levels: dict[str, int]
    loggers_with_handlers: list[str]

    @classmethod
    def of_this_process(cls) -> "Surroundings":
        named = logging.root.manager.loggerDict.items()
        loggers = {"": logging.root} | {
            name: each for name, each in named if isinstance(each, logging.Logger) and name[:3] != "ray"
        }
        return cls(
            str(Path.cwd()),
            {name: each.level for name, each in loggers.items() if each.level or each is logging.root},
            [name for name, each in loggers.items() if _handlers(each)],
        )


@dataclass(frozen=True)
class Node:
    name: str
    id: str
    has_folder: bool
    """Whether it has the sweep's working directory."""


class Worker:
    """Its methods return text to refuse, since its node may have other versions of our classes."""

    def start(self, surroundings: Surroundings) -> Node:
        restore_home()
        if sys.platform != "win32":
            # A group of its own keeps the terminal's Ctrl-C away, and lets a policy's children end with it.
            with suppress(PermissionError):
                os.setpgid(0, 0)
            self._shell = at_exit("kill -9 0")
            # A policy's children would inherit Ray's handling of signals, and a pool of them would hang.
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
            signal.pthread_sigmask(signal.SIG_SETMASK, [])
        if has_folder := Path(surroundings.folder).is_dir():
            os.chdir(surroundings.folder)
        self._log = _LogCollector(surroundings)
        with importing():
            import recycle.sweep.workers.ray.shipping  # noqa: F401
        name = f"{socket.gethostname()} ({ray.util.get_node_ip_address()})"
        return Node(name, ray.get_runtime_context().get_node_id(), has_folder)

    def load(self, requirements: Any, packed: bytes, *shared: bytes) -> str | None:
        """Check the node's installation, and load the compiled code that the batch needs."""
        from recycle.sweep.batches.batch import warm_up
        from recycle.sweep.workers.ray.shipping import first_difference, unpack

        if cause := first_difference(requirements):
            return f"{cause}; every node needs the same installation as the sweep"
        with importing():
            warm_up(unpack(packed, shared).job)
        return None

    def compute(self, packed: bytes, *shared: bytes) -> "str | tuple[Done | Failed, list[dict[str, Any]]]":
        """The batch's result, and what was logged meanwhile."""
        from recycle.sweep.batches.batch import compute
        from recycle.sweep.identity.user_code import CodeMismatch
        from recycle.sweep.workers.ray.shipping import findable, unpack

        batch = unpack(packed, shared)
        try:
            with findable(batch.job.user_code):
                return compute(batch), self._log.take()
        except CodeMismatch as error:
            return f"cannot run the sweep: {error}"

    def hashes(self, paths: list[str]) -> list[str]:
        from recycle.sweep.identity.user_files import hash_of

        return [hash_of(path) for path in paths]

    def echo(self, text: str) -> None:
        for descriptor in (1, 2):
            os.write(descriptor, f"\n{text}\n".encode())


class _LogCollector(logging.Handler):
    """Keeps the records for which the sweep's process has handlers, so that they can be sent there."""

    def __init__(self, surroundings: Surroundings) -> None:
        super().__init__()
        self._wanted = surroundings.loggers_with_handlers
        self._records: list[dict[str, Any]] = []
        for name, level in surroundings.log_levels.items():
            logging.getLogger(name).setLevel(level)
        logging.root.addHandler(self)

    def emit(self, record: logging.LogRecord) -> None:
        chain = [logging.getLogger(record.name)]
        while chain[-1].parent:
            chain.append(chain[-1].parent)
        if any(handler is not self for logger in chain for handler in _handlers(logger)):
            return  # The user's module has set up a handler here too.
        if not any(name == "" or f"{record.name}.".startswith(f"{name}.") for name in self._wanted):
            if logging.lastResort and record.levelno >= logging.lastResort.level:
                logging.lastResort.handle(record)
            return
        plain = {name: each for name, each in vars(record).items() if isinstance(each, str | int | float)}
        self._records.append(plain | {"msg": self.format(record), "args": None, "exc_text": None})

    def take(self) -> list[dict[str, Any]]:
        records, self._records = self._records, []
        return records


def _handlers(logger: logging.Logger) -> list[logging.Handler]:
    return [each for each in logger.handlers if not isinstance(each, logging.NullHandler)]
