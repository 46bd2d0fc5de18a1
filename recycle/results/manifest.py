"""``sweep.json``: what a folder's tables are about."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from recycle.errors import InputError

FORMAT = 1
FILE = "sweep.json"


@dataclass(frozen=True)
class Entry:
    """A configuration."""

    values: dict[str, Any]
    command: str
    """Runs it alone."""
    store_key: str
    network: str
    unit: str
    reconstruction: bool
    replications: int
    error: str | None


@dataclass(frozen=True)
class PartEntry:
    """An experiment, or one variation of it."""

    name: str
    description: str
    swept: list[str]
    config_ids: list[str]
    tuned: dict[str, list[str]]
    """The tuned keys of each configuration that has any."""
    replications: int
    baseline: dict[str, Any]
    reference: dict[str, Any]
    precision: float
    figures: list[str]

    @property
    def tuned_keys(self) -> list[str]:
        return list(dict.fromkeys(key for keys in self.tuned.values() for key in keys))

    @property
    def setting_keys(self) -> list[str]:
        """The swept keys that change the problem. Configurations compete only where these agree."""
        return [key for key in self.swept if key == "seed" or key.partition(".")[0] == "instance"]

    @property
    def contender_keys(self) -> list[str]:
        return [key for key in self.swept if key not in self.setting_keys]


@dataclass(frozen=True)
class Manifest:
    name: str
    description: str
    parts: list[PartEntry]
    configurations: dict[str, Entry]
    warnings: list[str]
    supplier_traces: bool
    claims: bool

    def write(self, folder: Path) -> None:
        (folder / FILE).write_text(json.dumps({"format": FORMAT} | asdict(self), indent=1), encoding="utf-8")

    @classmethod
    def read(cls, folder: Path) -> "Manifest":
        path = folder / FILE
        if not path.is_file():
            raise InputError(
                f"{folder} is not a finished sweep's folder, such as outputs/beta: it has no {FILE}"
            )
        try:
            stored = json.loads(path.read_text(encoding="utf-8"))
            if (found := stored.pop("format")) == FORMAT:
                stored["parts"] = [PartEntry(**part) for part in stored["parts"]]
                stored["configurations"] = {
                    key: Entry(**each) for key, each in stored["configurations"].items()
                }
                return cls(**stored)
        except (ValueError, KeyError, TypeError, AttributeError):
            raise InputError(f"{path} is damaged; run the sweep again to rebuild it from the store") from None
        raise InputError(
            f"{path} has format {found}, and this version reads format {FORMAT}; upgrade recycle"
        )
