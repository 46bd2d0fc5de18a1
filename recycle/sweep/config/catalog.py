"""The options of the config groups: YAML files, and objects from Python."""

import dataclasses
import inspect
import itertools
from pathlib import Path
from typing import Any

from hydra.core.config_loader import ConfigLoader
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from recycle._support import own_code
from recycle._support.paths import CONF
from recycle.errors import InputError
from recycle.sweep.config.hydra_setup import Places, check_file
from recycle.sweep.config.yaml_files import ConfigFiles
from recycle.sweep.identity.fingerprint import Fingerprint
from recycle.sweep.study.component import imported
from recycle.sweep.study.request import Option
from recycle.sweep.study.sweep_config import NO_VARIANT
from recycle.sweep.study.values import Objects, with_leaves


class HydraCatalog:
    def __init__(self, loader: ConfigLoader, files: ConfigFiles, places: Places, objects: Objects) -> None:
        self.config_dir = places.config_dir
        self.objects = objects
        self._loader = loader
        self._files = files
        self._has_own_options = places.config_path == str(CONF)
        self._folders = places.folders
        self._options: dict[tuple[str, str], Option] = {}
        self._names: dict[str, list[str]] = {}
        self._classes: dict[str, type] = {}
        self._states: dict[str, str] = {}

    def names(self, group: str) -> list[str]:
        if group not in self._names:
            self._names[group] = [name for name in self._loader.get_group_options(group) if name != "schema"]
        return self._names[group]

    def has(self, group: str, name: Any) -> bool:
        check_file(self._folders, f"{group}/{name}")
        # Hydra copies all its configs for each listing, so it is asked last.
        files = (file for folder in self._folders for file in Path(folder, group).glob("*.yaml"))
        return any(file.stem == name != "schema" for file in files) or name in self.names(group)

    def option(self, group: str, name: str) -> Option:
        if (group, name) not in self._options:
            if name in self.objects:
                self._options[group, name] = self._from_object(group, self.objects[name])
            elif (group, name) == ("variant", NO_VARIANT):
                self._options[group, name] = Option(name, {})
            else:
                self._options[group, name] = Option(name, self._from_file(group, name))
        return self._options[group, name]

    def files(self) -> tuple[Path, ...]:
        primary = {CONF / "config.yaml"} if self._has_own_options else set()
        return tuple(sorted(self._files.paths() | primary))

    def as_written(self, config: DictConfig) -> dict[str, Any]:
        """With its interpolations unresolved. YAML's tags can give a path, which gets its label here."""
        return with_leaves(
            OmegaConf.to_container(config),
            lambda leaf: self.objects.for_config(leaf) if isinstance(leaf, Path | bytes) else leaf,
        )

    def _from_file(self, group: str, name: str) -> dict[str, Any]:
        if self._has_own_options and (CONF / group / f"{name}.yaml").is_file():
            own: Any = OmegaConf.to_container(self._files.own_option(group, name))
            return own
        composed = self._loader.load_configuration(f"{group}/{name}", [], RunMode.RUN)
        for file in self._files.of(f"{group}/{name}", [], composed):
            for key, text in file.texts.items():
                OmegaConf.update(composed, key, text)
        values = self.as_written(composed)
        if not isinstance(values.get(group, {}), dict):
            raise InputError(f"{group}/{name}.yaml must map keys to values")
        return values.get(group, {})

    def _from_object(self, group: str, given: Any) -> Option:
        if group == "instance":
            raise InputError("instance must be a name; give a network's folder as instance.path")
        if isinstance(given, dict):
            return Option(str(given["_target_"]).rpartition(".")[2], given)
        if inspect.isfunction(given):
            raise InputError(
                f"{group} must be a name, a class or an object, not the function {given.__name__}"
            )
        cls = given if inspect.isclass(given) else type(given)
        parameters = self._parameters(given, cls)
        is_as_built = given is cls or dataclasses.is_dataclass(given)
        if (
            own_code.is_own(cls.__module__)
            and is_as_built
            and (own := self._own_option(group, cls, parameters))
        ):
            return own
        return Option(self._free_name(given, cls, parameters), parameters, given)

    def _parameters(self, given: Any, cls: type) -> dict[str, Any]:
        found = _parameters(given, cls)
        return {key: self.objects.for_config(value, verbatim=True) for key, value in found.items()}

    def _free_name(self, given: Any, cls: type, parameters: dict[str, Any]) -> str:
        """The class's name. It is numbered where a column of parameters could not tell two options apart."""
        state = Fingerprint(cls.__module__).add(given).digest
        name = cls.__name__
        for number in itertools.count(2):
            # A notebook may hold two versions of one class.
            is_own_class = self._classes.setdefault(name, cls) is cls
            if is_own_class and self._states.setdefault(repr((name, parameters)), state) == state:
                break
            name = f"{cls.__name__}_{number}"
        return name

    def _own_option(self, group: str, cls: type, parameters: dict[str, Any]) -> Option | None:
        """One of the package's objects is its nearest option with some changes, and shares its results."""
        defaults = self._parameters(cls, cls)
        found = []
        for name in self.names(group):
            config = self.option(group, name).config
            target = str(config.get("_target_"))
            if (
                target.endswith(f".{cls.__name__}")
                and own_code.is_own(target)
                and imported(group, target) is cls
            ):
                changes = {
                    key: value for key, value in parameters.items() if value != (defaults | config).get(key)
                }
                # Text, such as a rule's order, is part of the option's name.
                distance = (
                    sum(isinstance(value, str) for value in changes.values()),
                    len(changes.keys() - config.keys()),
                    len(changes),
                )
                found.append((distance, Option(name, config | changes)))
        return min(found, key=lambda each: each[0])[1] if found else None


def _parameters(given: Any, cls: type) -> dict[str, Any]:
    """A class's defaults, or an object's attributes that have the name of an argument."""
    try:
        accepted = inspect.signature(cls).parameters
    except (TypeError, ValueError):
        return {}
    named = {name: each for name, each in accepted.items() if each.kind not in _VARIADIC}
    if given is not cls:
        return {name: getattr(given, name) for name in named if hasattr(given, name)}
    fields = dataclasses.fields(cls) if dataclasses.is_dataclass(cls) else ()
    from_factory = {name for name, each in named.items() if repr(each.default) == "<factory>"}
    made = {
        each.name: each.default_factory()
        for each in fields
        if each.name in from_factory and callable(each.default_factory)
    }
    # "???" is OmegaConf's mark for a value that must be set.
    return {
        name: made.get(name, "???" if each.default is each.empty else each.default)
        for name, each in named.items()
    }


_VARIADIC = (inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD)
