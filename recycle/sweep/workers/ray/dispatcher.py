"""Submits tasks to the Ray that this process is connected to, and passes on their events."""

import asyncio
import pickle
import threading
from collections.abc import Callable, Iterator
from typing import Any

import ray
from ray.exceptions import RayError

from recycle.sweep.workers.ray.messages import Cancel, Cores, Reply, Request, Share, Submit, Update
from recycle.sweep.workers.runner.protocol import Died, Ending, Returned

COUNT_SECONDS = 2.0
"""How often the cluster's cores are counted."""


def _remote_function() -> Any:
    # Nested, so that Ray sends the function itself. A node whose package lacks it can then still say so.
    def simulate(task: bytes, *shared: bytes) -> Iterator[Any]:
        import socket

        node = f"{socket.gethostname()} ({ray.util.get_node_ip_address()})"
        try:
            from recycle.sweep.workers.ray.worker import supervise

            events = supervise(node, pickle.loads(task), list(shared))
        except Exception as error:
            yield f"node {node} cannot load this version of recycle: {error!r}"
        else:
            yield from events

    # The scheduler retries, because Ray's own limit does not cover workers that ran out of memory.
    return ray.remote(num_cpus=1, max_retries=0)(simulate)


class Dispatcher:
    def __init__(self, reply: Callable[[Reply], None]) -> None:
        """``reply`` is called in a thread of the dispatcher's own."""
        self._reply = reply
        self._simulate = _remote_function()
        self._shared: dict[int, Any] = {}
        self._running: dict[int, Any] = {}
        self._loop = asyncio.new_event_loop()
        self._closed = asyncio.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def handle(self, request: Request) -> None:
        match request:
            case Share(key, pickled):
                self._shared[key] = ray.put(pickled)
            case Submit(number, task, shared):
                stream = self._simulate.remote(pickle.dumps(task), *(self._shared[key] for key in shared))
                self._running[number] = stream
                asyncio.run_coroutine_threadsafe(self._follow(number, stream), self._loop)
            case Cancel(number):
                if stream := self._running.get(number):
                    ray.cancel(stream, force=True)

    def close(self) -> None:
        for number in list(self._running):
            self.handle(Cancel(number))
        self._loop.call_soon_threadsafe(self._closed.set)
        self._thread.join()

    def _run(self) -> None:
        with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            runner.run(self._serve())

    async def _serve(self) -> None:
        counting = asyncio.create_task(self._count_cores())
        await self._closed.wait()
        counting.cancel()

    async def _count_cores(self) -> None:
        while True:
            self._reply(Cores(int(ray.cluster_resources().get("CPU", 0))))
            await asyncio.sleep(COUNT_SECONDS)

    async def _follow(self, number: int, stream: Any) -> None:
        end: Ending = Died("its task ended without a result")
        try:
            async for reference in stream:
                event = await reference
                if isinstance(event, str):
                    event = Returned(pickle.dumps(event))
                if isinstance(event, Ending):
                    end = event
                    break
                self._reply(Update(number, event))
        except RayError as error:
            end = Died(f"{type(error).__name__}: {str(error).strip().splitlines()[-1]}")
        finally:
            del self._running[number]
            self._reply(Update(number, end))
