"""One point of a grid, checked and ready to run."""

import json
import shlex
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from recycle._support.arrays import Floats
from recycle._support.quoting import literal
from recycle.errors import InputError
from recycle.instances import INSTANCE_KEYS, SOURCE_KEYS, Source, split_settings
from recycle.parameters import ParameterError, checked
from recycle.policies.recorded_visits import RecordedVisits
from recycle.problem import Instance, Network
from recycle.problem.instance import key_of
from recycle.problem.quantities import Quantity, quantities_of
from recycle.problem.sampling import Stage
from recycle.sweep.identity import first_release
from recycle.sweep.identity.fingerprint import Fingerprint
from recycle.sweep.study.component import Component, Describer
from recycle.sweep.study.job import Job, digest
from recycle.sweep.study.request import ABSENT, Catalog, Option, Request, flatten_values, lookup, with_value
from recycle.sweep.study.sweep_config import GROUPS, NO_VARIANT, Seed

_DEFAULTS = {key_of(each.name): each.default for each in (*fields(Source), *fields(Instance))}
_ALWAYS_LISTED = {*first_release.SOURCE_KEYS, *first_release.INSTANCE_KEYS}


@dataclass(frozen=True, eq=False)
class CheckedInstance:
    source: Source
    network: Network
    network_in_full: str
    parameters: dict[str, Any]
    """The arguments of ``Instance`` other than the network and a user's law."""
    recorded_supply: Floats | None
    quantities: tuple[Quantity, ...]
    processing_capacity: float
    values: dict[str, Any]
    """By dotted key, as tables show them."""
    unused: frozenset[str]
    warnings: tuple[str, ...]


class InstanceCache:
    def __init__(self) -> None:
        self._networks: dict[Source, tuple[Network, str]] = {}
        self._instances: dict[str, CheckedInstance] = {}

    def get(self, config: dict[str, Any], law: Component | None) -> CheckedInstance:
        if (key := repr(config)) not in self._instances:
            self._instances[key] = self._check(config, law)
        return self._instances[key]

    def _check(self, config: dict[str, Any], law: Component | None) -> CheckedInstance:
        source, given = split_settings(config)
        if source not in self._networks:
            network = source.network()
            self._networks[source] = network, _in_full(network)
        network, in_full = self._networks[source]
        if law:
            given["supply"] = law.build()
        instance = source.instance(network, given)

        values = {key: getattr(source, key) for key in SOURCE_KEYS}
        for key in INSTANCE_KEYS:
            values[key] = _value(instance, key, given.get(key, _DEFAULTS[key]))
        if law:
            values["supply"] = _law_name(law)
        unused = {
            key for key, value in values.items() if key not in _ALWAYS_LISTED and value == _DEFAULTS[key]
        }
        parameters = {key: values[key] for key in INSTANCE_KEYS if key not in unused}
        if isinstance(instance.trucks, tuple):
            parameters["trucks"] = list(instance.trucks)  # From period 1. The tables show what was given.
        return CheckedInstance(
            source=source,
            network=network,
            network_in_full=in_full,
            parameters=parameters,
            recorded_supply=source.recorded_supply(instance),
            quantities=quantities_of(instance),
            processing_capacity=instance.processing_capacity,
            values={f"instance.{key}": value for key, value in values.items()},
            unused=frozenset(f"instance.{key}" for key in unused),
            warnings=(*instance.warnings(), *_about_weekdays(source, instance)),
        )


def _about_weekdays(source: Source, instance: Instance) -> list[str]:
    """A user who lists a week of trucks should know if it does not start on Monday."""
    if not instance.has_week:
        return []
    day = source.first_day(instance)
    if source.replay and day is None:
        return [
            "instance.trucks starts with period 1, since the recorded supply has no date; to start it on "
            "Monday, give network.yaml 'period_days: 1' and a line such as 'replay_from: 2025-03-31'"
        ]
    if not source.replay and day and day.weekday():
        return [f"instance.trucks starts with period 1, which is a {day:%A} in the network's season"]
    return []


def _value(instance: Instance, key: str, given: Any) -> Any:
    """The key's value in its own type. A newer key that was left out stays so, whatever is derived for it."""
    held = getattr(instance, key)
    if key in _ALWAYS_LISTED:
        return held
    if isinstance(given, int | float):
        return held
    if isinstance(given, list | tuple):
        return [int(each) if key == "trucks" else float(each) for each in given]
    return given


def _law_name(law: Component) -> str:
    parameters = law.description["parameters"]
    return f"{law.name} {json.dumps(parameters)}" if parameters else law.name


def _in_full(network: Network) -> str:
    # The notes name the folder, which may move.
    data = [getattr(network, each.name) for each in fields(network) if each.name != "notes"]
    return (
        Fingerprint(__name__)
        .add([ascii(each) if not hasattr(each, "shape") else each for each in data])
        .digest
    )


@dataclass(frozen=True, eq=False)
class Configuration:
    job: Job
    stage: Stage
    """Whose random numbers its replications meet."""
    values: dict[str, Any]
    """Every config key that applies, by its dotted name, with the value that tables show."""
    exact: dict[str, Any]
    """The parameters' values for the id. The tables show a path as text, which would not tell them apart."""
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
            for key, value in (self.values | self.exact).items()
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
        stage = request.config.stage
        if stage != "evaluation" and instance.recorded_supply is not None:
            raise InputError(
                f"stage={stage} cannot be used with instance.replay=true, since the recorded supply is for "
                "the evaluation alone; set instance.replay=false to draw from the fitted supply"
            )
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
        exact: dict[str, Any] = {}
        for group, component in components.items():
            exact |= {f"{group}.{key}": value for key, value in component.exact.items()}
            values[group] = component.name
            values |= {f"{group}.{key}": value for key, value in component.shown.items()}
            unused |= {
                f"{group}.{key}" for key in component.shown.keys() - component.description["parameters"]
            }
        values["policy"] += suffix
        values["seed"] = seed
        if stage != "evaluation":
            values["stage"] = stage
        # A key within a parameter gets a column too. The id has it already, as part of that parameter.
        used = {"instance", "seed", *components}
        inner = [key for key in changes if key not in values and key.partition(".")[0] in used]
        values |= {
            key: self.catalog.objects.for_tables(lookup(point, key))
            for key in inner
            if lookup(point, key) is not ABSENT
        }

        warnings = [f"{values['instance']}: {warning}" for warning in (*instance.warnings, *about_visits)]
        set_keys = [key for key in dict.fromkeys([*changes, *interpolated]) if key.partition(".")[0] in used]
        arguments = self._arguments(
            {group: names[group] for group in GROUPS if group in used}, set_keys, point
        )
        if arguments is not None and stage != "evaluation":
            arguments += (f"stage={stage}",)
        return Configuration(
            job,
            stage,
            values,
            exact,
            frozenset(unused.union(inner)),
            interpolated,
            arguments,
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
        if self.catalog.objects.holds_any([names, values]):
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
                continue
            plus = "" if is_listed else "+"
            if isinstance(value, dict | list) and is_listed and group != "instance":
                # Or Hydra would merge it into the option's mapping.
                arguments.append(f"{key}=null")
            arguments.append(f"{plus}{key}={literal(value)}")
        return tuple(arguments)


def _interpolated(point: dict[str, Any]) -> tuple[str, ...]:
    """The keys whose values OmegaConf has to resolve: interpolations, and its mark for a missing value."""
    text = repr(point)
    if "${" not in text and "???" not in text:
        return ()
    return tuple(key for key, value in flatten_values(point).items() if "${" in str(value) or value == "???")


def _instance_name(option: Option, config: dict[str, Any], instance: CheckedInstance) -> Any:
    """Data other than the option's own must not go by the option's name."""
    written = [option.config.get(key) for key in ("family", "path")]
    if written == [config.get("family"), config.get("path")]:
        return option.name
    return instance.source.name


MOST_MERGED = 0.1
"""If a larger share of the visits falls into a period that has one already, the user is warned."""


def with_recorded_visits(policy: Component, instance: CheckedInstance) -> tuple[Component, list[str]]:
    """The policy with the visits that it needs, if any, and warnings about them."""
    if policy.maker is not RecordedVisits:
        return policy, []
    if instance.recorded_supply is None:
        raise InputError(f"policy={policy.name} repeats recorded visits, so it needs instance.replay=true")
    counts = instance.source.recorded_visits(instance.network, periods=len(instance.recorded_supply))
    visits = tuple(tuple(np.flatnonzero(period).tolist()) for period in counts)
    warnings = []
    merged = 1 - np.count_nonzero(counts) / max(1, counts.sum())
    if counts.any() and merged > MOST_MERGED:
        warnings.append(
            f"{merged:.0%} of the operator's visits repeat another of the same period, which the model "
            "cannot do. Its row has too little driving and too much overflow; fit with a shorter --period"
        )
    days_off = sum(not period for period in visits)
    if "trucks" not in instance.parameters and 0 < days_off < len(visits):
        warnings.append(
            f"the operator made no visit in {days_off:,} of {len(visits):,} periods, but policies may work "
            "in all; instance.trucks=operator gives them the same days off"
        )
    description = policy.description | {"visits": digest(visits, 24)}
    return replace(policy, arguments={"visits": visits}, description=description), warnings
