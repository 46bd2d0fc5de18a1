"""Says in what two studies differ: their keys, code, files and versions."""

import json
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any

import yaml

from recycle._support.paths import CONF
from recycle._support.words import listed
from recycle.analysis.display import text
from recycle.analysis.manifest import Manifest
from recycle.sweep.identity.user_files import ABSENT, hash_of
from recycle.sweep.publish.provenance import Provenance
from recycle.sweep.study.sweep_config import SweepConfig

UNRECORDED = (
    "nothing that was recorded differs, so the code may depend on chance, the clock, an environment variable "
    "or a file that a library opens unseen"
)
_NUMERICAL = ("numpy", "scipy", "numba", "llvmlite", "highspy", "gurobipy", "pyvrp", "pandas", "pyarrow")
"""The libraries whose version can change a number."""
_TOP_LEVEL_KEYS = (
    *("max_replications", "precision", "control_variates", "bound", "metrics", "risk", "baseline", "tune"),
)
"""Those that bear on the numbers, and are not among a configuration's own values."""


def identities(manifest: Manifest) -> dict[str, str]:
    """By id, what was asked for. An id also holds the values that tuning chose, and may change by release."""
    tuned = {each: keys for part in manifest.parts for each, keys in part.tuned.items()}
    found = {}
    for config_id, entry in manifest.configurations.items():
        values = entry.values | dict.fromkeys(["instance.path", *tuned.get(config_id, [])])
        found[config_id] = json.dumps([entry.network, values], sort_keys=True)
    return found


def in_keys(first: Path, second: Path) -> list[str]:
    """Such as ``instance.beta: 1, 2 -> 3``, for two sweeps' folders."""
    before, after = (_values_by_key(folder) for folder in (first, second))
    lines = []
    for key in before | after:
        old, new = (values.get(key, []) for values in (before, after))
        group = key.partition(".")[0]
        # The parameters of a policy that only one of them has need no line of their own.
        is_implied = key != group and not (old and new) and before.get(group) != after.get(group)
        if set(old) != set(new) and not is_implied:
            lines.append(f"{key}: {listed(old or ['default'])} -> {listed(new or ['default'])}")
    return lines


def _values_by_key(folder: Path) -> dict[str, list[str]]:
    found: dict[str, dict[str, None]] = {}
    for entry in Manifest.read(folder).configurations.values():
        for key, value in entry.values.items():
            found.setdefault(key, {})[text(value)] = None
    defaults = _top_level(asdict(SweepConfig())).items()
    for config in _configs(folder):
        # Defaults are left out, since an earlier release may not have had the key.
        for key, value in sorted(_top_level(config).items() - defaults):
            found.setdefault(key, {})[value] = None
        found.setdefault("replications", {})[text(config.get("replications"))] = None
    return {key: list(values) for key, values in found.items()}


def _top_level(config: dict[str, Any]) -> dict[str, str]:
    values = {key: config[key] for key in _TOP_LEVEL_KEYS if key in config}
    values |= {f"tuning.{key}": value for key, value in config.get("tuning", {}).items()}
    return {key: text(value) for key, value in values.items()}


def _configs(folder: Path) -> list[dict[str, Any]]:
    try:
        config = yaml.safe_load((folder / "config.yaml").read_bytes())
        return config.get("multirun", [config])
    except (OSError, yaml.YAMLError, AttributeError):
        return []


def in_files(first: Provenance, second: Provenance, *, keys_differ: bool) -> list[str]:
    """The user's code, configs, networks and data. A file that has only moved is no difference."""
    lines = []
    if first.lists_files and second.lists_files:
        lines += _in_listed_files(first.files, second.files)
        shared = first.package_configs.keys() & second.package_configs.keys()
        edited = [name for name in shared if first.package_configs[name] != second.package_configs[name]]
        lines += [f"conf/{name} (config) differs" for name in sorted(edited)]
    # The hashes of what was loaded see more, such as a class from a notebook. But keys change them too.
    return lines if keys_differ or lines else in_what_was_loaded(first, second)


def _in_listed_files(before: dict[str, dict[str, str]], after: dict[str, dict[str, str]]) -> list[str]:
    lines = [
        f"{name} ({file['kind']}) differs"
        for name, file in before.items()
        if name in after and file["hash"] != after[name]["hash"]
    ]
    for own, other, change in ((before, after, "no longer used"), (after, before, "new")):
        moved = {(Path(name).name, file["hash"]) for name, file in other.items() if name not in own}
        lines += [
            f"{name} ({file['kind']}) is {change}"
            for name, file in own.items()
            if name not in other and (Path(name).name, file["hash"]) not in moved
        ]
    return lines


def in_what_was_loaded(first: Provenance, second: Provenance) -> list[str]:
    """Networks and classes of the same name with another hash, in two studies that have the same keys."""
    before, after = (
        {(each["instance"], each["sha256"], each["recorded_supply_sha256"]) for each in provenance.data}
        for provenance in (first, second)
    )
    names = {name for name, *_ in before - after} & {name for name, *_ in after - before}
    lines = [f"the network {name} differs" for name in sorted(names)]
    # A fingerprint is made from bytecode, by a recipe that may change with the release.
    if (first.release, first.python) == (second.release, second.python):
        lines += [
            f"the code of {target}, or data that it holds, differs"
            for target, fingerprint in first.policy_sources.items()
            if second.policy_sources.get(target, fingerprint) != fingerprint
        ]
    return lines


def in_versions(first: Provenance, second: Provenance) -> list[str]:
    """Of recycle, Python, the system and the libraries that bear on numbers."""
    before, after = _versions(first), _versions(second)
    lines = [
        f"{name}: {version} -> {after[name]}"
        for name, version in before.items()
        if after.get(name, version) != version
    ]
    edited = [
        name for name, code in first.package_code.items() if second.package_code.get(name, code) != code
    ]
    if edited and first.release == second.release:
        lines.append(f"recycle's own code differs in {listed(edited)}")
    return lines


def _versions(provenance: Provenance) -> dict[str, str]:
    system, *_, processor = provenance.platform.split()
    return (
        {"recycle": provenance.release, "Python": provenance.python, "system": f"{system} {processor}"}
        | {name: provenance.packages[name] for name in _NUMERICAL if name in provenance.packages}
        | provenance.libraries
    )


def changed_files(provenance: Provenance, place_of: Callable[[str], Path], conf: Path = CONF) -> list[str]:
    """The files that are not as the study read them.

    Args:
        provenance: The study's.
        place_of: Says where the file of a recorded path is now.
        conf: Where the package's YAML files are now.
    """
    files = [(name, place_of(name), file["kind"], file["hash"]) for name, file in provenance.files.items()]
    files += [
        (f"conf/{name}", conf / name, "config", old) for name, old in provenance.package_configs.items()
    ]
    return [
        f"{name} ({kind}) {'is missing' if now == ABSENT else 'differs'}"
        for name, place, kind, before in files
        if (now := hash_of(str(place))) != before
    ]
