"""``python -m recycle.node``: runs one node of a Ray cluster until it is interrupted."""

import argparse
import json
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

from recycle._support.cores import usable_cores
from recycle._support.files import write_atomically
from recycle._support.version import VERSION
from recycle.errors import InputError, short_errors
from recycle.sweep.engine.interrupts import interruptible
from recycle.sweep.workers.ray.start import NO_TPUS, node_variables, ray_folder

RAY_COMMAND = (
    *(sys.executable, "-P", "-c"),
    "from importlib.metadata import entry_points; entry_points(group='console_scripts')['ray'].load()()",
)
"""The command ``ray`` of this Python, which need not be on the PATH."""
STOP_SECONDS = 10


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


def serve_head(host: str, cores: int, address_file: Path) -> int:
    """Write ``HOST:PORT`` to ``address_file`` once other nodes can join, and run until interrupted."""
    with socket.create_server((host, 0)) as one, socket.create_server((host, 0)) as other:
        port, client_port = one.getsockname()[1], other.getsockname()[1]
    options = ["--head", f"--port={port}", "--include-dashboard=false"]
    # With grpc installed, Ray also starts a server for Ray Client, by default on a fixed port.
    options += [f"--ray-client-server-port={client_port}"] if find_spec("grpc") else []
    return _serve(options, host, cores, (address_file, f"{host}:{port}"))


def serve_worker(head: str, host: str, cores: int) -> int:
    return _serve([f"--address={head}"], host, cores, None)


def address_towards(peer: str) -> str:
    """This machine's address on the route to a peer. Connecting a UDP socket sends nothing."""
    try:
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
            probe.connect((peer, 9))
            own = probe.getsockname()[0]
    except OSError as error:
        raise InputError(f"there is no route to {peer}: {error}") from None
    # Ray would swap 127.0.0.1 for the machine's public address.
    return "127.0.0.2" if own == "127.0.0.1" else own


def _serve(options: list[str], host: str, cores: int, announce: tuple[Path, str] | None) -> int:
    if not (os.environ.get("RAY_AUTH_TOKEN") or Path(os.environ.get("RAY_AUTH_TOKEN_PATH", "")).is_file()):
        raise InputError("RAY_AUTH_TOKEN_PATH must name a file that holds the cluster's secret token")
    command = [
        *(*RAY_COMMAND, "start", "--block", *options),
        *(f"--node-ip-address={host}", f"--num-cpus={cores}", "--num-gpus=0"),
        f"--resources={json.dumps(NO_TPUS)}",
        f"--object-store-memory={(200 + 20 * cores) * 2**20}",
        # Port 0 lets the system choose, so that jobs on one machine do not collide.
        *("--min-worker-port=0", "--max-worker-port=0", "--dashboard-agent-listen-port=0"),
    ]
    with ray_folder() as folder, (log := folder / "start.log").open("w") as file:
        variables = os.environ | node_variables(folder)
        # In a session of its own, so that Ctrl-C reaches only this process, which then ends it in order.
        node = subprocess.Popen(
            [*command, f"--temp-dir={folder}"],
            env=variables,
            stdout=file,
            stderr=file,
            start_new_session=True,
        )
        try:
            while node.poll() is None:
                if announce and "Ray runtime started" in log.read_text(errors="replace"):
                    write_atomically(*announce)
                    announce = None
                time.sleep(0.1)
        finally:
            # A node that is asked to end tells the head, which would otherwise wait for it.
            node.terminate()
            with suppress(subprocess.TimeoutExpired):
                node.wait(STOP_SECONDS)
        print(*log.read_text(errors="replace").splitlines()[-12:], sep="\n", file=sys.stderr)
    return 1


if __name__ == "__main__":
    main()
