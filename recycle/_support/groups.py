"""Sorts things into groups."""

from collections.abc import Callable, Iterable
from typing import TypeVar

Item = TypeVar("Item")


def group_by(items: Iterable[Item], trait: Callable[[Item], object]) -> list[list[Item]]:
    """The items whose trait prints alike, in their first order. A trait may hold lists, as configs do."""
    groups: dict[str, list[Item]] = {}
    for item in items:
        groups.setdefault(repr(trait(item)), []).append(item)
    return list(groups.values())
