"""Makes sure that the tables' columns tell a part's rows apart, and that rivals face the same problem."""

from collections.abc import Iterable
from typing import Any

from recycle.analysis.rivals import alike_in, is_setting_key, rivals_by_setting
from recycle.errors import InputError
from recycle.sweep.study.configuration import Configuration
from recycle.sweep.study.study import Cell, Part


def keys_that_tell_apart(cells: list[Cell], swept: list[str]) -> list[str]:
    """The keys that differ although the swept ones agree, as between two objects of one class."""
    configurations = [cell.candidates[0] for cell in cells]
    found: list[str] = []
    for rivals in rivals_by_setting(configurations, swept, _values):
        found += [key for key in _differing(rivals) if is_setting_key(key)]
    tuned = {key for cell in cells for key in cell.tuned}
    for twins in alike_in(configurations, ["instance", "policy", *swept, *found], _values):
        found += [key for key in _differing(twins) if key not in tuned]
    return list(dict.fromkeys(found))


def derived_keys(cells: list[Cell], swept: list[str]) -> list[str]:
    """The keys that vary because they interpolate a swept one. They get a column, but are no axis."""
    candidates = [candidate for cell in cells for candidate in cell.candidates]
    tuned = {key for cell in cells for key in cell.tuned}
    keys = dict.fromkeys(key for candidate in candidates for key in candidate.interpolated)
    return [
        key
        for key in keys
        if key not in swept
        and key not in tuned
        and len({repr(each.values[key]) for each in candidates if key in each.values}) > 1
    ]


def check_ids(parts: Iterable[Part]) -> None:
    """One id must not stand for two results, as for networks that differ only in what a user's code reads."""
    keys: dict[str, str] = {}
    for each in (candidate for part in parts for cell in part.cells for candidate in cell.candidates):
        if each.job.user_code and keys.setdefault(each.config_id, each.job.key) != each.job.key:
            raise InputError(
                f"two different configurations are both {each.values['instance']} with "
                f"{each.values['policy']}; give their folders or classes names of their own"
            )


def _values(configuration: Configuration) -> dict[str, Any]:
    return configuration.values


def _differing(configurations: list[Configuration]) -> list[str]:
    first = configurations[0].values
    keys: dict[str, None] = {}
    for other in (each.values for each in configurations[1:]):
        keys |= {key: None for key in first | other if first.get(key) != other.get(key)}
    return list(keys)
