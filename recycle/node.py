"""``python -m recycle.node``: runs one node of a Ray cluster until it is interrupted."""

import argparse
import signal
import sys
from contextlib import suppress
from pathlib import Path

from recycle._support.cores import usable_cores
from recycle._support.version import VERSION
from recycle.errors import short_errors
from recycle.sweep.engine.interrupts import interruptible
from recycle.sweep.workers.ray.ray_start import address_towards, serve_head, serve_worker


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m recycle.node", description=__doc__.partition(": ")[2])
    parser.add_argument("--version", action="version", version=VERSION)
    role = parser.add_mutually_exclusive_group(required=True)
    role.add_argument(
        "--head", type=Path, metavar="FILE", help="be the head, and write HOST:PORT to FILE when ready"
    )
    role.add_argument("--join", metavar="HOST:PORT", help="join this head")
    parser.add_argument("--cores", type=int, default=usable_cores(), help="default: the usable cores")
    parser.add_argument(
        "--peer",
        default="127.0.0.1",
        help="for a head: another node's name, to choose the network that reaches it (default: this machine)",
    )
    arguments = parser.parse_args()
    if arguments.cores < 0:
        parser.error("--cores must be at least 0")
    if sys.platform != "linux":
        parser.error("Ray's clusters need Linux. On one machine, a sweep starts its own Ray")
    # srun passes USR2 on, whereas TERM makes it kill its task before that can clean up.
    signal.signal(signal.SIGUSR2, lambda *_: signal.raise_signal(signal.SIGTERM))
    with short_errors(), interruptible(), suppress(KeyboardInterrupt):
        if arguments.head:
            raise SystemExit(serve_head(address_towards(arguments.peer), arguments.cores, arguments.head))
        host = address_towards(arguments.join.rpartition(":")[0])
        raise SystemExit(serve_worker(arguments.join, host, arguments.cores))


if __name__ == "__main__":
    main()
