"""``provenance.json``: what produced a sweep, down to the hashes of the user's code and files."""

import importlib.metadata
import json
import platform
import subprocess
import sys
from dataclasses import dataclass, field, fields
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from recycle import __version__
from recycle._support.paths import PACKAGE
from recycle.errors import InputError
from recycle.sweep.engine.preflight import every_job
from recycle.sweep.identity.first_release import BEHAVIOUR
from recycle.sweep.publish.study_files import StudyFiles, name_of
from recycle.sweep.store.stored_batches import Store
from recycle.sweep.study.study import Study

FILE = "provenance.json"
FORMAT = 2


@dataclass(frozen=True)
class Provenance:
    """The file's entries. Those with a default are missing from the files of earlier releases."""

    format: int
    finished: str
    arguments: list[str]
    behaviour: int
    git: dict[str, Any]
    seeds: list[int]
    data: list[dict[str, Any]]
    """Each network's name and hash."""
    policy_sources: dict[str, str]
    """By class, the fingerprint of the user's code as it was loaded."""
    python: str
    platform: str
    packages: dict[str, str]
    """The version of everything that was installed."""
    version: str = ""
    working_directory: str = ""
    folder: str = ""
    """The sweep's own. Like all paths here, it is relative if it lay in the working directory."""
    has_objects: bool = False
    """Whether ``run_sweep`` was given objects, for which the arguments hold only names."""
    files: dict[str, dict[str, str]] = field(default_factory=dict)
    """By path, the ``kind`` and the ``hash`` of each of the user's files."""
    import_folders: list[str] = field(default_factory=list)
    """Those in which Python found the user's modules."""
    libraries: dict[str, str] = field(default_factory=dict)
    """The version of each that the user's code imports."""
    package_configs: dict[str, str] = field(default_factory=dict)
    """The hash of each YAML file that was read from the package's ``conf``, by its path there."""
    package_code: dict[str, str] = field(default_factory=dict)
    """The fingerprint of each of the package's modules that the replications ran."""
    store_keys: list[str] = field(default_factory=list)
    """All the store's folders that the sweep uses, with those of tuning candidates and bounds."""

    @property
    def lists_files(self) -> bool:
        return self.format >= 2

    @property
    def release(self) -> str:
        """The earliest releases recorded only a commit."""
        commit = (self.git.get("recycle") or {}).get("commit", "")
        return self.version or (f"commit {commit[:7]}" if commit else "unknown")

    def as_text(self) -> str:
        return json.dumps(vars(self), indent=1)

    @classmethod
    def read(cls, folder: Path) -> "Provenance":
        path = folder / FILE
        try:
            stored = json.loads(path.read_bytes())
            if stored["format"] <= FORMAT:
                return cls(**{each.name: stored[each.name] for each in fields(cls) if each.name in stored})
        except (OSError, ValueError, KeyError, TypeError):
            raise InputError(f"{path} is missing or damaged, so it is not known how the sweep ran") from None
        raise InputError(
            f"{path} has format {stored['format']}, and this version reads up to {FORMAT}; upgrade recycle"
        )


def provenance(study: Study, store: Store, files: StudyFiles) -> Provenance:
    """Of a study that has just been computed."""
    candidates = list(study.candidates())
    data = {
        (each.values["instance"], each.job.network.digest, each.job.description.get("recorded_supply"))
        for each in candidates
    }
    components = [component for each in candidates for component in each.job.components.values()]
    jobs = every_job(study)
    codes = {job.package_code.digest: job.package_code.modules for job in jobs}
    return Provenance(
        format=FORMAT,
        version=__version__,
        finished=datetime.now(UTC).isoformat(timespec="seconds"),
        arguments=list(study.arguments),
        behaviour=BEHAVIOUR,
        git={"recycle": _own_commit(), "working_directory": _commit(Path.cwd())},
        seeds=sorted({each.job.seed for each in candidates}),
        data=[
            {"instance": name, "sha256": network, "recorded_supply_sha256": recorded}
            for name, network, recorded in sorted(data, key=str)
        ],
        policy_sources={each.target: each.user_identity for each in components if each.user_identity},
        python=platform.python_version(),
        platform=f"{platform.system()} {platform.release()} {platform.machine()}",
        packages=_packages(),
        working_directory=str(Path.cwd()),
        folder=name_of(study.folder),
        has_objects=study.has_objects,
        files=files.with_data(jobs, store),
        import_folders=files.import_folders,
        libraries=files.libraries,
        package_configs=files.package_configs,
        package_code=dict(sorted(item for modules in codes.values() for item in modules.items())),
        store_keys=sorted(store.name(job) for job in jobs),
    )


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
