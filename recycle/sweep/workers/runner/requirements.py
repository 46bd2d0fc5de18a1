"""What a node must have in common with the driver before its numbers are taken."""

from functools import cache

from recycle._support import own_code
from recycle._support.own_code import has_changed
from recycle.sweep.identity import libraries
from recycle.sweep.identity.package_code import package_code
from recycle.sweep.study.job import Job

Requirements = tuple[tuple[tuple[str, str], ...], tuple[tuple[str, str], ...]]
"""Modules with their fingerprints, and libraries with their versions. It is plain, so any node reads it."""

_BATCH = "recycle.sweep.batches.batch"


def requirements(job: Job) -> Requirements:
    used = frozenset().union(*(component.library_names for component in job.components.values()))
    return _requirements(job.package_code.roots, used)


@cache
def _requirements(roots: frozenset[str], used: frozenset[str]) -> Requirements:
    code = package_code(roots)
    batch = own_code.read(_BATCH)
    assert batch is not None
    modules = code.modules | {_BATCH: batch.fingerprint}
    versions = code.versions | {name: libraries.version(name) for name in used}
    return tuple(modules.items()), tuple(sorted(versions.items()))


@cache
def first_difference(needed: Requirements) -> str | None:
    """How this process differs, in words that follow the node's name."""
    modules, versions = needed
    for name, fingerprint in modules:
        module = own_code.read(name)
        if module is None or module.fingerprint != fingerprint or has_changed(module.path):
            return f"has another version of {name}"
    for name, version in versions:
        if libraries.version(name) != version:
            return f"has {name} {libraries.version(name)}, where the sweep has {version}"
    return None
