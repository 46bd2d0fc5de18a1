"""The top-level config keys. docs/sweeps.md describes each."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Literal

from recycle.parameters import ParameterError, Parameters, Range, checked
from recycle.problem.sampling import Stage

GROUPS = ("instance", "variant", "policy", "solver", "router")
NO_VARIANT = "none"
DESIGN_KEYS = ("grid", "variations", "paired", "sample", "tune")
"""The keys that say which configurations a sweep has."""
EXTRA_FIGURES = ("first_period", "suppliers")
Seed = Annotated[int, Range(0, 2**63 - 1)]
Replications = Annotated[int, Range(1, 1e7)]


@dataclass
class Sample(Parameters):
    points: Annotated[int, Range(2, 1e6)] | None = None
    ranges: dict[str, Any] = field(default_factory=dict)
    seed: Seed = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.ranges and self.points is None:
            raise ParameterError("points must say how many points to draw from sample.ranges")
        if self.points is not None and not self.ranges:
            raise ParameterError("ranges must give a key and its range, as in {instance.beta:[1,3]}")


@dataclass
class Tuning(Parameters):
    replications: Annotated[int, Range(2, 1e6)] = 30
    racing: bool = False
    policies: list[str] | None = None
    keep_untuned: bool = False
    objective: str = "mean_cost"
    at_least: dict[str, Any] = field(default_factory=dict)
    at_most: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        super().__post_init__()
        for key in ("at_least", "at_most"):
            limits = getattr(self, key).items()
            setattr(self, key, {name: checked(f"{key}.{name}", limit, float) for name, limit in limits})
        for name in self.at_least.keys() & self.at_most.keys():
            if self.at_least[name] > self.at_most[name]:
                raise ParameterError(f"at_least.{name} must not be above tuning.at_most.{name}")
        if self.racing and (self.at_least or self.at_most or self.objective == "cvar"):
            raise ParameterError(
                "racing drops candidates by a test of one mean, so it cannot be used with "
                "tuning.objective=cvar, tuning.at_least or tuning.at_most; set tuning.racing=false"
            )

    @property
    def criteria(self) -> list[str]:
        """The objective, and then all else that has a limit."""
        return list(dict.fromkeys([self.objective, *self.at_least, *self.at_most]))


@dataclass
class Shard(Parameters):
    index: Annotated[int, Range(0)] = 0
    count: Annotated[int, Range(1)] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.index >= (self.count or 1):
            raise ParameterError(
                f"index must be below shard.count ({self.count or 'not set'}), not {self.index}"
            )


@dataclass
class Debug(Parameters):
    replication: Annotated[int, Range(0)] | None = None
    stage: Stage | None = None
    """By default the sweep's own."""


@dataclass
class SweepConfig(Parameters):
    name: str | None = None
    description: str = ""
    output_dir: str = "outputs"

    grid: dict[str, Any] = field(default_factory=dict)
    paired: dict[str, Any] = field(default_factory=dict)
    sample: Sample = field(default_factory=Sample)
    variations: dict[str, Any] = field(default_factory=dict)
    include: list[str] = field(default_factory=list)
    tune: dict[str, Any] = field(default_factory=dict)
    tuning: Tuning = field(default_factory=Tuning)
    replications: Replications = 30
    max_replications: Replications | None = None
    control_variates: bool = False
    seed: Seed = 0
    stage: Stage = "evaluation"
    bound: bool = False
    max_configurations: Annotated[int, Range(1)] = 10_000

    metrics: list[str] = field(default_factory=list)
    baseline: Any = None
    reference: dict[str, Any] = field(default_factory=dict)
    precision: Annotated[float, Range(1e-6, 1)] = 0.005
    risk: float | None = None
    figures: list[str] = field(default_factory=list)
    claims: bool = False
    supplier_traces: bool = True
    report: bool = True
    mlflow: bool = True
    mlflow_experiment: str | None = None

    recompute: bool = False
    verify: bool = True
    reuse: Literal["same_code", "verified"] = "same_code"
    workers: Annotated[int, Range(0, 100_000)] | None = None
    address: str | None = None
    retries: Annotated[int, Range(0, 100)] = 3
    timeout: Annotated[float, Range(0.001, 1e9)] | None = None
    shard: Shard = field(default_factory=Shard)
    dry_run: bool = False
    debug: Debug = field(default_factory=Debug)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.name is not None:
            check_name("name", self.name)
        for name in self.variations:
            check_name("variations", str(name))
        for figure in self.figures:
            if figure not in EXTRA_FIGURES:
                raise ParameterError(f"figures may list {', '.join(EXTRA_FIGURES)}, not {figure!r}")
        if not isinstance(self.baseline, str | dict | None):
            raise ParameterError(
                f"baseline must be a policy's name or map keys to values, not {self.baseline!r}"
            )
        if self.risk is not None and not 0 < self.risk < 1:
            raise ParameterError(f"risk must be a level above 0 and below 1, such as 0.9, not {self.risk:g}")
        if not self.output_dir:
            raise ParameterError("output_dir must be a folder, not empty")
        if re.match(r"[A-Za-z][A-Za-z0-9+.-]+://", self.output_dir):
            raise ParameterError(
                f"output_dir must be a folder of this machine, not the URL {self.output_dir}; "
                "mount the storage, or copy the results there afterwards"
            )
        if self.stage == "tuning" and self.tune:
            raise ParameterError(
                "stage=tuning cannot be used with tune, since the winner would be scored on the very "
                "random numbers that chose it; use stage=training or leave stage out"
            )
        if self.address and self.workers == 0:
            raise ParameterError("workers must be at least 1 with address, since 0 runs in this process")
        if self.max_replications is not None and self.max_replications < self.replications:
            raise ParameterError(
                f"max_replications must be at least replications ({self.replications}), "
                f"not {self.max_replications}"
            )
        if self.recompute and self.shard.count is not None:
            raise ParameterError(
                "recompute cannot be used in shards, since each would discard the others' work; "
                "use a new output_dir"
            )

    @property
    def root(self) -> Path:
        folder = Path(self.output_dir).expanduser()
        # PyArrow would take the relative path run-21:30 for a URL.
        return folder.absolute() if ":" in self.output_dir else folder


def check_name(key: str, name: str) -> None:
    # It becomes a folder beside mlflow.db and our own folders, which start with an underscore.
    if not re.fullmatch(r"[^\W_](?:[\w .+-]{0,78}[\w+-])?", name) or name.lower().startswith("mlflow.db"):
        raise ParameterError(
            f"{key} must be up to 80 letters, digits, spaces and . _ + -, starting with a letter or digit, "
            f"and other than mlflow.db, not {name!r}"
        )
