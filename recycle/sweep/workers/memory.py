"""Estimates a replication's memory, and how many workers fit on this machine."""

from recycle._support.console import warn
from recycle._support.cores import usable_cores, usable_memory
from recycle._support.words import counted
from recycle.errors import InputError
from recycle.sweep.study.job import Job
from recycle.sweep.study.sweep_config import SweepConfig
from recycle.sweep.workers.ray.start import address_of_job

BYTES_PER_LOOKAHEAD_CELL = {"native": 160, "mip": 1000}
"""For each scenario, period and supplier. The first is a measured peak, the second a low guess."""
BYTES_PER_TRACE_CELL = 150
"""For each period and supplier of a replication."""
BYTES_PER_ARC = 32
BYTES_PER_PROCESS = 150e6
"""A Ray worker. Measured: 100 MB with a rule. Compiled code adds about 40 MB."""
USABLE_SHARE = 0.8
"""Of the memory. The rest is for the sweep, Ray, MLflow and the system."""


def check_memory(jobs: list[Job], config: SweepConfig) -> None:
    """Refuse a replication that does not fit even alone."""
    # A cluster's nodes may be larger than this machine.
    if config.address or address_of_job():
        return
    job, each = _largest(jobs)
    if each > (available := USABLE_SHARE * usable_memory()):
        keys, _ = max(needs(job).items(), key=lambda part: part[1])
        raise InputError(
            f"one replication needs about {each / 1e9:,.1f} GB for {len(job.network.suppliers):,} suppliers, "
            f"and workers can have {available / 1e9:,.1f} GB; lower {keys}"
        )


def workers_that_fit(jobs: list[Job], config: SweepConfig) -> int:
    """For a Ray on this machine: ``workers`` or the usable cores, or fewer with a warning."""
    wanted = usable_cores() if config.workers is None else max(1, config.workers)
    _, each = _largest(jobs)
    available = USABLE_SHARE * usable_memory()
    if (fitting := max(1, int(available // each))) < wanted:
        warn(
            f"a worker needs about {each / 1e9:,.2f} GB, and all can have {available / 1e9:,.1f} GB, "
            f"so the sweep uses {counted(fitting, 'worker')} in place of {wanted:,}"
        )
    return min(wanted, fitting)


def _largest(jobs: list[Job]) -> tuple[Job, float]:
    """The job that needs the most, with the bytes for a worker that plays it."""
    job = max(jobs, key=lambda job: sum(needs(job).values()))
    return job, sum(needs(job).values()) + BYTES_PER_PROCESS


def needs(job: Job) -> dict[str, float]:
    """Bytes for one replication, by the keys that decide them."""
    suppliers = len(job.network.suppliers)
    periods = job.parameters["periods"]
    found: dict[str, float] = {
        "the number of suppliers": BYTES_PER_ARC * suppliers**2,
        "instance.periods": BYTES_PER_TRACE_CELL * suppliers * periods,
    }
    # What a user's own policy does with parameters of these names is not known.
    if job.policy and job.solver and "scenarios" in job.policy.shown and not job.policy.user_code:
        shown = job.policy.shown
        cells = suppliers * shown["scenarios"] * min(shown.get("horizon", 0) + 1, periods)
        is_mip = job.solver.target.endswith(("HighsSolver", "GurobiSolver"))
        keys = " or ".join(f"policy.{key} ({shown[key]})" for key in ("scenarios", "horizon") if key in shown)
        found[keys] = cells * BYTES_PER_LOOKAHEAD_CELL["mip" if is_mip else "native"]
    return found
