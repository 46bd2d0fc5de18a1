"""The ways to reach a Ray: a private one, a cluster, or the one that the caller has initialised."""

import json
import os
import queue
import re
import secrets
import socket
import sys
import threading
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from subprocess import PIPE
from typing import IO, Any, Protocol

from recycle._support.children import received, same_imports, send
from recycle._support.process_group import ProcessGroup
from recycle.errors import InputError
from recycle.sweep.workers.ray import ray_environment
from recycle.sweep.workers.ray.messages import Disconnected, Reply, Request
from recycle.sweep.workers.ray.ray_environment import LOOPBACK_ONLY, NO_TPUS, ONE_THREAD, QUIET, WITH_TOKEN

DRIVER = (sys.executable, "-P", "-m", "recycle.sweep.workers.ray.driver")
# Ray gives the steps of its start 15 to 30 seconds each, which a busy machine can miss.
ATTEMPTS = 3


class Connection(Protocol):
    replies: queue.SimpleQueue[Reply]

    def send(self, request: Request) -> None: ...

    def close(self) -> None: ...


def is_caller_connected() -> bool:
    """Whether this process has called ``ray.init``."""
    ray = sys.modules.get("ray")
    return ray is not None and hasattr(ray, "is_initialized") and ray.is_initialized()


def to_existing_ray(address: str | None) -> Connection | None:
    """The cluster at ``address``, else the caller's Ray, else the cluster of the Ray Job that this is."""
    if address:
        if is_caller_connected():
            raise InputError(
                "address: this process is connected to a Ray already; leave address out to use it"
            )
        # Ray's own default differs between its versions. A job has its cluster's setting already.
        return _join(address, {} if ray_environment.address_of_job() else WITH_TOKEN)
    if is_caller_connected():
        return _CallersRay()
    if address := ray_environment.address_of_job():
        return _join(address, {})
    return None


class PrivateRay:
    """A Ray on this machine alone. It begins to start at once, while the caller does other work."""

    def __init__(self, workers: int) -> None:
        self._workers = workers
        self._attempts = 1
        self._driver = self._launch()

    @property
    def has_answered(self) -> bool:
        """Whether this attempt to start has ended, well or not."""
        return self._driver.answered.is_set()

    def connection(self, *, wait: bool) -> Connection | None:
        """None while it starts. Raises OSError if it cannot."""
        while wait or self.has_answered:
            if (failure := self._driver.failure_to_connect()) is None:
                return self._driver
            self._driver.close()
            if self._attempts == ATTEMPTS:
                raise OSError(f"Ray did not start in {ATTEMPTS} attempts: {failure.cause[:300]}")
            self._attempts += 1
            self._driver = self._launch()
        return None

    def close(self) -> None:
        """End all of its processes, however far the start has come."""
        self._driver.close()

    def _launch(self) -> "_DriverProcess":
        folder = ray_environment.new_folder()
        variables = ray_environment.without_other_rays(os.environ) | ray_environment.private_home(folder)
        variables |= QUIET | LOOPBACK_ONLY | WITH_TOKEN
        variables |= {"RAY_AUTH_TOKEN": secrets.token_hex(32), "RAY_TMPDIR": str(folder)}
        options = {
            "address": "local",
            "num_cpus": self._workers,
            "num_gpus": 0,
            "resources": NO_TPUS,
            "object_store_memory": (100 + 20 * self._workers) * 2**20,
            "include_dashboard": False,
        }
        return _DriverProcess(options, variables, folder)


def _join(address: str, defaults: Mapping[str, str]) -> Connection:
    _check_reachable(address)
    variables = {**defaults, **os.environ, **QUIET, **same_imports()}
    driver = _DriverProcess({"address": address}, variables, ray_environment.new_folder())
    try:
        if (failure := driver.failure_to_connect()) is None:
            return driver
        if failure.lacks_token:
            raise InputError(
                f"address: the cluster at {address} needs its token; point RAY_AUTH_TOKEN_PATH to that file. "
                "If the cluster has no authentication, set RAY_AUTH_MODE=disabled"
            )
        # Older versions of Ray say no more than this if the token is wrong.
        is_vague = failure.cause.startswith("Failed to connect")
        hint = "; check that this is the head's port, and that you have its token" if is_vague else ""
        raise InputError(f"address: cannot join {address}: {failure.cause}{hint}")
    except BaseException:
        driver.close()
        raise


def _check_reachable(address: str) -> None:
    """Ray keeps trying a dead address for many minutes."""
    if address == "auto":
        return
    host, _, port = address.rpartition(":")
    if not (host and port.isdigit() and int(port) < 2**16) or "/" in host:
        raise InputError(f"address must be auto or the HOST:PORT of a Ray head, not {address!r}")
    try:
        socket.create_connection((host.strip("[]"), int(port)), timeout=10).close()
    except OSError as error:
        raise InputError(f"address: no Ray head answers at {address}: {error}") from None


class _DriverProcess:
    """Runs driver.py. The processes of a private Ray are its descendants, and end with it."""

    def __init__(self, options: dict[str, Any], variables: dict[str, str], folder: Path) -> None:
        self.replies: queue.SimpleQueue[Reply] = queue.SimpleQueue()
        self.answered = threading.Event()
        self._failure: Disconnected | None = None
        self._log = folder / "driver.log"
        with self._log.open("w") as log:
            self._group = ProcessGroup(
                [*DRIVER, json.dumps(options)],
                scratch=folder,
                env=variables | ONE_THREAD,
                stdin=PIPE,
                stdout=PIPE,
                stderr=log,
            )
        threading.Thread(target=self._read, args=[self._group.process.stdout], daemon=True).start()

    def failure_to_connect(self) -> Disconnected | None:
        """Wait for the end of ``ray.init``."""
        self.answered.wait()
        return self._failure

    def send(self, request: Request) -> None:
        assert self._group.process.stdin
        # If the driver has ended, its last reply says so.
        with suppress(OSError):
            send(self._group.process.stdin, request)

    def close(self) -> None:
        self._group.close()

    def _read(self, pipe: IO[bytes]) -> None:
        with pipe:
            for reply in received(pipe):
                self._pass_on(reply)
        self._pass_on(Disconnected(self._last_words()))

    def _pass_on(self, reply: Reply) -> None:
        if isinstance(reply, Disconnected) and not self.answered.is_set():
            self._failure = reply
        self.replies.put(reply)
        self.answered.set()

    def _last_words(self) -> str:
        with suppress(OSError):
            if text := self._log.read_text(errors="replace").strip():
                # Without the time and place that Ray puts in front of a line.
                return re.sub(r"^\[.*?\] \S+:\d+: ", "", text.splitlines()[-1])
        return "its driver process has ended"


class _CallersRay:
    """Closing it leaves Ray running."""

    def __init__(self) -> None:
        from recycle.sweep.workers.ray.dispatcher import Dispatcher

        self.replies: queue.SimpleQueue[Reply] = queue.SimpleQueue()
        self._dispatcher = Dispatcher(self.replies.put)

    def send(self, request: Request) -> None:
        self._dispatcher.handle(request)

    def close(self) -> None:
        self._dispatcher.close()
