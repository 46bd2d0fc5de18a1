"""``sweep.json``: what a folder's tables are about."""

import json
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from recycle.analysis.rivals import is_setting_key
from recycle.errors import InputError
from recycle.problem.quantities import QUANTITIES, Quantity

FORMAT = 3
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
}
"""The fields that format 1 lacks. They are left out while they are empty or false."""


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
    """The values of the rival that the others of a setting are compared with."""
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

    def replications_of(self, config_id: str) -> int:
        return self.refined.get(config_id, self.replications)

    @cached_property
    def tuned_keys(self) -> list[str]:
        return list(dict.fromkeys(key for keys in self.tuned.values() for key in keys))

    @property
    def setting_keys(self) -> list[str]:
        return [key for key in self.swept if is_setting_key(key)]

    @property
    def contender_keys(self) -> list[str]:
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
