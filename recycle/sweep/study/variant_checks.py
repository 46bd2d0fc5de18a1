"""Refuses, before any work, what cannot be right under a study's variants."""

from collections.abc import Sequence

from recycle.analysis.column_names import NOT_FOR_VARIANTS, metric_columns
from recycle.errors import InputError
from recycle.problem.quantities import Quantity
from recycle.problem.variant import Assumption, assumptions_not_kept, require
from recycle.sweep.study.study import Metric, Part

BOUNDS_REQUIRE: tuple[Assumption, ...] = ("losses", "supply", "demand", "stock", "plant", "costs")
"""The bounds are those of the process without the variant. With these it can only make a policy dearer."""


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
