"""``provenance.json``: what produced a sweep."""

import importlib.metadata
import json
import platform
import subprocess
import sys
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from recycle import __version__
from recycle._support.paths import PACKAGE
from recycle.sweep.identity.first_release import BEHAVIOUR
from recycle.sweep.study.study import Study


def provenance(study: Study) -> dict[str, Any]:
    candidates = list(study.candidates())
    data = {
        (each.values["instance"], each.job.network.digest, each.job.description.get("recorded_supply"))
        for each in candidates
    }
    components = [component for each in candidates for component in each.job.components.values()]
    return {
        "format": 1,
        "version": __version__,
        "finished": datetime.now(UTC).isoformat(timespec="seconds"),
        "arguments": list(study.arguments),
        "behaviour": BEHAVIOUR,
        "git": {"recycle": _own_commit(), "working_directory": _commit(Path.cwd())},
        "seeds": sorted({each.job.seed for each in candidates}),
        "data": [
            {"instance": name, "sha256": network, "recorded_supply_sha256": recorded}
            for name, network, recorded in sorted(data, key=str)
        ],
        "policy_sources": {each.target: each.user_identity for each in components if each.user_identity},
        "python": platform.python_version(),
        "platform": f"{platform.system()} {platform.release()} {platform.machine()}",
        "packages": _packages(),
    }


def _packages() -> dict[str, str]:
    """From the names of their folders, since reading each one's metadata takes a quarter of a second."""
    found: dict[str, str] = {}
    for folder in sys.path:
        for path in Path(folder).glob("*.dist-info"):
            name, _, version = path.stem.partition("-")
            found.setdefault(name.lower().replace("_", "-"), version)
    return dict(sorted(found.items()))


def _own_commit() -> dict[str, Any] | None:
    if (PACKAGE.parent / ".git").exists():
        return _commit(PACKAGE.parent)
    # pip records the commit when it installs from a git URL.
    for distribution in importlib.metadata.distributions(name="recycle"):
        if origin := json.loads(distribution.read_text("direct_url.json") or "{}").get("vcs_info"):
            return {"commit": origin["commit_id"], "modified": False}
    return None


def _commit(folder: Path) -> dict[str, Any] | None:
    def git(*arguments: str) -> str:
        command = ["git", "--no-optional-locks", *arguments]
        return subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True).stdout.strip()

    try:
        return {"commit": git("rev-parse", "HEAD"), "modified": bool(git("status", "--porcelain", "-uno"))}
    except (OSError, subprocess.CalledProcessError):
        return None
