"""One point of a grid, checked and ready to run."""

import shlex
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from recycle._support.quoting import literal
from recycle.errors import InputError
from recycle.parameters import ParameterError, checked
from recycle.sweep.study.component import Component, Describer
from recycle.sweep.study.dotted import ABSENT, flatten, lookup, with_value
from recycle.sweep.study.instance_cache import CheckedInstance, InstanceCache
from recycle.sweep.study.job import Job, digest
from recycle.sweep.study.operator_visits import with_recorded_visits
from recycle.sweep.study.request import Catalog, Option, Request
from recycle.sweep.study.sweep_config import GROUPS, NO_VARIANT, Seed


@dataclass(frozen=True, eq=False)
class Configuration:
    job: Job
    values: dict[str, Any]
    """Every config key that applies, by its dotted name, with the value that tables show."""
    unused: frozenset[str]
    """The keys that are newer than the first release and at their default. They are in no id."""
    interpolated: tuple[str, ...]
    arguments: tuple[str, ...] | None
    """The command-line arguments that select it. None if it needs an object from Python."""
    unit: str
    reconstruction: bool
    warnings: tuple[str, ...]
    choices: dict[str, str]
    """See ``Job.choices``. They follow from the values, so they are in no id."""

    @cached_property
    def config_id(self) -> str:
        """Names what was asked for. Two names for the same numbers share the store, but not an id."""
        given = {
            key: value
            for key, value in self.values.items()
            if value is not None and key != "instance.path" and key not in self.unused
        }
        return digest([digest(self.job.description, 24), given], 12)

    def command(self, *more: str) -> str:
        if self.arguments is None:
            return f"run_sweep with objects from Python (policy {self.values['policy']})"
        return "python -m recycle.sweep " + shlex.join((*self.arguments, *more))


class Configurator:
    """Builds configurations, and reads each network and each user's class once."""

    def __init__(self, catalog: Catalog) -> None:
        self.catalog = catalog
        self._describer = Describer(catalog.objects)
        self._instances = InstanceCache()

    def build(
        self, request: Request, names: dict[str, str], changes: dict[str, Any], suffix: str = ""
    ) -> Configuration:
        """``names`` are the groups' options, and ``changes`` dotted keys. ``suffix`` is the policy's."""
        options = {group: self.catalog.option(group, name) for group, name in names.items()}
        point: dict[str, Any] = {group: option.config for group, option in options.items()}
        for key, value in changes.items():
            point = with_value(point, key, value)
        interpolated = _interpolated(point)
        if interpolated:
            point = request.resolve(point)

        seed = checked("seed", point["seed"], Seed)
        has_variant = names["variant"] != NO_VARIANT or bool(point["variant"])
        components = {
            group: self._describer.describe(group, options[group], point[group])
            for group in GROUPS[1:]
            if has_variant or group != "variant"
        }
        if not components["policy"].uses_solver:
            del components["solver"]
        law = self._own_law(point["instance"].get("supply"))
        try:
            instance = self._instances.get(point["instance"], law)
        except ParameterError as error:
            raise InputError(f"instance.{error}") from None
        components["policy"], about_visits = with_recorded_visits(components["policy"], instance)
        job = Job(
            network=instance.network,
            network_in_full=instance.network_in_full,
            parameters=instance.parameters,
            recorded_supply=instance.recorded_supply,
            seed=seed,
            quantities=instance.quantities + (components["variant"].quantities if has_variant else ()),
            processing_capacity=instance.processing_capacity,
            supply=law,
            **components,
        )
        try:
            choices = job.choices
        except ParameterError as error:
            raise InputError(f"policy.{error}") from None

        values = {"instance": _instance_name(options["instance"], point["instance"], instance)}
        values |= instance.values
        unused = set(instance.unused)
        if not has_variant:
            values["variant"] = NO_VARIANT
            unused.add("variant")
        for group, component in components.items():
            values[group] = component.name
            values |= {f"{group}.{key}": value for key, value in component.shown.items()}
            unused |= {
                f"{group}.{key}" for key in component.shown.keys() - component.description["parameters"]
            }
        values["policy"] += suffix
        values["seed"] = seed
        # A key within a parameter gets a column too. The id has it already, as part of that parameter.
        used = {"instance", "seed", *components}
        inner = [key for key in changes if key not in values and key.partition(".")[0] in used]
        values |= {key: lookup(point, key) for key in inner if lookup(point, key) is not ABSENT}

        warnings = [f"{values['instance']}: {warning}" for warning in (*instance.warnings, *about_visits)]
        set_keys = [key for key in dict.fromkeys([*changes, *interpolated]) if key.partition(".")[0] in used]
        return Configuration(
            job,
            values,
            frozenset(unused.union(inner)),
            interpolated,
            self._arguments({group: names[group] for group in GROUPS if group in used}, set_keys, point),
            unit=instance.network.unit or instance.source.unit,
            reconstruction=instance.source.is_reconstruction,
            warnings=tuple(warnings),
            choices=choices,
        )

    def _own_law(self, written: Any) -> Component | None:
        """A law of supply may be an object, the dotted path of a class, or a mapping with a ``_target_``."""
        group = "instance.supply"
        if isinstance(written, str) and written in self.catalog.objects:
            option = self.catalog.option(group, written)
            return self._describer.describe(group, option, option.config)
        if isinstance(written, str) and "." in written:
            written = {"_target_": written}
        if not isinstance(written, dict):
            return None
        name = str(written.get("_target_", "own")).rpartition(".")[2]
        return self._describer.describe(group, Option(name, written), written)

    def _arguments(
        self, names: dict[str, str], keys: list[str], point: dict[str, Any]
    ) -> tuple[str, ...] | None:
        values = {key: lookup(point, key) for key in keys}
        texts = [each for each in (*names.values(), *values.values()) if isinstance(each, str)]
        if not self.catalog.objects.keys().isdisjoint(texts):
            return None
        arguments = ["--config-dir", self.catalog.config_dir] if self.catalog.config_dir else []
        arguments += [f"{group}={name}" for group, name in names.items()]
        for key, value in values.items():
            group, _, parameter = key.partition(".")
            is_listed = group in ("seed", "instance")
            is_listed = (
                is_listed or lookup(self.catalog.option(group, names[group]).config, parameter) is not ABSENT
            )
            if value is ABSENT:
                arguments.append(f"~{key}")
            else:
                arguments.append(f"{'' if is_listed else '+'}{key}={literal(value)}")
        return tuple(arguments)


def _interpolated(point: dict[str, Any]) -> tuple[str, ...]:
    """The keys whose values OmegaConf has to resolve: interpolations, and its mark for a missing value."""
    text = repr(point)
    if "${" not in text and "???" not in text:
        return ()
    return tuple(key for key, value in flatten(point).items() if "${" in str(value) or value == "???")


def _instance_name(option: Option, config: dict[str, Any], instance: CheckedInstance) -> Any:
    """Data other than the option's own must not go by the option's name."""
    written = [option.config.get(key) for key in ("family", "path")]
    if written == [config.get("family"), config.get("path")]:
        return option.name
    return instance.source.name
