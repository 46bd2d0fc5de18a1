"""Keeps an actor on each core, hands them batches and waits for the results. Nodes need no shared disk."""

import logging
import pickle
import secrets
import string
import sys
import time
from contextlib import redirect_stderr, redirect_stdout, suppress
from dataclasses import dataclass, field, replace
from typing import Any, TextIO

import ray
from ray.exceptions import ActorUnavailableError, OutOfMemoryError, RayError

from recycle._support.console import say, warn
from recycle._support.cores import kills_for_memory
from recycle._support.words import counted
from recycle.errors import InputError
from recycle.sweep.batches.batch import LONGEST_BATCH_SECONDS, Batch, Done, Failed, Lost, Result, Stopped
from recycle.sweep.identity.user_files import ABSENT, FileHashes, hash_of
from recycle.sweep.workers.monitor import Monitor
from recycle.sweep.workers.ray.shipping import pack, requirements
from recycle.sweep.workers.ray.worker import Node, Surroundings, Worker

TICK_SECONDS = 0.2
"""The longest wait for a result, after which slow batches are looked for."""
COUNT_SECONDS = 2.0
"""How often the cluster's cores are counted."""
PATIENCE_SECONDS = 10.0
"""After these without a worker, the sweep says what it waits for."""
SECONDS_PER_NEW_CORE = 30.0
"""Without ``workers``, an autoscaler is asked for a core for this much work, since nodes start slowly."""
MOST_WAITING_WORKERS = 1000
MOST_FAILED_STARTS = 3
PRINT_SECONDS = 10.0
"""The longest wait for the workers' last prints."""


@dataclass(eq=False)
class _Actor:
    handle: Any
    call: Any
    """The call that it is busy with, or None."""
    node: Node | None = None
    """None until it has started."""
    batch: Batch | None = None
    is_computing: bool = False
    """Otherwise it is loading the code for its batch."""
    seconds: float = 0.0
    """For how long it has been computing its batch."""
    has_company: bool = False
    """Whether other workers could run beside its batch."""
    kills_before: int = 0
    loaded: set[object] = field(default_factory=set)


class RayPool:
    """It uses the Ray that this process is connected to."""

    def __init__(self, monitor: Monitor, *, limit: int | None, timeout: float | None) -> None:
        """``limit`` is the most workers, and ``timeout`` the seconds that a replication may take."""
        self._monitor = monitor
        self._asked_limit = self._limit = limit
        self._timeout = timeout
        # The scheduler retries, since only it knows which replication is to blame.
        self._class = ray.remote(num_cpus=1, max_restarts=0, enable_task_events=False)(Worker)
        self._surroundings = Surroundings.of_this_process()
        self._own_node = ray.get_runtime_context().get_node_id()
        self._actors: list[_Actor] = []
        self._on_callers_core: _Actor | None = None
        self._shared: dict[int, tuple[object, Any]] = {}
        """By ``id``, each object with its place in Ray's store. It is kept so that its id stays its own."""
        self._checked_files: set[tuple[str, str]] = set()
        self._has_run_user_code = False
        self._failed_starts = 0
        self._cores = 0
        self._next_count = 0.0
        self._last_tick = time.monotonic()
        self._patient_until = time.monotonic() + PATIENCE_SECONDS

    def workers(self) -> int:
        return max(1, min(self._cores, self._limit or self._cores))

    def resize(self, replications: int, seconds: float) -> None:
        """Ask Ray for the workers that this much work can use. An autoscaler sees those that find no core."""
        if time.monotonic() > self._next_count:
            self._count_cores()
        worthwhile = min(int(seconds / SECONDS_PER_NEW_CORE), self._cores + MOST_WAITING_WORKERS)
        wanted = min(replications, self._limit or max(1, self._cores, worthwhile))
        while len(self._actors) < wanted:
            self._add_actor()

    def has_room(self) -> bool:
        return any(actor.call is None for actor in self._actors)

    def submit(self, batch: Batch) -> None:
        actor = next(actor for actor in self._actors if actor.call is None)
        actor.batch = batch
        actor.has_company = len(self._actors) > 1
        actor.kills_before = kills_for_memory()
        self._has_run_user_code |= bool(batch.job.user_code)
        self._send(actor, batch)

    def collect(self, *, wait: bool) -> list[tuple[Batch, Result]]:
        busy = {actor.call: actor for actor in self._actors if actor.call is not None}
        if wait:
            ray.wait(list(busy), timeout=TICK_SECONDS)
        ready = ray.wait(list(busy), num_returns=len(busy), timeout=0)[0] if busy else []
        # Counted tick by tick, so that the time in which a job is suspended does not count.
        tick = min(time.monotonic() - self._last_tick, 5 * TICK_SECONDS)
        self._last_tick = time.monotonic()
        finished = []
        for call, actor in busy.items():
            batch = actor.batch
            result = self._receive(actor) if call in ready else self._watch(actor, tick)
            if batch and result:
                finished.append((batch, result))
        self._say_if_waiting()
        return finished

    def use_all_workers(self) -> None:
        self._limit = self._asked_limit

    def wait_for_prints(self) -> None:
        """Ray forwards prints with a delay, and drops what is under way when it shuts down."""
        if not self._has_run_user_code:
            return
        # Letters, since Ray may take lines that differ only in digits for repeats.
        mark = "".join(secrets.choice(string.ascii_letters) for _ in range(20))
        idle = [actor for actor in self._actors if actor.call is None]
        out, err = _Unmarked(sys.stdout, mark), _Unmarked(sys.stderr, mark)
        with redirect_stdout(out), redirect_stderr(err):  # type: ignore[type-var]
            for number, actor in enumerate(idle):
                actor.handle.echo.remote(f"{mark}{'x' * number}")
            # A worker that has died cannot mark its last line.
            deadline = time.monotonic() + (PRINT_SECONDS if idle else 1)
            while (not idle or out.marks + err.marks < 2 * len(idle)) and time.monotonic() < deadline:
                time.sleep(0.02)

    def close(self) -> None:
        for actor in list(self._actors):
            self._remove(actor)
        self._shared.clear()

    def _add_actor(self) -> None:
        # A sweep inside a Ray task only waits, so its core is free even if the cluster has no other.
        is_inside_task = ray.get_runtime_context().worker.mode == ray.WORKER_MODE
        takes_callers_core = is_inside_task and self._on_callers_core not in self._actors
        handle = self._class.options(num_cpus=0 if takes_callers_core else 1).remote()
        self._actors.append(_Actor(handle, handle.start.remote(self._surroundings)))
        if takes_callers_core:
            self._on_callers_core = self._actors[-1]

    def _remove(self, actor: _Actor) -> None:
        self._actors.remove(actor)
        with suppress(RayError):
            ray.kill(actor.handle)

    def _send(self, actor: _Actor, batch: Batch) -> None:
        packed, shared = pack(batch)
        for value in shared:
            if id(value) not in self._shared:
                self._shared[id(value)] = value, ray.put(pickle.dumps(value))
        arguments = packed, *(self._shared[id(value)][1] for value in shared)
        # Loading is a call of its own, so that it does not count towards the timeout.
        needed = requirements(batch.job)
        actor.is_computing = (batch.job.kind[1:], needed) in actor.loaded
        actor.loaded.add((batch.job.kind[1:], needed))
        actor.seconds = self._last_tick - time.monotonic()
        if actor.is_computing:
            actor.call = actor.handle.compute.remote(*arguments)
        else:
            actor.call = actor.handle.load.remote(needed, *arguments)

    def _receive(self, actor: _Actor) -> Result | None:
        """Act on the end of the actor's call. Return its batch's result, if there is one now."""
        try:
            answer = ray.get(actor.call)
            actor.call = None
            if actor.node is None:
                actor.node, self._failed_starts = answer, 0
                return None
            assert actor.batch
            if isinstance(answer, str):
                raise InputError(f"node {actor.node.name} {answer}")
            if not actor.is_computing:
                self._send(actor, actor.batch)
                return None
            result, records = answer
            self._check_files(actor, actor.batch, result)
        except RayError as error:
            return self._lose(actor, error)
        for record in records:
            logging.getLogger(record["name"]).handle(logging.makeLogRecord(record))
        if isinstance(result, Failed):
            return replace(result, place=f"{result.place} on node {actor.node.name}")
        return result

    def _watch(self, actor: _Actor, tick: float) -> Result | None:
        """Name a slow replication, and end one that is past the timeout."""
        batch = actor.batch
        if not (batch and actor.is_computing):
            return None
        actor.seconds += tick
        is_late = self._timeout is not None and actor.seconds > self._timeout
        if len(batch.replications) > 1:
            # Ray does not tell which of them is slow. Played singly, it shows itself.
            if is_late or self._monitor.is_slow(batch, actor.seconds - LONGEST_BATCH_SECONDS):
                self._remove(actor)
                return Stopped(singly=True)
        elif is_late:
            self._remove(actor)
            return Failed(batch.replications.start, f"it took longer than timeout={self._timeout:g} seconds")
        else:
            self._monitor.warn_if_slow(batch, batch.replications.start, actor.seconds)
        return None

    def _lose(self, actor: _Actor, error: RayError) -> Result | None:
        self._remove(actor)
        self._count_cores()
        cause = _cause_of(error)
        if actor.batch is None:
            self._failed_starts += 1
            if self._failed_starts > MOST_FAILED_STARTS * self.workers():
                raise OSError(f"Ray's workers do not start; does every node have this installation? {cause}")
            return None
        # Ray says so if it has killed the worker for memory. The kernel only counts its kills.
        is_memory = isinstance(error, OutOfMemoryError) or "low on memory" in str(error)
        if not (is_memory or kills_for_memory() > actor.kills_before):
            return Lost(cause)
        if not actor.has_company:
            return Lost("it ran out of memory, even as the only worker")
        self._use_fewer_workers()
        return Stopped(singly=False)

    def _use_fewer_workers(self) -> None:
        for actor in [actor for actor in self._actors if actor.node is None]:
            self._remove(actor)
        if (fewer := max(1, len(self._actors))) != self._limit:
            self._limit = fewer
            warn(f"a worker ran out of memory, so the sweep goes on with {counted(fewer, 'worker')}")

    def _check_files(self, actor: _Actor, batch: Batch, result: Done | Failed) -> None:
        """Refuse a node on which a path of the user's means another file than it does here."""
        node = actor.node
        if node is None or (node.id == self._own_node and node.has_folder):
            return
        files = result.files.opened if isinstance(result, Done) else FileHashes()
        paths = [
            path
            for path in dict.fromkeys([*batch.job.named_paths, *files.read])
            if (node.id, path) not in self._checked_files and files.is_input(path)
        ]
        if not paths:
            return
        self._checked_files.update((node.id, path) for path in paths)
        for path, theirs in zip(paths, ray.get(actor.handle.hashes.remote(paths)), strict=True):
            # A file may exist on the nodes alone.
            if hash_of(path) not in (theirs, ABSENT):
                raise InputError(
                    f"node {node.name} has {'no' if theirs == ABSENT else 'another'} {path}; give every node "
                    f"the same file, for example by sharing the folder {self._surroundings.folder}"
                )

    def _count_cores(self) -> None:
        nodes = [node for node in ray.nodes() if node["Alive"]]
        if all(node["NodeID"] != self._own_node for node in nodes):
            raise OSError("the connection to Ray was lost, since its node on this machine has died")
        self._cores = int(sum(node["Resources"].get("CPU", 0) for node in nodes))
        self._next_count = time.monotonic() + COUNT_SECONDS

    def _say_if_waiting(self) -> None:
        now = time.monotonic()
        if any(actor.call is None or actor.is_computing for actor in self._actors):
            self._patient_until = now + PATIENCE_SECONDS
        elif now > self._patient_until:
            self._patient_until = now + 6 * PATIENCE_SECONDS
            if any(actor.node for actor in self._actors):
                say("Waiting for the workers to load or compile their code.")
            else:
                free = int(ray.available_resources().get("CPU", 0))
                say(f"Waiting for a worker. Ray has {counted(self._cores, 'core')}, of which {free} free.")


def _cause_of(error: RayError) -> str:
    """The last line of Ray's long message, or plain words for the usual case."""
    if isinstance(error, ActorUnavailableError):
        return "it stopped answering"
    if "connection error" in str(error):
        return "its process crashed or was killed"
    return str(error).strip().splitlines()[-1][:300]


class _Unmarked:
    """Stands in for a stream, and counts the lines with a mark in place of showing them."""

    def __init__(self, stream: TextIO, mark: str) -> None:
        self.marks = 0
        self._stream = stream
        self._mark = mark
        self._was_marked = False

    def write(self, text: str) -> None:
        # print writes a line and its end apart.
        if self._was_marked:
            self._was_marked = False
            self.marks += 1
        elif self._mark in text:
            self._was_marked = True
        else:
            self._stream.write(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)
