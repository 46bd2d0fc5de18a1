"""``sweep.json``: a sweep's parts and configurations, and which of them are compared with each other.

Configurations are compared only within a setting: where the instance, the variant and the seed agree.
"""

import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from recycle._support.arrays import Floats
from recycle._support.groups import group_by
from recycle.analysis.column_names import RISKS
from recycle.errors import InputError
from recycle.problem.quantities import QUANTITIES, Quantity

Member = TypeVar("Member")
Values = Mapping[str, Any]
DIGITS = 6
"""Drawn values are rounded to about this many, so that tables are readable and a point can be typed again."""
FORMAT = 4
"""The newest. A sweep is written in the oldest that has all the fields that it needs."""
FILE = "sweep.json"
_SINCE_FORMAT = {
    "metrics": 2,
    "quantities": 2,
    "derived": 2,
    "sampled": 2,
    "refined": 2,
    "control_variates": 3,
    "variant_quantities": 3,
    "risk": 4,
    "criteria": 4,
}
"""The fields that format 1 lacks. They are left out while they are empty or false."""


def is_setting_key(key: str) -> bool:
    """Whether a key changes the problem. Configurations compete only where all such keys agree."""
    return key == "seed" or key.partition(".")[0] == "instance" or is_variant_key(key)


def is_variant_key(key: str) -> bool:
    return key.partition(".")[0] == "variant"


def alike_in(
    members: Iterable[Member], keys: Sequence[str], values_of: Callable[[Member], Values]
) -> list[list[Member]]:
    """The groups that agree in these keys, in the order of their first members."""
    return group_by(members, lambda member: list(map(values_of(member).get, keys)))


def group_by_setting(
    members: Iterable[Member], swept: Iterable[str], values_of: Callable[[Member], Values]
) -> list[list[Member]]:
    """The members of one part, grouped by the problem that they face."""
    return alike_in(members, [key for key in swept if is_setting_key(key)], values_of)


def baseline_among(
    alternatives: Iterable[Member], baseline: Values, values_of: Callable[[Member], Values]
) -> Member | None:
    """The first alternative that has the baseline's values."""
    return next(
        (alternative for alternative in alternatives if baseline.items() <= values_of(alternative).items()),
        None,
    )


@dataclass(frozen=True)
class SampledRange:
    low: float
    high: float
    log: bool = False
    integer: bool = False

    def values(self, unit: Floats) -> list[Any]:
        """Turn numbers from 0 to 1 into values. Both ends of an integer range are included."""
        start, stop = self._ends
        stretched = start + unit * (stop - start)
        values = np.exp(stretched) if self.log else stretched
        if self.integer:
            return [int(value) for value in np.clip(np.floor(values), self.low, self.high)]
        # A narrow range far from 0 needs more digits.
        digits = DIGITS + max(0, int(np.log10(max(abs(self.low), abs(self.high)) / (self.high - self.low))))
        return [min(max(float(f"{value:.{digits}g}"), self.low), self.high) for value in values]

    def unit(self, values: ArrayLike) -> Floats:
        """Undo ``values``. A whole number goes to the middle of the stretch that gives it."""
        numbers = np.asarray(values, dtype=float)
        start, stop = self._ends
        stretched = self._stretch(numbers)
        if self.integer:
            stretched = (stretched + self._stretch(numbers + 1)) / 2
        return (stretched - start) / (stop - start)

    @property
    def _ends(self) -> tuple[float, float]:
        top = self.high + 1 if self.integer else self.high
        return self._stretch(self.low), self._stretch(top)

    def _stretch(self, values: Any) -> Any:
        return np.log(values) if self.log else values


@dataclass(frozen=True)
class Entry:
    """A configuration."""

    values: dict[str, Any]
    """By dotted key."""
    command: str
    """Runs it alone."""
    store_key: str
    network: str
    """Its network's hash, as in the table ``sites``."""
    unit: str
    """Of amounts."""
    reconstruction: bool
    """Whether its network is one of the two that were rebuilt from the paper's text."""
    replications: int
    """The most that any part asked of it, or 0 if it failed."""
    error: str | None


@dataclass(frozen=True)
class PartEntry:
    """An experiment, or one variation of it."""

    name: str
    description: str
    swept: list[str]
    """The keys that tell its configurations apart."""
    config_ids: list[str]
    tuned: dict[str, list[str]]
    """The tuned keys of each configuration that has any."""
    replications: int
    """The least that any configuration has."""
    baseline: dict[str, Any]
    """The values of the alternative that the others of a setting are compared with."""
    reference: dict[str, Any]
    """The values of the setting that relative costs refer to, and that examples are taken from."""
    precision: float
    """The wanted half-width of an interval, as a share of the cost."""
    figures: list[str]
    """The optional figures that were asked for."""
    derived: list[str] = field(default_factory=list)
    """The keys that follow swept ones by interpolation."""
    sampled: dict[str, dict[str, Any]] = field(default_factory=dict)
    """The swept keys that are sampled, each with the fields of its ``SampledRange``."""
    refined: dict[str, int] = field(default_factory=dict)
    """With ``max_replications``, each configuration's replications."""
    criteria: list[str] = field(default_factory=list)
    """What tuning minimised, and then what it had limits on. Empty if that was the mean cost alone."""

    def replications_of(self, config_id: str) -> int:
        return self.refined.get(config_id, self.replications)

    @cached_property
    def tuned_keys(self) -> list[str]:
        return list(dict.fromkeys(key for keys in self.tuned.values() for key in keys))

    @property
    def effect_keys(self) -> list[str]:
        """The swept keys whose effects are tabled: a variant's, and all of a reference that names trucks."""
        of_fleet = self.reference if "instance.trucks" in self.reference else ()
        return [key for key in self.swept if is_variant_key(key) or key in of_fleet]

    @property
    def setting_keys(self) -> list[str]:
        """The swept keys that change the problem."""
        return [key for key in self.swept if is_setting_key(key)]

    @property
    def policy_keys(self) -> list[str]:
        """The swept keys of the policy, its solver and its router: what differs within a setting."""
        return [key for key in self.swept if not is_setting_key(key)]


@dataclass(frozen=True)
class Manifest:
    name: str
    description: str
    parts: list[PartEntry]
    configurations: dict[str, Entry]
    warnings: list[str]
    supplier_traces: bool
    claims: bool
    metrics: list[str] = field(default_factory=list)
    quantities: list[str] = field(default_factory=list)
    """The columns of ``periods`` that the paper's model lacks."""
    control_variates: bool = False
    """Whether estimates come from ``adjusted_cost`` in place of ``total_cost``."""
    variant_quantities: list[dict[str, Any]] = field(default_factory=list)
    """The name, label and unit of each column of ``periods`` that comes from a variant."""
    risk: float | None = None
    """The level of the tables' ``quantile`` and ``cvar``."""

    @property
    def estimated(self) -> list[str]:
        """The columns beside the mean cost that have an interval and a paired difference."""
        return [*(RISKS if self.risk else ()), *self.metrics]

    @cached_property
    def recorded(self) -> list[Quantity]:
        """The package's quantities, whether or not the tables have them, and then the variants'."""
        return [*QUANTITIES, *(Quantity(**each) for each in self.variant_quantities)]

    @cached_property
    def costs(self) -> list[Quantity]:
        return [each for each in self.recorded if each.is_cost]

    @cached_property
    def key_columns(self) -> list[str]:
        """The config keys that the tables have a column for."""
        varied = (key for part in self.parts for key in (*part.swept, *part.tuned_keys, *part.derived))
        variant = ["variant"] if self.variant_quantities else []
        return list(dict.fromkeys(["instance", *variant, "policy", *varied]))

    def values_of(self, config_id: str) -> dict[str, Any]:
        return self.configurations[config_id].values

    def write(self, folder: Path) -> None:
        stored = _fields(self)
        stored["parts"] = [_fields(part) for part in self.parts]
        stored["configurations"] = {key: _fields(entry) for key, entry in self.configurations.items()}
        oldest = max(_SINCE_FORMAT.get(name, 1) for each in (stored, *stored["parts"]) for name in each)
        text = json.dumps({"format": oldest} | stored, indent=1)
        (folder / FILE).write_text(text, encoding="utf-8")

    @classmethod
    def read(cls, folder: Path) -> "Manifest":
        path = folder / FILE
        if not path.is_file():
            raise InputError(
                f"{folder} is not a finished sweep's folder, such as outputs/beta: it has no {FILE}"
            )
        try:
            stored = json.loads(path.read_text(encoding="utf-8"))
            if (found := stored.pop("format")) in range(1, FORMAT + 1):
                stored["parts"] = [PartEntry(**part) for part in stored["parts"]]
                stored["configurations"] = {
                    key: Entry(**each) for key, each in stored["configurations"].items()
                }
                return cls(**stored)
        except (ValueError, KeyError, TypeError, AttributeError):
            raise InputError(f"{path} is damaged; run the sweep again to rebuild it from the store") from None
        raise InputError(f"{path} has format {found}, and this version reads up to {FORMAT}; upgrade recycle")


def _fields(record: Any) -> dict[str, Any]:
    values = {name: getattr(record, name) for name in record.__dataclass_fields__}
    return {name: value for name, value in values.items() if value or name not in _SINCE_FORMAT}
