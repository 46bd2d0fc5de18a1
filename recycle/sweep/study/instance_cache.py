"""Checks the ``instance.*`` keys of a sweep's points, and reads each network once."""

import json
from dataclasses import dataclass, fields
from typing import Any

from recycle._support.arrays import Floats
from recycle.instances import INSTANCE_KEYS, SOURCE_KEYS, Source, split_settings
from recycle.problem import Instance, Network
from recycle.problem.quantities import Quantity, quantities_of
from recycle.sweep.identity import first_release
from recycle.sweep.identity.fingerprint import Fingerprint
from recycle.sweep.study.component import Component

_DEFAULTS = {each.name: each.default for each in (*fields(Source), *fields(Instance))}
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
        instance = Instance(network, **given)

        values = {key: getattr(source, key) for key in SOURCE_KEYS}
        for key in INSTANCE_KEYS:
            values[key] = _value(instance, key, given.get(key, _DEFAULTS[key]))
        if law:
            values["supply"] = _law_name(law)
        unused = {
            key for key, value in values.items() if key not in _ALWAYS_LISTED and value == _DEFAULTS[key]
        }
        parameters = {key: values[key] for key in INSTANCE_KEYS if key not in unused}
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
            warnings=tuple(instance.warnings()),
        )


def _value(instance: Instance, key: str, given: Any) -> Any:
    """The key's value in its own type. A newer key that was left out stays so, whatever is derived for it."""
    held = getattr(instance, key)
    if key in _ALWAYS_LISTED:
        return held
    if isinstance(given, int | float):
        return held
    if isinstance(given, list | tuple):
        return [float(each) for each in given]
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
