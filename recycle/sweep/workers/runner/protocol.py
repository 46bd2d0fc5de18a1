"""What passes between a sweep, a supervisor and a runner. It is plain data, and quick to import."""

from dataclasses import dataclass

MARK = b"\0recycle\0"
"""A runner prints this and a replication's number as that begins, so its output says what belongs where."""
END_OF_BATCH = b"end"
"""It follows the mark in place of a number. Then the result can be read."""


@dataclass(frozen=True)
class Task:
    """A batch, ready to be sent."""

    requirements: object
    """What a node must have in common with the sweep."""
    batch: bytes
    """A pickle that refers to the batch's network and user code by their place in a list."""
    timeout: float | None
    """Seconds for each replication."""


@dataclass(frozen=True)
class Printed:
    replication: int | None
    """None before the first one and after the last."""
    text: str


@dataclass(frozen=True)
class Running:
    """A replication has not ended yet."""

    replication: int
    seconds: float


@dataclass(frozen=True)
class Returned:
    result: bytes
    """A pickle of ``Done`` or ``Failed``, or of the text of a refusal."""


@dataclass(frozen=True)
class TimedOut:
    replication: int


@dataclass(frozen=True)
class Died:
    """The runner, its worker or its node."""

    cause: str


Ending = Returned | TimedOut | Died
"""The last event of each task."""
Event = Printed | Running | Ending
