"""The one way from requests to studies, whether they came from a grid, a multirun or Python."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from recycle._support.cores import usable_memory
from recycle.analysis.column_names import NOT_FOR_VARIANTS, metric_columns
from recycle.analysis.manifest import alike_in, group_by_setting, is_setting_key
from recycle.errors import InputError
from recycle.problem.quantities import Quantity
from recycle.problem.variant import Assumption, assumptions_not_kept, require
from recycle.sweep.study.configuration import Configuration, Configurator
from recycle.sweep.study.grid import Grid, Names, grids
from recycle.sweep.study.request import Catalog, Request, flatten, group_of, with_value
from recycle.sweep.study.study import Cell, Metric, Part, Study, load_metrics
from recycle.sweep.study.sweep_config import GROUPS

BYTES_PER_TRAVEL_TIME = 8
SHARE_FOR_NETWORKS = 0.5

Member = tuple[Request, list[Grid]]
"""A request, or one of a multirun's, with its grids."""
BOUNDS_REQUIRE: tuple[Assumption, ...] = ("losses", "supply", "demand", "stock", "plant", "costs")
"""The bounds are those of the process without the variant. With these it can only make a policy dearer."""


def assemble(requests: list[Request], catalog: Catalog, arguments: list[str]) -> list[Study]:
    """Requests that differ only within the groups become one study. Others get numbered names.

    ``arguments`` are recorded with the results, to run the sweep again.
    """
    jobs = [(request, grids(request, catalog)) for request in requests]
    every_grid = [grid for _, found in jobs for grid in found]
    in_study = _names(every_grid, with_chosen=True)
    in_parts = {
        name: _names(grid for grid in every_grid if grid.name == name)
        for name in {grid.name for grid in every_grid}
    }
    for grid in every_grid:
        grid.check(in_parts[grid.name], in_study)

    alike: dict[str, list[Member]] = {}
    for request, found in jobs:
        shape = request.name, request.config, [(grid.name, grid.request.config) for grid in found]
        alike.setdefault(repr(shape), []).append((request, found))
    configurator = Configurator(catalog)
    studies = [_study(same, configurator, arguments) for same in alike.values()]
    check_baselines(studies)

    uses = Counter(study.folder for study in studies)
    return [
        replace(study, name=f"{study.name}-{number}") if uses[study.folder] > 1 else study
        for number, study in enumerate(studies)
    ]


def _names(found: Iterable[Grid], *, with_chosen: bool = False) -> Names:
    names: dict[str, dict[str, None]] = {group: {} for group in GROUPS}
    for grid in found:
        for group in GROUPS:
            names[group] |= dict.fromkeys(grid.names[group])
            if with_chosen:
                names[group][grid.request.chosen[group]] = None
    return {group: list(each) for group, each in names.items()}


def _study(jobs: list[Member], configurator: Configurator, arguments: list[str]) -> Study:
    first = jobs[0][0]
    size = sum(grid.size() for _, found in jobs for grid in found)
    if size > first.config.max_configurations:
        raise InputError(
            f"grid has {size:,} configurations and tuning candidates, "
            f"but max_configurations is {first.config.max_configurations:,}"
        )
    _check_networks_fit([grid for _, found in jobs for grid in found])
    same_parts = zip(*(found for _, found in jobs), strict=True)
    parts = tuple(_part(list(same), configurator) for same in same_parts)
    check_ids(parts)
    written: dict[str, Any] = first.written
    if len(jobs) > 1:
        written = {"multirun": [request.written for request, _ in jobs]}
    metrics = load_metrics(first.config, [part.config for part in parts], configurator.catalog.objects)
    check_variants(parts, metrics)
    notes = tuple(_ignored_keys(first, first))
    return Study(
        name=first.name,
        config=first.config,
        parts=parts,
        metrics=metrics,
        written=written,
        arguments=tuple(arguments),
        notes=notes,
        config_files=configurator.catalog.files(),
        has_objects=any(
            label in argument for label in configurator.catalog.objects for argument in arguments
        ),
    )


def _check_networks_fit(found: list[Grid]) -> None:
    """The sweep's own process holds all networks at once, so this must come before any is drawn."""
    networks = set().union(*(grid.random_networks() for grid in found))
    needed = sum(BYTES_PER_TRAVEL_TIME * (suppliers + 1) ** 2 for suppliers, _ in networks)
    # A single network's size has a limit of its own.
    if len(networks) > 1 and needed > (limit := SHARE_FOR_NETWORKS * usable_memory()):
        raise InputError(
            f"the travel times of {len(networks):,} random networks take {needed / 1e9:,.1f} GB, and the "
            f"limit is {limit / 1e9:,.1f} GB, half of the memory; lower instance.suppliers, or split the "
            "values of instance.network_seed among several sweeps"
        )


def _part(same: list[Grid], configurator: Configurator) -> Part:
    """One part, from its grid in each of a multirun's jobs."""
    first = same[0]
    cells = list({cell.identity: cell for grid in same for cell in grid.cells(configurator)}.values())
    swept = [key for grid in same for key in (*grid.swept, *grid.request.varied)]
    swept += _differing_keys([grid.request for grid in same], swept)
    swept += keys_that_tell_apart(cells, swept)
    derived = derived_keys(cells, swept)
    _check_references(first, [*first.sources, *derived])

    config = first.request.config
    names = _names(same)
    chosen = {"baseline": config.baseline, "reference": config.reference}
    wanted = {where: selection(value, cells, configurator.catalog) for where, value in chosen.items()}
    for where, values in wanted.items():
        for key in values:
            first.check_key(where, key, names)
    return Part(
        name=first.name,
        config=config,
        swept=tuple(dict.fromkeys(swept)),
        cells=tuple(cells),
        derived=tuple(derived),
        sampled=first.sampled,
        baseline=wanted["baseline"],
        reference=wanted["reference"],
        typed=first.request.typed,
        warnings=tuple(warning for grid in same for warning in grid.warnings),
    )


def _differing_keys(requests: list[Request], swept: list[str]) -> list[str]:
    """The keys in which a multirun's jobs differ without saying so, as through a user's config group."""
    keys = [group for group in GROUPS if len({request.chosen[group] for request in requests}) > 1]
    for key in dict.fromkeys(key for request in requests for key in request.changes):
        if len({repr(request.changes.get(key, ...)) for request in requests}) > 1:
            keys.append(key)
    return [key for key in keys if key not in swept]


def _check_references(grid: Grid, varying: list[str]) -> None:
    """A top-level key has one value for the whole part, so it cannot follow a key that the grid varies."""
    for setting, keys in grid.request.references.items():
        for key in sorted(keys):
            if key in varying or group_of(key) in varying:
                raise InputError(
                    f"{setting} refers to {key}, which varies within the sweep; "
                    "use --multirun for a sweep per value"
                )


def _ignored_keys(top: Request, request: Request) -> Iterable[str]:
    """An included experiment cannot set what belongs to the whole sweep."""
    defaults = type(top.config)()
    for included in request.included:
        for key in _WHOLE_SWEEP:
            if getattr(included.config, key) not in (getattr(defaults, key), getattr(top.config, key)):
                yield f"include: {included.name} sets {key}, which only the including experiment can"
        yield from _ignored_keys(top, included)


_WHOLE_SWEEP = (
    *("name", "output_dir", "max_configurations", "claims", "supplier_traces", "report", "mlflow"),
    *("mlflow_experiment", "recompute", "workers", "address", "retries", "timeout"),
    *("shard", "dry_run", "debug", "control_variates", "risk"),
)


def keys_that_tell_apart(cells: list[Cell], swept: list[str]) -> list[str]:
    """The keys that differ although the swept ones agree, as between two objects of one class."""
    configurations = [cell.candidates[0] for cell in cells]
    found: list[str] = []
    for compared in group_by_setting(configurations, swept, _values):
        found += [key for key in _differing(compared) if is_setting_key(key)]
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


_LISTS = ("grid.", "paired.", "tune.", "sample.ranges.")


def selection(written: Any, cells: list[Cell], catalog: Catalog) -> dict[str, Any]:
    """Dotted keys with their values, as the configurations hold them."""
    wanted = (
        {"policy": written} if isinstance(written, str) else _with_whole_values(flatten(written or {}), cells)
    )
    for group in GROUPS:
        if isinstance(wanted.get(group), str) and wanted[group] in catalog.objects:
            option = catalog.option(group, wanted[group])
            wanted = _values_of(group, option.name, option.config, cells) | wanted | {group: option.name}
    return {key: _as_held(key, catalog.objects.for_tables(value), cells) for key, value in wanted.items()}


def _with_whole_values(wanted: dict[str, Any], cells: list[Cell]) -> dict[str, Any]:
    """Put a parameter's mapping together again, unless the keys within it have columns of their own."""
    columns = {key for cell in cells for key in cell.candidates[0].values} if wanted else set()
    found: dict[str, Any] = {}
    for key, value in wanted.items():
        *steps, rest = key.split(".", 2)
        if len(steps) == 2 and key not in columns and (parameter := ".".join(steps)) in columns:
            found[parameter] = with_value(found.get(parameter), rest, value)
        else:
            found[key] = value
    return found


def check_baselines(studies: list[Study]) -> None:
    """Refuse a baseline that is none of the configurations, unless the command line has narrowed it away."""
    parts = [part for study in studies for part in study.parts]
    for part in parts:
        if _has(part, part.baseline) or _is_narrowed(part):
            continue
        # One baseline may be typed for several experiments, of which only some run it.
        if any(_has(other, part.baseline) for other in parts if other.baseline == part.baseline):
            continue
        policies = list(dict.fromkeys(cell.candidates[0].values["policy"] for cell in part.cells))
        if part.baseline.get("policy", policies[0]) not in policies:
            raise InputError(
                f"baseline must name one of the policies that {part.name} runs ({', '.join(policies)}), "
                f"not {part.baseline['policy']!r}"
            )
        raise InputError(f"baseline: no configuration of {part.name} has {part.baseline}")


def _has(part: Part, wanted: dict[str, Any]) -> bool:
    return any(wanted.items() <= each.values.items() for cell in part.cells for each in cell.candidates)


def _is_narrowed(part: Part) -> bool:
    """Whether the command line changed what a file's baseline refers to, as in ``policy=sts``."""
    if any(group_of(key) == "baseline" for key in part.typed):
        return False
    typed = {key.removeprefix(prefix) for key in part.typed for prefix in _LISTS}
    return any(key in typed or group_of(key) in typed for key in part.baseline)


def _values_of(group: str, name: str, config: dict[str, Any], cells: list[Cell]) -> dict[str, Any]:
    """The parameters that single an object out among the others of its class."""
    namesakes = [cell.candidates[0].values for cell in cells if cell.candidates[0].values.get(group) == name]
    own = {f"{group}.{key}": value for key, value in config.items()}
    tuned = {key for cell in cells for key in cell.tuned}
    return {
        key: value
        for key, value in own.items()
        if key not in tuned and len({repr(values.get(key)) for values in namesakes}) > 1
    }


def _as_held(key: str, value: Any, cells: list[Cell]) -> Any:
    """The configurations' own number, where it differs from the wanted one only by rounding."""
    if not isinstance(value, float):
        return value
    held = [each.values.get(key) for cell in cells for each in cell.candidates]
    near = [each for each in held if isinstance(each, float) and math.isclose(each, value, rel_tol=1e-12)]
    return value if value in held or not near else near[0]


def check_variants(parts: Sequence[Part], metrics: Sequence[Metric]) -> None:
    of_metrics = {column for metric in metrics for column in metric_columns(metric.name)}
    declared: dict[str, Quantity] = {}
    for part in parts:
        jobs = [candidate.job for cell in part.cells for candidate in cell.candidates]
        for variant in dict.fromkeys(job.variant for job in jobs):
            if variant is None:
                continue
            where = f"variant={variant.name}"
            not_kept = assumptions_not_kept(variant.build())
            if part.config.bound:
                require(BOUNDS_REQUIRE, not_kept, f"bound=true cannot be used with {where}")
            for policy in dict.fromkeys(job.policy for job in jobs if job.variant is variant):
                assert policy
                required = getattr(policy.build(), "required_assumptions", ())
                require(required, not_kept, f"policy={policy.name} cannot be used with {where}")
            if "variant" in of_metrics:
                raise InputError("metrics: the tables have a column variant already; rename the function")
            for each in variant.quantities:
                if each.name in NOT_FOR_VARIANTS or each.name.startswith("sum_of_"):
                    raise InputError(f"{where}: the tables have a column {each.name} already; rename it")
                if each.is_cost and each.name in of_metrics:
                    raise InputError(f"{where}: its cost {each.name} is also a metric's column; rename one")
                if (unit := declared.setdefault(each.name, each).unit) != each.unit:
                    raise InputError(
                        f"{where}: the unit of {each.name} is {each.unit}, but {unit} in another variant of "
                        "this sweep; rename one"
                    )
