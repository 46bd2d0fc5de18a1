"""``compare``: what differs between two studies, and what that does to their costs."""

from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from recycle._support.groups import group_by
from recycle._support.words import counted
from recycle.analysis.display import label, money, percent, text, with_interval
from recycle.analysis.samples import paired
from recycle.analysis.statistics import mean_interval, relative_difference
from recycle.analysis.sweep_folder import SweepFolder
from recycle.studies.output_dirs import aligned
from recycle.studies.packs import is_pack, unpack
from recycle.sweep.publish import differences
from recycle.sweep.publish.provenance import Provenance

_MOST_ROWS = 100

Pair = tuple[str, str]
"""The ids of a configuration of the first study, and of its counterpart in the second."""


def compare(first: Path, second: Path, most_gigabytes: float) -> str:
    """Each is a study's folder or a pack. Only tables and records are read."""
    with ExitStack() as stack:

        def opened(path: Path) -> SweepFolder:
            if is_pack(path):
                scratch = Path(stack.enter_context(TemporaryDirectory()))
                path = unpack(path, scratch, most_gigabytes).results
            return SweepFolder(path)

        one, other = opened(first), opened(second)
        return "\n\n".join([f"First: {first}\nSecond: {second}", *_causes(one, other), _costs(one, other)])


def section(title: str, lines: list[str]) -> str:
    return "\n  ".join([f"{title}:", *lines]) if lines else f"{title}: the same"


def _causes(first: SweepFolder, second: SweepFolder) -> list[str]:
    both = Provenance.read(first.folder), Provenance.read(second.folder)
    keys = differences.in_keys(first.folder, second.folder)
    files = differences.in_files(*both, keys_differ=bool(keys))
    if not all(each.lists_files for each in both):
        files.append("an earlier release did not record the user's files, so these cannot be compared")
    return [
        section("Keys", keys),
        section("Code and files", files),
        section("Versions", differences.in_versions(*both)),
    ]


def _costs(first: SweepFolder, second: SweepFolder) -> str:
    pairs = _pairs(first, second)
    suppliers = _suppliers(first) | _suppliers(second)
    keys = list(dict.fromkeys([*first.manifest.key_columns, *second.manifest.key_columns]))
    rows: list[tuple[str, ...]] = [
        ("configuration", "replications", "first", "second", "difference", "relative")
    ]
    reasons = set()
    for one, other in pairs[:_MOST_ROWS]:
        entries = first.manifest.configurations[one], second.manifest.configurations[other]
        name = " -> ".join(dict.fromkeys(label(entry.values, keys) for entry in entries))
        samples = [first.samples[one], second.samples[other]]
        streams = {
            "seed": {entry.values["seed"] for entry in entries},
            "stage": {entry.values.get("stage", "evaluation") for entry in entries},
            "suppliers": {suppliers[entry.network] for entry in entries},
        }
        if unlike := [what for what, values in streams.items() if len(values) > 1]:
            reasons.update(unlike)
            rows.append((name, "", *(money(sample.costs.mean()) for sample in samples), "not paired", ""))
            continue
        if samples[0].is_adjusted != samples[1].is_adjusted:
            samples = [replace(sample, is_adjusted=False) for sample in samples]
        before, after = paired(samples)
        change, share = mean_interval(after - before), relative_difference(after, before)
        is_history = any(sample.is_history for sample in samples)
        rows.append(
            (
                name,
                "history" if is_history else f"{len(before):,}",
                *(money(costs.mean()) for costs in (before, after)),
                with_interval(change.mean, change.high, "+"),
                percent(share.mean, share.high),
            )
        )

    lines = ["Mean total cost, over the replications that both have:", *aligned(rows)] if pairs else []
    if len(pairs) > _MOST_ROWS:
        lines.append(f"... and {counted(len(pairs) - _MOST_ROWS, 'more row')}")
    if pairs:
        lines.append("\nThe difference is the second less the first. ± is half of its 95% interval.")
    if reasons:
        lines.append(
            f"Rows that are not paired have other random numbers, by their {' or '.join(sorted(reasons))}."
        )
    for place, (which, results) in enumerate((("first", first), ("second", second))):
        if alone := len(results.manifest.configurations) - len({pair[place] for pair in pairs}):
            left_out = f"{counted(alone, 'configuration')} of the {which}"
            lines.append(f"Left out, as failed or without a counterpart: {left_out}.")
    return "\n".join(lines)


def _pairs(first: SweepFolder, second: SweepFolder) -> list[Pair]:
    """Each configuration with the same one or, failing that, with the one at its place in the other grid."""
    identities = [differences.identities(results.manifest) for results in (first, second)]
    by_identity = {identities[1][each]: each for each in second.samples}
    pairs = [
        (each, by_identity[identities[0][each]])
        for each in first.samples
        if identities[0][each] in by_identity
    ]

    # A key says where a configuration stands if either study sweeps it, and some value is in both.
    swept = {key for results in (first, second) for part in results.manifest.parts for key in part.swept}
    keys = [
        key for key in swept - {"instance.path"} | {"instance"} if _values(first, key) & _values(second, key)
    ]
    taken = [{pair[side] for pair in pairs} for side in (0, 1)]
    rest = [
        (side, each, [text(results.manifest.values_of(each).get(key)) for key in keys])
        for side, results in enumerate((first, second))
        for each in results.samples
        if each not in taken[side]
    ]
    for group in group_by(rest, lambda member: repr(member[2])):
        ones, others = ([each for side, each, _ in group if side == wanted] for wanted in (0, 1))
        if 1 in (len(ones), len(others)):
            pairs += [(one, other) for one in ones for other in others]
    order = {each: place for place, each in enumerate(first.samples)}
    return sorted(pairs, key=lambda pair: order[pair[0]])


def _values(results: SweepFolder, key: str) -> set[str]:
    return {text(entry.values.get(key)) for entry in results.manifest.configurations.values()}


def _suppliers(results: SweepFolder) -> dict[Any, tuple[str, ...]]:
    """By network. A supplier's random numbers go by its place in the list."""
    return {network: tuple(names)[1:] for network, names in results.table("sites").groupby("network")["name"]}
