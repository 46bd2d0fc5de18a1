"""Checks the paper's claims against a sweep of the ``paper`` experiment."""

import numpy as np
import pandas as pd

from recycle.analysis.sweep_folder import SweepFolder
from recycle.report.claims.evidence import Evidence, Limit, NotRun, verdict, weakest
from recycle.report.claims.paper_claims import CLAIMS, Claim


def check_claims(results: SweepFolder) -> pd.DataFrame:
    """A row per claim: where the paper makes it, its rule, the numbers found, and the verdict."""
    return claims_and_numbers(results)[0]


def claims_and_numbers(results: SweepFolder) -> tuple[pd.DataFrame, pd.DataFrame]:
    """That table, and one with a row for each quantity that it names, with the unrounded interval."""
    is_refined = any(part.refined for part in results.manifest.parts)
    lines, numbers = [], []
    for claim in CLAIMS:
        try:
            limits = limits_of(claim, results)
            ours = "; ".join(
                f"{limit} over {limit.replications:,} replications" if is_refined else str(limit)
                for limit in limits
            )
            found = verdict(limits)
            numbers += [{"where": claim.where, "paper": claim.paper} | limit.numbers for limit in limits]
        except NotRun as missing:
            ours = f"needs {missing}"
            found = "undecided"
        lines.append(
            {"where": claim.where, "paper": claim.paper, "rule": claim.rule, "ours": ours, "verdict": found}
        )
    return pd.DataFrame(lines), pd.DataFrame(numbers)


def limits_of(claim: Claim, results: SweepFolder) -> list[Limit]:
    """The limits that decide a claim, each on all the replications that its configurations share.

    A formula needs quantities of one length. So the claim is worked out for each number of replications that
    any of its configurations has, and a limit takes the largest for which it has a value.
    """
    first_count = max(2, min(part.replications for part in results.manifest.parts))
    evidence = Evidence(results, first_count)
    by_count = {first_count: _groups(claim, evidence)}
    for count in sorted(evidence.counts - {first_count}):
        by_count[count] = _groups(claim, Evidence(results, count))
    return [
        weakest([_with_most_replications(versions) for versions in zip(*group, strict=True)])
        for group in zip(*by_count.values(), strict=True)
    ]


def _groups(claim: Claim, evidence: Evidence) -> list[list[Limit]]:
    return [each if isinstance(each, list) else [each] for each in claim.tests(evidence)]


def _with_most_replications(versions: tuple[Limit, ...]) -> Limit:
    return max(versions, key=lambda limit: (not np.isnan(limit.quantity[0]), limit.replications))
