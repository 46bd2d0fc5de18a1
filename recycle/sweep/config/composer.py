"""Composes a config with Hydra, resolves its interpolations, and takes it apart into a request."""

import re
from contextlib import suppress
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig, IntegerNode, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from recycle._support.console import warn
from recycle._support.yaml_scalars import TRUTH_WORDS
from recycle.errors import InputError
from recycle.sweep.config.catalog import HydraCatalog
from recycle.sweep.config.hydra_setup import Places, acts_around_job, build, how_to_choose, instance_schema
from recycle.sweep.config.overrides import Overrides, normalise, typed_keys, written
from recycle.sweep.config.yaml_files import ConfigFiles
from recycle.sweep.study.request import ABSENT, Request, flatten, flatten_values, group_of, lookup, with_value
from recycle.sweep.study.sweep_config import DESIGN_KEYS, GROUPS, NO_VARIANT, SweepConfig, check_name
from recycle.sweep.study.values import Objects, with_leaves

_NOT_FOR_PARTS = ("name", "description", "include")
"""The keys of an including experiment that its parts do not inherit."""


class Composer:
    """It works within ``own_hydra``."""

    def __init__(self, places: Places, overrides: Overrides, objects: Objects | None = None) -> None:
        self._loader = places.loader()
        self._files = ConfigFiles(self._loader)
        self._has_own_files_only = places == Places()
        self._config_name = places.config_name
        self._overrides = overrides
        self.catalog = HydraCatalog(
            self._loader, self._files, places, Objects() if objects is None else objects
        )

    def compose(self, lines: list[str], chain: tuple[str, ...] = ()) -> Request:
        """``chain`` names the experiments that led here by ``include``."""
        config = self._loader.load_configuration(self._config_name, lines, RunMode.RUN)
        if not chain and (key := acts_around_job(config)):
            raise InputError(f"{key} works with the command python -m recycle.sweep alone")
        return self.request(config, config, chain)

    def request(self, config: DictConfig, runtime: DictConfig, chain: tuple[str, ...] = ()) -> Request:
        """``runtime`` holds Hydra's own node for this config."""
        HydraConfig.instance().set_config(runtime)
        # As they were typed. Reading them from the config would resolve their interpolations.
        lines: Any = OmegaConf.to_container(runtime.hydra.overrides.task)
        choices = {"variant": NO_VARIANT} | dict(runtime.hydra.runtime.choices)
        # A key within a whole value may still be swept.
        within = tuple(f"{key}." for key in self._overrides.replaced)
        typed = frozenset(key for key in typed_keys(lines) if not key.startswith(within))
        in_files = self._keys_in_files(config, runtime, lines, typed)
        raw = self.catalog.as_written(config)
        raw.pop("hydra", None)
        raw.setdefault("seed", SweepConfig.seed)
        self._check_groups(raw, choices)

        top = top_level(config, raw)
        sweep_config: SweepConfig = build(SweepConfig, top)
        name = sweep_config.name or (choices.get("experiment") or "default").replace("/", "-")
        check_name("name", name)
        chosen = {group: choices[group] for group in GROUPS}
        request = Request(
            name=name,
            config=sweep_config,
            chosen=chosen,
            changes=self._changes(raw, chosen, typed | in_files),
            typed=typed,
            listed_only=self._overrides.listed_only,
            resolve=partial(resolve_point, raw, runtime),
            references=references(raw),
            written=for_the_record(config, raw, top),
            varied=self._overrides.varied,
        )
        self._check_words(request)
        if sweep_config.include:
            return replace(request, included=self._included(request, lines, in_files, chain))
        return request

    def _check_groups(self, raw: dict[str, Any], choices: dict[str, Any]) -> None:
        for group in GROUPS:
            is_unused = group == "variant" and choices[group] == NO_VARIANT
            if not is_unused and not self.catalog.has(group, choices.get(group)):
                raise InputError(f"{group} must be one of {', '.join(self.catalog.names(group))}")
            if not isinstance(raw.get(group), dict):
                raise InputError(how_to_choose(group))

    def _check_words(self, request: Request) -> None:
        """On the command line ``no`` and ``010`` are text, which a user's class would take as it comes."""
        config = request.config
        lists = flatten(config.grid) | flatten(config.paired) | flatten(config.tune)
        lists = {key: values for key, values in lists.items() if isinstance(values, list)}
        given = [*request.changes.items(), *((key, each) for key in lists for each in lists[key])]
        for key, word in given:
            group, _, parameter = key.partition(".")
            if group not in GROUPS[1:] or not (parameter and isinstance(word, str)):
                continue
            if word == "None":
                warn(f"{key}=None reads as the text 'None'; write null for Python's None")
            elif word.lower() in TRUTH_WORDS or re.fullmatch(r"[-+]?0\d[\d.]*", word):
                names = lists.get(group, [request.chosen[group]])
                options = (
                    self.catalog.option(group, each) for each in self.catalog.names(group) if each in names
                )
                if any(isinstance(lookup(each.config, parameter), int | float) for each in options):
                    raise InputError(
                        f"{key}={word} reads as text; write true, false or a plain decimal number"
                    )

    def _changes(
        self, raw: dict[str, Any], chosen: dict[str, str], explicit: frozenset[str]
    ) -> dict[str, Any]:
        """A value counts even if it is the chosen option's own: it may be meant for others in the grid."""
        changes = {"seed": raw["seed"]}
        whole = self._overrides.replaced
        for group, name in chosen.items():
            own = flatten_values(self.catalog.option(group, name).config, f"{group}.", whole)
            composed = flatten_values(raw[group], f"{group}.", whole)
            for key, value in composed.items():
                if key in explicit or own.get(key, ABSENT) != value:
                    changes[key] = value
            changes |= {key: ABSENT for key in own if lookup(raw, key) is ABSENT}
        return changes

    def _keys_in_files(
        self, config: DictConfig, runtime: DictConfig, lines: list[str], typed: frozenset[str]
    ) -> frozenset[str]:
        """The dotted keys that experiments and users' config groups set. It also mends their text keys."""
        choices = runtime.hydra.runtime.choices
        if self._has_own_files_only and all(each in GROUPS or each.startswith("hydra/") for each in choices):
            return frozenset()
        keys: set[str] = set()
        texts: dict[str, str] = {}
        for file in self._files.of(self._config_name, [*runtime.hydra.overrides.hydra, *lines], runtime):
            texts = {key: text for key, text in texts.items() if key not in file.values} | file.texts
            if not (file.is_primary or file.name.partition("/")[0] in GROUPS):
                keys.update(file.values)
        for key in texts.keys() - typed:
            OmegaConf.update(config, key, texts[key])
        return frozenset(keys)

    def _included(
        self, request: Request, lines: list[str], in_files: frozenset[str], chain: tuple[str, ...]
    ) -> tuple[Request, ...]:
        """Each gets the including file's keys, and then the command line's."""
        passed_on = [*self._inherited(request, in_files), *lines]
        passed_on = [
            line for line in passed_on if line.lstrip("+~").partition("=")[0] not in ("experiment", "include")
        ]
        included = []
        for name in dict.fromkeys(request.config.include):
            if name in chain:
                raise InputError(f"include: {name} includes itself")
            found = self.compose([f"+experiment={name}", *passed_on], (*chain, name))
            included.append(replace(found, name=name.replace("/", "-")))
        return tuple(included)

    def _inherited(self, request: Request, in_files: frozenset[str]) -> list[str]:
        """What an including file sets, as overrides."""
        defaults = self._loader.load_configuration(self._config_name, [], RunMode.RUN).hydra.runtime.choices
        lines = [
            f"{group}={name}"
            for group, name in request.chosen.items()
            if name != defaults.get(group, NO_VARIANT) and group not in request.typed
        ]
        values = asdict(request.config)
        for key in sorted(in_files - request.typed):
            first = group_of(key)
            if first in (*GROUPS, "seed") and key in request.changes:
                lines.append(f"++{key}={written(request.changes[key])}")
            elif first in values and first not in (*_NOT_FOR_PARTS, "seed"):
                # Mappings go whole, since their keys may hold dots.
                whole = first if lookup(values, key) is ABSENT or first == "variations" else key
                lines.append(f"++{whole}={written(lookup(values, whole))}")
        return normalise([line for line in dict.fromkeys(lines) if not line.endswith("={}")]).lines


_PER_POINT = (*GROUPS, "seed")
_VALUE_LISTS = ("grid", "paired", "tune", "variations")


def top_level(config: DictConfig, raw: dict[str, Any]) -> dict[str, Any]:
    """The keys of ``SweepConfig``. A value in a grid's list is left for its point to resolve."""
    values = {}
    for key in raw:
        if key in _VALUE_LISTS and isinstance(raw[key], dict):
            values[key] = _with_lists_resolved(config[key], raw[key])
        elif key not in _PER_POINT:
            values[key] = _resolved(config, key)
    return values


def resolve_point(raw: dict[str, Any], runtime: DictConfig, point: dict[str, Any]) -> dict[str, Any]:
    """``point`` has each group's config and the seed, and ``raw`` the rest of the config."""
    HydraConfig.instance().set_config(runtime)
    rest = {key: value for key, value in raw.items() if key not in (*_PER_POINT, *DESIGN_KEYS)}
    # With their types, a number from the environment does not stay text.
    config: Any = OmegaConf.create(rest | point | {"seed": IntegerNode(point["seed"])})
    config.instance = OmegaConf.merge(instance_schema(), point["instance"])
    for key, value in flatten_values(point).items():
        if "${" in str(value) or value == "???":
            point = with_value(point, key, _resolved(config, key))
    return point


def references(raw: dict[str, Any]) -> dict[str, set[str]]:
    """For each top-level key that interpolates, the keys that it names."""
    found = {}
    for key, value in raw.items():
        if key not in (*_PER_POINT, *_VALUE_LISTS) and (
            named := re.findall(r"(?<!\\)\$\{([\w.]+)\}", str(value))
        ):
            found[key] = set(named)
    return found


def for_the_record(config: DictConfig, raw: dict[str, Any], top: dict[str, Any]) -> dict[str, Any]:
    """The resolved config. In a grid, a key that refers to another has no one value, and stays as written."""
    record = raw | top
    has_points = any(top.get(key) for key in _VALUE_LISTS) or top["sample"]["ranges"]
    for key, value in flatten_values({key: raw[key] for key in _PER_POINT}).items():
        if "${" in str(value) and not (has_points and re.search(r"\$\{[\w.]+\}", str(value))):
            # An error is reported by the point that meets it.
            with suppress(InputError):
                resolved = _resolved(config, key)
                as_text = with_leaves(resolved, lambda leaf: str(leaf) if isinstance(leaf, Path) else leaf)
                record = with_value(record, key, as_text)
    return record


def _with_lists_resolved(node: Any, raw: dict[Any, Any]) -> dict[Any, Any]:
    resolved: dict[Any, Any] = {}
    for key, value in raw.items():
        if isinstance(value, dict):
            resolved[key] = _with_lists_resolved(node[key], value)
        elif isinstance(value, list) and key not in GROUPS:
            resolved[key] = value
        else:
            resolved[key] = _plain(node[key])
    return resolved


def _resolved(config: DictConfig, key: str) -> Any:
    try:
        return _plain(OmegaConf.select(config, key, throw_on_missing=True))
    except OmegaConfBaseException as error:
        raise InputError(f"{error.full_key or key}: {str(error).splitlines()[0]}") from None


def _plain(node: Any) -> Any:
    if not OmegaConf.is_config(node):
        return node
    return OmegaConf.to_container(node, resolve=True, throw_on_missing=True)
