"""Checks the paper's claims against a sweep of the ``paper`` experiment."""

import pandas as pd

from recycle.analysis.sweep_folder import SweepFolder
from recycle.report.claims.evidence import Evidence, NotRun, verdict
from recycle.report.claims.paper_claims import CLAIMS


def check_claims(results: SweepFolder) -> pd.DataFrame:
    """A row per claim: where the paper makes it, its rule, the numbers found, and the verdict."""
    evidence = Evidence(results)
    lines = []
    for claim in CLAIMS:
        try:
            tests = list(claim.tests(evidence))
            ours = "; ".join(map(str, tests))
            found = verdict(tests)
        except NotRun as missing:
            ours = f"needs {missing}"
            found = "undecided"
        lines.append(
            {"where": claim.where, "paper": claim.paper, "rule": claim.rule, "ours": ours, "verdict": found}
        )
    return pd.DataFrame(lines)
