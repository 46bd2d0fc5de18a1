"""The cores and memory that this process may use, which can be far less than the machine has."""

import ctypes
import math
import os
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

PROC = Path("/proc/self")
CGROUPS = Path("/sys/fs/cgroup")
VMSTAT = Path("/proc/vmstat")
_MEGABYTE = 2**20


def usable_cores() -> int:
    """The least of the affinity, the SLURM allocation and a container's quota, which Ray's count ignores."""
    limits = [os.cpu_count() or 1]
    if hasattr(os, "sched_getaffinity"):
        limits = [len(os.sched_getaffinity(0))]
    if allocated := _slurm_cores():
        limits.append(allocated)
    for group in _control_groups("cpu"):
        version_2 = _numbers(group / "cpu.max")
        version_1 = _numbers(group / "cpu.cfs_quota_us") + _numbers(group / "cpu.cfs_period_us")
        for quota_and_period in (version_2, version_1):
            if len(quota_and_period) == 2:
                quota, period = quota_and_period
                limits.append(math.ceil(quota / period))
    return min(limits)


def usable_memory() -> int:
    """In bytes, the least of the physical memory, a container's limit and the SLURM allocation."""
    limits = [_physical_memory()]
    for group in _control_groups("memory"):
        limits += _numbers(group / "memory.max") + _numbers(group / "memory.limit_in_bytes")
    if per_node := _variable("SLURM_MEM_PER_NODE"):
        limits.append(per_node * _MEGABYTE)
    elif per_core := _variable("SLURM_MEM_PER_CPU"):
        limits.append(per_core * _MEGABYTE * (_variable("SLURM_CPUS_ON_NODE") or _slurm_cores() or 1))
    return min(limits)


def kills_for_memory() -> int:
    """How many processes Linux has killed for lack of memory since it started. Elsewhere 0."""
    with suppress(OSError):
        if found := re.search(r"^oom_kill (\d+)", VMSTAT.read_text(), re.MULTILINE):
            return int(found[1])
    return 0


def _slurm_cores() -> int:
    return _variable("SLURM_CPUS_PER_TASK") or _variable("SLURM_CPUS_ON_NODE")


def _variable(name: str) -> int:
    """Its value, or 0 if it is not a number."""
    value = os.environ.get(name, "")
    return int(value) if value.isdecimal() else 0


def _control_groups(controller: str) -> Iterator[Path]:
    """The folders of this process's group and of all above it, since each one's limit holds.

    In a container the group's own folder is often mounted as the top one, and those below do not exist.
    """
    yield CGROUPS
    with suppress(OSError):
        for line in (PROC / "cgroup").read_text(errors="surrogateescape").splitlines():
            _, controllers, name = line.split(":", 2)
            # Version 2 names no controllers. Version 1 has a tree for each, such as cpu,cpuacct.
            if controllers and controller not in controllers.split(","):
                continue
            group = Path(name.lstrip("/"))
            for tree in {controllers, controller} if controllers else {""}:
                for each in (group, *group.parents):
                    yield CGROUPS / tree / each


def _numbers(path: Path) -> list[int]:
    """The positive numbers in a file. No limit is written as ``max`` or -1."""
    try:
        return [int(word) for word in path.read_text().split() if word.isdecimal() and int(word) > 0]
    except OSError:
        return []


def _physical_memory() -> int:
    if sys.platform == "win32":
        # MEMORYSTATUSEX: its own size in the first 4 bytes, and the total in the second 8.
        status = (ctypes.c_uint64 * 8)(64)
        ctypes.windll.kernel32.GlobalMemoryStatusEx(status)
        return status[1]
    return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
