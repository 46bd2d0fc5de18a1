"""Rewrites overrides where Hydra alone would drop, misread or refuse what the user meant."""

import re
from dataclasses import dataclass
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import ChoiceSweep, Glob, Override, QuotedString, RangeSweep, Sweep

from recycle._support.quoting import literal
from recycle.errors import InputError
from recycle.sweep.study.axes import number_range
from recycle.sweep.study.request import flatten, group_of
from recycle.sweep.study.sweep_config import GROUPS, NO_VARIANT

TEXT_KEYS = (
    *("name", "description", "output_dir", "mlflow_experiment"),
    *("instance.path", "instance.sheet", "instance.unit"),
)
"""Their value is the text typed, so that ``1.10`` is not ``1.1``."""
_KEYED_LISTS = ("grid", "paired", "tune", "sample.ranges", "reference", "tuning.at_least", "tuning.at_most")
"""They map dotted keys to something."""


@dataclass(frozen=True)
class Overrides:
    lines: list[str]
    """For Hydra."""
    listed_only: frozenset[str]
    """The groups' parameters that were typed without a plus."""
    varied: tuple[str, ...]
    """The keys that a multirun varies and a grid could vary too."""
    replaced: frozenset[str]
    """The keys that are set to null and then to a mapping, which is thus not merged into the option's."""


def normalise(typed: list[str]) -> Overrides:
    lines: dict[str | int, str] = {}
    mappings: dict[str, dict[str, Any]] = {}
    listed_only: set[str] = set()
    swept: list[str] = []
    emptied: set[str] = set()
    for position, override in enumerate(parse(typed)):
        key = override.key_or_group
        if key in swept:
            raise InputError(f"{key} is given twice; list all its values at once")
        if override.is_sweep_override():
            swept.append(key)
        if key in GROUPS and not override.is_delete() and isinstance(override.value(), int | float | None):
            example = f"variant={NO_VARIANT}" if key == "variant" else f"{key}=NAME"
            raise InputError(f"{key} takes the name of an option, as in {example}, not {typed[position]}")
        if override.is_delete() or override.is_hydra_override() or override.package:
            mappings.pop(key, None)
            lines[position] = typed[position]
        elif (mapping := _as_mapping(override)) is not None:
            # Of several overrides with one key, a multirun would keep only the last.
            key, value = mapping
            _check_texts(flatten(value, f"{key}."), typed[position])
            mappings[key] = _merged(mappings.get(key, {}), value)
            lines.pop(key, None)
            lines[key] = f"++{key}={written(mappings[key])}"
        else:
            prefix = override.get_key_element().removesuffix(key)
            if override.value() is None:
                emptied.add(key)
            if "." in key and group_of(key) in GROUPS and prefix != "+":
                # Hydra would look for it in the default option only. The grid checks it against all in use.
                listed_only |= set() if prefix else {key}
                prefix = "++"
            lines[position] = f"{prefix}{key}={_value_text(override)}"
    varied = tuple(key for key in swept if group_of(key) in (*GROUPS, "seed"))
    return Overrides(
        list(lines.values()), frozenset(listed_only), varied, frozenset(emptied & mappings.keys())
    )


def parse(lines: list[str]) -> list[Override]:
    return OverridesParser.create().parse_overrides(lines)


def typed_keys(lines: list[str]) -> frozenset[str]:
    """Each override's key and, where its value is a mapping, the dotted keys within it."""
    keys = set()
    for override in parse(lines):
        keys.add(override.key_or_group)
        if isinstance(value := override.value(), dict):
            keys.update(flatten(value, f"{override.key_or_group}."))
    return frozenset(keys)


def is_text_key(key: str) -> bool:
    """Also a key within another, such as ``grid.instance.path``."""
    return key in TEXT_KEYS or any("." in each and key.endswith(f".{each}") for each in TEXT_KEYS)


def written(value: Any) -> str:
    """A value in the grammar of overrides. Interpolations in it stay interpolations."""
    return literal(value, interpolate=True)


def _as_mapping(override: Override) -> tuple[str, dict[str, Any]] | None:
    """The key and mapping of an override that sets one, with ``grid.a.b=V`` read as ``grid={a.b:V}``."""
    key = override.key_or_group
    home = next((each for each in _KEYED_LISTS if f"{key}.".startswith(f"{each}.")), None)
    value = override.value()
    if home and key != home and (isinstance(value, RangeSweep) or not override.is_sweep_override()):
        value = {key.removeprefix(f"{home}."): value}
        key = home
    if not isinstance(value, dict):
        return None
    if key in ("grid", "paired", "tune") and not value:
        raise InputError(f"{key} is empty; it needs a key with a list, as in {{policy.gamma:[0.5,1]}}")
    value = _with_lists(key, value)
    return key, flatten(value) if home else value


def _check_texts(values: dict[str, Any], line: str) -> None:
    """Within a mapping, Hydra's parser has turned a folder such as ``2024_01`` into a number already."""
    spellings = {int(each): each for each in re.findall(r"(?<![\w.'\"])[1-9]\d*(?:_\d+)+(?![\w.])", line)}
    for key, value in values.items():
        for each in value if isinstance(value, list) else [value]:
            if is_text_key(key) and type(each) is int and each in spellings:
                raise InputError(f"{key}: {spellings[each]} reads as the number {each}; put it in quotes")


def _with_lists(where: str, value: Any) -> Any:
    """Hydra parses ``range`` and ``choice`` within a mapping, but cannot put them into a config."""
    if isinstance(value, dict):
        return {key: _with_lists(f"{where}: {key}", each) for key, each in value.items()}
    if isinstance(value, RangeSweep):
        return number_range(where, (value.start, value.stop, value.step))
    if isinstance(value, ChoiceSweep):
        value = value.list
    if isinstance(value, list):
        return [_with_lists(where, each) for each in value]
    if isinstance(value, Sweep | Glob):
        raise InputError(f"{where} takes a list or a range(start, stop, step)")
    return value.text if isinstance(value, QuotedString) else value


def _merged(old: dict[str, Any], new: dict[str, Any]) -> dict[str, Any]:
    merged = dict(old)
    for key, value in new.items():
        both = isinstance(value, dict) and isinstance(old.get(key), dict)
        merged[key] = _merged(old[key], value) if both else value
    return merged


def _value_text(override: Override) -> str:
    key = override.key_or_group
    text = override.get_value_string()
    value = override.value()
    if isinstance(value, RangeSweep) and not value.shuffle:
        # Hydra's own steps add up to values such as 0.30000000000000004.
        return f"choice({written(_with_lists(key, value))[1:-1]})"
    if isinstance(value, Glob):
        # The schema is a config of the group, but no option.
        include = ",".join(map(str, value.include))
        exclude = ",".join([*map(str, value.exclude), "schema"])
        return f"glob(include=[{include}],exclude=[{exclude}])"
    if key in TEXT_KEYS and re.fullmatch(r"[\w.+, -]+", text, re.ASCII):
        words = [word.strip() for word in text.split(",")]
        return ",".join(word if word == "null" else f'"{word}"' for word in words)
    return text
