"""The process that holds a sweep's own Ray: ``python -m recycle.sweep.engine.ray.head FOLDER WORKERS``.

``ray.init`` would also start a dashboard, an autoscaler and two agents. A sweep needs none of them, and they
take most of the time of a start. Leaving them out takes Ray's internals, which is one reason why
pyproject.toml allows one minor version of Ray.
"""

import os
import socket
import subprocess
import sys
import threading
from pathlib import Path
from typing import Any

import ray
from ray._private import services
from ray._private.log_monitor import LogMonitor, is_proc_alive
from ray._private.node import Node
from ray._private.parameter import RayParams

from recycle._support.files import write_atomically
from recycle.sweep.engine.ray.scratch import ADDRESS_FILE

_AGENT_OPTIONS = ("--dashboard_agent_command=", "--runtime_env_agent_command=")
# Ray insists on a process for each agent. This one sleeps until Ray closes its standard input.
_STAND_IN = subprocess.list2cmdline([sys.executable, "-I", "-S", "-c", "import os; os.read(0, 1)"])
_NOT_IN_USE = -1
_start_process = services.start_ray_process


class _LeanNode(Node):
    def start_api_server(self, **_: Any) -> None:
        """Without a dashboard, all that this process would do is to gather usage statistics."""

    def start_raylet(self, *arguments: Any, **options: Any) -> None:
        # Other systems keep the agents, since doing without them was not tried there.
        if sys.platform == "linux":
            services.start_ray_process = _start_without_agents
            self._announce_agents()
        super().start_raylet(*arguments, **options)

    def _announce_agents(self) -> None:
        """Ray waits until each agent has named its ports."""
        # This one must be real. No other program can take it, and it refuses every caller.
        self._closed = socket.socket()
        self._closed.bind(("127.0.0.1", 0))
        core: Any = ray._raylet
        ports = {
            core.RUNTIME_ENV_AGENT_PORT_NAME: self._closed.getsockname()[1],
            core.METRICS_AGENT_PORT_NAME: _NOT_IN_USE,
            core.METRICS_EXPORT_PORT_NAME: _NOT_IN_USE,
            core.DASHBOARD_AGENT_LISTEN_PORT_NAME: _NOT_IN_USE,
        }
        for name, port in ports.items():
            core.persist_port(self.get_session_dir_path(), self.node_id, name, port)


def _start_without_agents(command: list[str], *arguments: Any, **options: Any) -> Any:
    for option in _AGENT_OPTIONS:
        command = [option + _STAND_IN if word.startswith(option) else word for word in command]
    return _start_process(command, *arguments, **options)


def serve(folder: Path, workers: int) -> None:
    """Write the address to the folder when Ray is up, and run until standard input has a byte or ends."""
    settings = RayParams(
        num_cpus=workers,
        num_gpus=0,
        object_store_memory=(100 + 20 * workers) * 2**20,
        temp_dir=str(folder),
        include_dashboard=False,
        include_log_monitor=False,
        no_monitor=True,
        setup_worker_path=str(Path(__file__).with_name("worker.py")),
    )
    node = _LeanNode(settings, head=True, shutdown_at_exit=False)
    # It passes on what a user's policy prints.
    logs = LogMonitor(node.node_ip_address, node.get_logs_dir_path(), node.get_gcs_client(), is_proc_alive)
    threading.Thread(target=logs.run, daemon=True).start()
    write_atomically(folder / ADDRESS_FILE, node.gcs_address)
    sys.stdin.buffer.read(1)
    node.kill_all_processes(check_alive=False)


if __name__ == "__main__":
    serve(Path(sys.argv[1]), int(sys.argv[2]))
    os._exit(0)
