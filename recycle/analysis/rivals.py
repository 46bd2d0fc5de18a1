"""Which configurations are compared with each other. The sweep and its tables both follow these rules.

Each function takes anything that stands for a configuration, and ``values_of`` to get its dotted keys.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeVar

from recycle._support.groups import group_by

Member = TypeVar("Member")
Values = Mapping[str, Any]


def is_setting_key(key: str) -> bool:
    """Whether a key changes the problem. Configurations compete only where all such keys agree."""
    return key == "seed" or key.partition(".")[0] == "instance" or is_variant_key(key)


def is_variant_key(key: str) -> bool:
    return key.partition(".")[0] == "variant"


def alike_in(
    members: Iterable[Member], keys: Sequence[str], values_of: Callable[[Member], Values]
) -> list[list[Member]]:
    """The groups that agree in these keys, in the order of their first members."""
    return group_by(members, lambda member: list(map(values_of(member).get, keys)))


def rivals_by_setting(
    members: Iterable[Member], swept: Iterable[str], values_of: Callable[[Member], Values]
) -> list[list[Member]]:
    """The members of one part, grouped by the problem that they face."""
    return alike_in(members, [key for key in swept if is_setting_key(key)], values_of)


def baseline_among(
    rivals: Iterable[Member], baseline: Values, values_of: Callable[[Member], Values]
) -> Member | None:
    """The first rival that has the baseline's values."""
    return next((rival for rival in rivals if baseline.items() <= values_of(rival).items()), None)
