"""Reads the YAML files that go into a config, and makes sure that each value is taken as it was meant."""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hydra.core.config_loader import ConfigLoader
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from recycle._support.console import warn
from recycle._support.paths import CONF
from recycle._support.yaml_scalars import Scalar, plain_scalars
from recycle.errors import InputError
from recycle.sweep.config.hydra_setup import instance_schema, switches
from recycle.sweep.config.overrides import TEXT_KEYS, is_text_key
from recycle.sweep.study.request import flatten


@dataclass(frozen=True)
class ConfigFile:
    name: str
    """Hydra's, such as ``experiment/beta``."""
    is_primary: bool
    values: dict[str, Any]
    """By dotted key, within the whole config."""
    texts: dict[str, str]
    """The text keys that YAML would turn into something else, as they were typed."""


class ConfigFiles:
    def __init__(self, loader: ConfigLoader) -> None:
        self._loader = loader
        self._read: dict[tuple[Path, str], ConfigFile] = {}
        self._own: set[Path] = set()

    def paths(self) -> set[Path]:
        """Those that have been read so far."""
        return self._own | {path for path, _ in self._read}

    def own_option(self, group: str, name: str) -> DictConfig:
        """One of the package's options. Hydra gives the same, but adds its own settings, which is slow."""
        if name == "schema":
            return instance_schema()
        path = CONF / group / f"{name}.yaml"
        self._own.add(path)
        values: Any = OmegaConf.load(path)
        defaults = values.pop("defaults", ["_self_"])
        merged: Any = OmegaConf.merge(
            *(values if each == "_self_" else self.own_option(group, each) for each in defaults)
        )
        return merged

    def of(self, config_name: str, overrides: list[str], composed: DictConfig) -> list[ConfigFile]:
        """The files from which Hydra has composed this config, in their order, without Hydra's own."""
        folders = [Path(each.path) for each in composed.hydra.runtime.config_sources if each.schema == "file"]
        found = []
        for default in self._loader.compute_defaults_list(config_name, overrides, RunMode.RUN).defaults:
            name = default.config_path.removesuffix(".yaml")
            paths = (folder / f"{name}.yaml" for folder in folders)
            path = next((each for each in paths if each.is_file()), None)
            if path is None or name.startswith("hydra/"):
                continue
            prefix = f"{default.package}." if default.package else ""
            if (path, prefix) not in self._read:
                self._read[path, prefix] = _read(path, name, prefix, is_primary=default.primary)
            found.append(self._read[path, prefix])
        return found


def _read(path: Path, name: str, prefix: str, *, is_primary: bool) -> ConfigFile:
    values: Any = OmegaConf.to_container(OmegaConf.load(path))
    if isinstance(values, dict):
        _check_spellings(values, path)
    values = flatten(values, prefix) if isinstance(values, dict) else {}
    values.pop(f"{prefix}defaults", None)
    texts = {}
    for scalar in () if path.is_relative_to(CONF) else plain_scalars(path.read_bytes(), path):
        key = prefix + scalar.key
        # PyYAML takes 1e3 for text, but OmegaConf for a number.
        if key in TEXT_KEYS and isinstance(values.get(key), int | float):
            texts[key] = scalar.typed
        else:
            _check(scalar, key, path)
    return ConfigFile(name, is_primary, values, texts)


def _check_spellings(values: dict[Any, Any], path: Path) -> None:
    """A key of a grid may be dotted or nested. With both, the later list would replace the earlier one."""
    for where in ("grid", "paired", "tune"):
        lists = values.get(where)
        items = lists.items() if isinstance(lists, dict) else ()
        keys = Counter(key for name, each in items for key in flatten({name: each}))
        if twice := [key for key, count in keys.items() if count > 1]:
            raise InputError(f"{path}: {where}.{twice[0]} is given twice")


def _check(scalar: Scalar, key: str, path: Path) -> None:
    if scalar.is_another_number or (is_text_key(key) and str(scalar.value) != scalar.typed):
        raise InputError(scalar.explanation(path))
    is_switch = isinstance(scalar.value, bool) and any(f".{key}".endswith(f".{each}") for each in switches())
    # The type of a user's own parameter is not known, so the reading may be right.
    if scalar.may_be_text and not is_switch:
        warn(scalar.explanation(path))
