"""Expands one request into the cells of one part."""

from collections.abc import Iterator
from typing import Any

from recycle.errors import InputError
from recycle.instances import INSTANCE_KEYS, RANDOM_KEYS, SOURCE_KEYS
from recycle.sweep.study import axes
from recycle.sweep.study.axes import Axis, Point, sampled_axis, sampled_ranges
from recycle.sweep.study.component import takes_whole_numbers
from recycle.sweep.study.configuration import Configurator
from recycle.sweep.study.request import ABSENT, Catalog, Request, flatten, group_of, lookup
from recycle.sweep.study.study import Cell
from recycle.sweep.study.sweep_config import GROUPS, NO_VARIANT

Names = dict[str, list[str]]
"""For each group, some of its options."""


class Grid:
    """A request's axes. Nothing is expanded until ``cells`` is called."""

    def __init__(self, name: str, request: Request, catalog: Catalog, variation: Any = None) -> None:
        self.name = name
        self.request = request
        self.warnings: list[str] = []
        self._catalog = catalog
        config = request.config

        listed = axes.value_lists("grid", config.grid) | axes.value_lists("variations", variation or {})
        crossed = self._unpinned("grid", listed)
        paired = self._unpinned("paired", axes.value_lists("paired", config.paired))
        tuned = self._unpinned("tune", axes.value_lists("tune", config.tune))
        self.names: Names = {group: self._options(group, crossed | paired) for group in GROUPS}
        ranges = sampled_ranges(config.sample.ranges, self._is_whole)
        self.sampled = self._unpinned("sample.ranges", ranges)
        self.sources = _sources({"grid": crossed, "paired": paired, "sample": self.sampled, "tune": tuned})
        """The config key in which each swept or tuned key is written."""

        self._tune = axes.crossed_axes(tuned)
        self._axes = axes.crossed_axes(crossed)
        if paired:
            self._axes.append(axes.paired_axis(paired))
        if self.sampled:
            self._axes.append(sampled_axis(self.sampled, config.sample.points or 0, config.sample.seed))
        self._unlisted: set[str] = set()

    @property
    def swept(self) -> list[str]:
        return axes.keys_of(self._axes)

    def size(self) -> int:
        """The number of configurations, tuning candidates included."""
        total = 0
        for names, _, others in self._choices():
            candidates = 1
            if tuned := self._tuned(names):
                candidates = axes.size(tuned) + self.request.config.tuning.keep_untuned
            total += axes.size(others) * candidates
        return total

    def random_networks(self) -> set[tuple[int, str]]:
        """The size and seed of each network that it would draw."""
        keys = [f"instance.{key}" for key in RANDOM_KEYS]
        found = set()
        for names, choice, others in self._choices():
            config = self._catalog.option("instance", names["instance"]).config
            if config.get("family") == "random":
                given = flatten(config, "instance.") | self.request.changes | choice
                for point in axes.points(axes.narrowed(others, set(keys))):
                    size, seed = ((given | point).get(key) for key in keys)
                    # Any other size is an interpolation, or is refused by its point.
                    if type(size) is int:
                        found.add((size, repr(seed)))
        return found

    def cells(self, configurator: Configurator) -> Iterator[Cell]:
        for names, choice, others in self._choices():
            changes = {key: value for key, value in self.request.changes.items() if self._applies(names, key)}
            for point in axes.points(others):
                yield from self._cells_at(configurator, names, changes | choice | point)

    def check(self, in_part: Names, in_study: Names) -> None:
        """Refuse keys that nothing has, and warn of those that do nothing here.

        The names cover a multirun's other jobs: a key may be meant for the policy of another one.
        """
        for key in self.request.changes:
            if self._any_has(key, in_part):
                continue
            if self._any_has(key, in_study):
                self.warnings.append(f"{key} has no effect on {self._listing(key, in_part)}")
            elif key in self.request.listed_only or group_of(key) == "instance":
                raise InputError(self._unknown(key, in_part))
            else:
                # It was added with a plus or in a file, and is for the class to accept or refuse.
                self._unlisted.add(key)

        for key, where in list(self.sources.items()):
            if where == "tune" and group_of(key) != "policy":
                raise InputError(f"tune: {key} is not a policy's parameter, such as policy.gamma")
            self.check_key(where, key, in_part)
            if not (key in GROUPS or self._any_has(key, in_part)):
                self.warnings.append(f"{where}: {key} has no effect on {self._listing(key, in_part)}")
                self._drop(key)
        self._check_tuned_policies(in_part)

    def check_key(self, where: str, key: str, names: Names) -> None:
        """Refuse a key that no option has, whether or not the sweep uses that option."""
        group = group_of(key)
        if key in (*GROUPS, "seed"):
            return
        if group not in GROUPS:
            raise InputError(
                f"{where}: {key} is unknown; keys are seed, {', '.join(GROUPS)} and their parameters"
            )
        if self._any_has(key, names) or key in self._unlisted:
            return
        if not self._any_has(key, {group: self._catalog.names(group)}):
            raise InputError(f"{where}: {self._unknown(key, names)}")

    def _cells_at(self, configurator: Configurator, names: dict[str, str], point: Point) -> Iterator[Cell]:
        tuned = self._tuned(names)
        keeps_untuned = self.request.config.tuning.keep_untuned
        if keeps_untuned or not tuned:
            yield Cell((configurator.build(self.request, names, point),))
        if tuned:
            suffix = "_tuned" if keeps_untuned else ""
            built = [
                configurator.build(self.request, names, point | more, suffix) for more in axes.points(tuned)
            ]
            candidates = {candidate.config_id: candidate for candidate in built}
            yield Cell(tuple(candidates.values()), tuple(axes.keys_of(tuned)))

    def _choices(self) -> Iterator[tuple[dict[str, str], Point, list[Axis]]]:
        """Each choice of options, with the values that are paired with it and the axes that apply to it."""
        choosing = [axis for axis in self._axes if not axis[0].keys().isdisjoint(GROUPS)]
        others = [axis for axis in self._axes if axis[0].keys().isdisjoint(GROUPS)]
        choosing.sort(key=lambda axis: min(GROUPS.index(key) for key in axis[0] if key in GROUPS))
        for point in axes.points(choosing):
            names = {group: point.get(group, self.request.chosen[group]) for group in GROUPS}
            keys = {key for key in self.swept if key not in GROUPS and self._applies(names, key)}
            paired = {key: value for key, value in point.items() if key in keys}
            yield names, paired, axes.narrowed(others, keys)

    def _tuned(self, names: dict[str, str]) -> list[Axis]:
        only = self.request.config.tuning.policies
        if only is not None and self._spellings(names["policy"]).isdisjoint(only):
            return []
        return axes.narrowed(
            self._tune, {key for key in axes.keys_of(self._tune) if self._applies(names, key)}
        )

    def _spellings(self, policy: str) -> set[str]:
        return {policy, self._catalog.option("policy", policy).name}

    def _check_tuned_policies(self, in_part: Names) -> None:
        present = {spelling for name in in_part["policy"] for spelling in self._spellings(name)}
        for name in self.request.config.tuning.policies or ():
            if name not in present:
                self._check_option("tuning.policies", "policy", name)
                self.warnings.append(f"tuning.policies: {self.name} does not run {name}, so it is not tuned")

    def _options(self, group: str, lists: dict[str, list[Any]]) -> list[str]:
        chosen = self.request.chosen[group]
        if group not in lists:
            return [chosen]
        for name in lists[group]:
            self._check_option(f"grid.{group}", group, name)
        if group in self.request.typed and chosen not in lists[group]:
            self.warnings.append(f"{group}={chosen} is not run, since the grid lists its own")
        return lists[group]

    def _check_option(self, where: str, group: str, name: Any) -> None:
        if not (isinstance(name, str) and (name in self._catalog.objects or self._catalog.has(group, name))):
            known = ", ".join(self._catalog.names(group))
            raise InputError(f"{where} must name one of {known}, not {name!r}")

    def _unpinned(self, where: str, lists: dict[str, Any]) -> dict[str, Any]:
        """A key set on the command line takes the place of an experiment's list for it."""
        typed = self.request.typed
        typed_lists = {key for key in lists if f"{where}.{key}" in typed}
        # Choosing an option as well once was the way to reach parameters that the default option lacks.
        if both := (typed_lists & typed) - set(GROUPS):
            raise InputError(f"{min(both)} is set both by itself and in {where}; leave one out")
        pinned = typed | {"instance"} if "instance.path" in typed else typed
        kept = {key: values for key, values in lists.items() if key in typed_lists or key not in pinned}
        if where == "paired" and 0 < len(kept) < len(lists):
            raise InputError(f"{min(lists.keys() - kept)} is one of paired, so it cannot be set alone")
        return kept

    def _drop(self, key: str) -> None:
        del self.sources[key]
        self.sampled.pop(key, None)
        self._axes = axes.narrowed(self._axes, set(self.sources))
        self._tune = axes.narrowed(self._tune, set(self.sources))

    def _applies(self, names: dict[str, str], key: str) -> bool:
        return key in self._unlisted or self._any_has(key, {group: [name] for group, name in names.items()})

    def _any_has(self, key: str, names: Names) -> bool:
        group, _, parameter = key.partition(".")
        if key == "seed":
            return True
        if group == "instance" and parameter not in RANDOM_KEYS:
            return group_of(parameter) in SOURCE_KEYS + INSTANCE_KEYS
        configs = (self._catalog.option(group, name).config for name in names[group])
        return any(self._lists(config, key) for config in configs)

    def _lists(self, config: dict[str, Any], key: str) -> bool:
        """Whether an option has the key, by itself or within a value that the request gives it."""
        group, _, parameter = key.partition(".")
        if group == "instance":
            return config.get("family") == "random"
        if lookup(config, parameter) is not ABSENT:
            return True
        return any(
            key.startswith(f"{outer}.")
            and lookup(value, key.removeprefix(f"{outer}.")) is not ABSENT
            and self._lists(config, outer)
            for outer, value in self.request.changes.items()
        )

    def _is_whole(self, key: str) -> bool:
        group = group_of(key)
        if key in GROUPS:
            raise InputError(f"sample.ranges: {key} is not a number; list its options in grid")
        options = [self._catalog.option(group, name) for name in self.names.get(group, ())]
        return takes_whole_numbers(key, options)

    def _listing(self, key: str, names: Names) -> str:
        group = group_of(key)
        return ", ".join(dict.fromkeys(self._catalog.option(group, name).name for name in names[group]))

    def _unknown(self, key: str, names: Names) -> str:
        group = group_of(key)
        if group == "instance" and key.partition(".")[2] in RANDOM_KEYS:
            return f"{key} is for instance=random, and not for {self._listing(key, names)}"
        if group == "variant" and set(names[group]) == {NO_VARIANT}:
            return f"{key} needs a variant; choose one of {', '.join(self._catalog.names(group))}"
        known = [each for name in names[group] for each in self._catalog.option(group, name).config]
        if group == "instance":
            known = [*SOURCE_KEYS, *INSTANCE_KEYS]
        listing = ", ".join(name for name in dict.fromkeys(known) if name != "_target_")
        return f"{key} is unknown; {group} has {listing or 'no parameters'}"


def _sources(lists: dict[str, dict[str, Any]]) -> dict[str, str]:
    sources: dict[str, str] = {}
    for where, keys in lists.items():
        for key in keys:
            if sources.setdefault(key, where) != where:
                raise InputError(f"{key} is in both {sources[key]} and {where}; leave one out")
    return sources


def grids(request: Request, catalog: Catalog) -> list[Grid]:
    """A grid for each part: the request's own, or one for each variation or included experiment."""
    if request.included:
        found = [grid for included in request.included for grid in grids(included, catalog)]
        return list({grid.name: grid for grid in found}.values())
    if not request.config.variations:
        return [Grid(request.name, request, catalog)]

    found = []
    instance = request.chosen["instance"]
    is_pinned = not request.typed.isdisjoint({"instance", "instance.path"})
    for name, variation in request.config.variations.items():
        # A variation's values suit its own families, so it is not moved to another.
        families = axes.value_lists("variations", variation).get("instance", [instance])
        if instance in families or not is_pinned:
            found.append(Grid(f"{request.name}-{name}", request, catalog, variation))
    if not found:
        raise InputError(f"variations: none is for instance={instance}")
    return found
