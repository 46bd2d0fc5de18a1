"""The environment and folder of the Ray processes that we start. They keep Ray off the network.

Before you allow another version of Ray, check these rules in its source: docs/design.md says how.
"""

import json
import os
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path

from recycle._support.children import same_imports

ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
QUIET = {
    "RAY_USAGE_STATS_ENABLED": "0",
    # Even with statistics off, a head posts one report that says so. This address cannot be opened.
    "RAY_USAGE_STATS_REPORT_URL": "disabled",
    # Under `uv run` Ray would upload the working directory and start each worker through uv.
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
}
# Despite its name, this holds on Linux too.
LOOPBACK_ONLY = {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}
WITH_TOKEN = {"RAY_AUTH_MODE": "token"}
NO_TPUS = {"TPU": 0}
"""Resources for a node. If Ray finds a device that may be a TPU, it asks a metadata address about it."""
# Windows ignores HOME, and the other systems ignore USERPROFILE.
_HOMES = ("HOME", "USERPROFILE")
_REAL_HOMES = "RECYCLE_REAL_HOMES"
# Ray adds about 70 bytes to the folder's path, and a socket's path may have 107.
_LONGEST_ROOT = 20


def new_folder() -> Path:
    """Private, local and with a path short enough for Ray's sockets."""
    return Path(tempfile.mkdtemp(prefix="ray", dir=short_root(tempfile.gettempdir(), sys.platform)))


def short_root(temporary_folder: str, platform: str) -> str:
    """Where to put Ray's folder. On Windows, which has no /tmp, Ray's sockets are not files."""
    if platform == "win32" or len(os.fsencode(temporary_folder)) <= _LONGEST_ROOT:
        return temporary_folder
    return "/tmp"


def private_home(folder: Path) -> dict[str, str]:
    """Ray asks cloud metadata addresses where it runs, unless its home holds this file."""
    (folder / "ray_bootstrap_config.yaml").write_text("{}\n")
    real = json.dumps({name: os.environ[name] for name in _HOMES if name in os.environ})
    # Packages from `pip install --user` lie in the real home.
    return dict.fromkeys(_HOMES, str(folder)) | {_REAL_HOMES: real} | same_imports()


def with_real_home(environment: Mapping[str, str]) -> dict[str, str]:
    """For runners, which may need a Gurobi licence or Numba's cache from the user's home."""
    if _REAL_HOMES not in environment:
        return dict(environment)
    others = {name: value for name, value in environment.items() if name not in (*_HOMES, _REAL_HOMES)}
    return others | json.loads(environment[_REAL_HOMES])


def without_other_rays(environment: Mapping[str, str]) -> dict[str, str]:
    """Variables such as RAY_ADDRESS would point a private Ray at another one's servers, token or job.

    Those that only tune Ray end in small letters, like RAY_memory_usage_threshold, and stay.
    """
    return {
        name: value for name, value in environment.items() if not (name.startswith("RAY_") and name.isupper())
    }


def address_of_job() -> str | None:
    """The cluster's address if this process is the entry point of a Ray Job.

    RAY_ADDRESS alone does not tell, since people set it in their shell to submit jobs.
    """
    return os.environ.get("RAY_ADDRESS") if "RAY_JOB_CONFIG_JSON_ENV_VAR" in os.environ else None


def is_temporary_for_job(folder: Path) -> bool:
    """Whether it lies in the copy of ``--working-dir`` in which a Ray Job runs, and which Ray deletes."""
    return address_of_job() is not None and "runtime_resources" in folder.resolve().parts
