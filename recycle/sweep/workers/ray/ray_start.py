"""Runs one node of a Ray cluster, with ports of its own, and ends only the processes that it started."""

import json
import os
import socket
import subprocess
import sys
import time
from contextlib import closing, suppress
from importlib.util import find_spec
from pathlib import Path

from recycle._support.files import write_atomically
from recycle._support.process_group import ProcessGroup
from recycle.errors import InputError
from recycle.sweep.workers.ray.ray_environment import (
    NO_TPUS,
    ONE_THREAD,
    QUIET,
    WITH_TOKEN,
    new_folder,
    private_home,
)

RAY_COMMAND = (
    *(sys.executable, "-P", "-c"),
    "from importlib.metadata import entry_points; entry_points(group='console_scripts')['ray'].load()()",
)
"""The command ``ray`` of this Python, which need not be on the PATH."""
STOP_SECONDS = 10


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
    folder = new_folder()
    command = [
        *(*RAY_COMMAND, "start", "--block", *options),
        *(f"--node-ip-address={host}", f"--num-cpus={cores}", "--num-gpus=0", f"--temp-dir={folder}"),
        f"--resources={json.dumps(NO_TPUS)}",
        f"--object-store-memory={(200 + 20 * cores) * 2**20}",
        # Port 0 lets the system choose, so that jobs on one machine do not collide.
        *("--min-worker-port=0", "--max-worker-port=0", "--dashboard-agent-listen-port=0"),
    ]
    variables = os.environ | QUIET | WITH_TOKEN | ONE_THREAD | private_home(folder)
    variables["PYTHONUNBUFFERED"] = "1"  # The log tells when the node is up.
    log = folder / "start.log"
    with log.open("w") as file:
        group = ProcessGroup(command, scratch=folder, env=variables, stdout=file, stderr=file)
    with closing(group):
        try:
            while group.process.poll() is None:
                if announce and "Ray runtime started" in log.read_text(errors="replace"):
                    write_atomically(*announce)
                    announce = None
                time.sleep(0.1)
        finally:
            # A node that is asked to end tells the head, which would otherwise wait for it.
            group.process.terminate()
            with suppress(subprocess.TimeoutExpired):
                group.process.wait(STOP_SECONDS)
        print(*log.read_text(errors="replace").splitlines()[-12:], sep="\n", file=sys.stderr)
    return 1
