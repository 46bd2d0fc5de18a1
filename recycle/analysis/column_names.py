"""The names of the tables' columns. Those of costs follow from ``recycle.problem.quantities``."""

from recycle.problem.quantities import COSTS

BOUNDS = {"lower_bound": "gap", "dual_bound": "dual_gap"}
"""Each bound, with the column of its distance to the policy's cost."""
MEAN_COST = ("mean_cost", "ci_low", "ci_high")
CHOSEN = "chosen."
"""Starts the summary's column for something that a policy chose by itself, as in ``chosen.search``."""
TIME_BLOCKS = "time_blocks"
"""Only rows that replay recorded supply have it: the blocks behind their intervals, or 0 for none."""
ADJUSTED_COST = "adjusted_cost"
VARIANCE_RATIO = "variance_ratio"
"""Only a sweep with control variates has these two."""
MEETS_LIMITS = "meets_limits"
"""The table ``tuning`` has it if there are limits."""
RISKS = ("quantile", "cvar")
"""Only a sweep with ``risk`` has these, each with the further columns that a metric has."""


def with_limits(name: str) -> tuple[str, str, str]:
    return name, f"{name}_low", f"{name}_high"


def metric_columns(name: str) -> tuple[str, ...]:
    return *with_limits(name), *with_limits(f"{name}_difference")


COMPARISON_COLUMNS = (
    *("best", "tied_with_best", "baseline_id"),
    *with_limits("difference"),
    *with_limits("relative"),
    *("needed_for_mean", "needed_for_difference"),
)
RESERVED = frozenset(
    {
        *("config_id", "part", "instance", "policy", "solver", "router", "seed"),
        *("replication", "replications"),
        *("total_cost", "error", "precise", "seconds", "decision_ms", "tuned"),
        *MEAN_COST,
        TIME_BLOCKS,
        *COMPARISON_COLUMNS,
        *(cost.name for cost in COSTS),
        *(column for name in (*BOUNDS, *BOUNDS.values()) for column in with_limits(name)),
    }
)
"""No metric may take one of these."""
NOT_FOR_VARIANTS = RESERVED | {
    *(
        ADJUSTED_COST,
        VARIANCE_RATIO,
        "variant",
        "reference_id",
        "networks",
        "wins",
        "configurations",
        "shared",
    ),
    *("period", "capacity_use", "inventory", "stock", "amount", "loss", "route", "stop", "routing", "buying"),
}
"""No variant's quantity may take one of these. The last are columns of the store."""
