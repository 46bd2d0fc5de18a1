"""What a sweep and Ray's driver say to each other."""

from dataclasses import dataclass

from recycle.sweep.workers.runner.protocol import Event, Task


@dataclass(frozen=True)
class Share:
    """Put this into Ray's object store, for the tasks that follow."""

    key: int
    pickled: bytes


@dataclass(frozen=True)
class Submit:
    number: int
    task: Task
    shared: list[int]
    """The keys of what the task leaves out."""


@dataclass(frozen=True)
class Cancel:
    number: int


Request = Share | Submit | Cancel


@dataclass(frozen=True)
class Cores:
    """The cluster's size. It comes once the driver is connected, and again as nodes join or leave."""

    count: int


@dataclass(frozen=True)
class Update:
    number: int
    """The task's."""
    event: Event


@dataclass(frozen=True)
class Disconnected:
    """The driver could not connect, or has ended."""

    cause: str
    lacks_token: bool = False


Reply = Cores | Update | Disconnected
