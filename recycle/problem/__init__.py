"""The sequential decision process of the paper's section 3."""

from recycle.problem.decision import Decision, InfeasibleDecision, Route, State, check_decision
from recycle.problem.distributions import SupplyLaw
from recycle.problem.instance import Instance
from recycle.problem.network import Network
from recycle.problem.quantities import Quantity
from recycle.problem.sampling import (
    SamplePath,
    draw_path,
    policy_stream,
    sample_first_stock,
    sample_loss,
    sample_supply,
)
from recycle.problem.simulation import simulate, step
from recycle.problem.trace import Period, Trace
from recycle.problem.variant import Collection, Conditions, Outcome, Variant, View

__all__ = [
    "Collection",
    "Conditions",
    "Decision",
    "InfeasibleDecision",
    "Instance",
    "Network",
    "Outcome",
    "Period",
    "Quantity",
    "Route",
    "SamplePath",
    "State",
    "SupplyLaw",
    "Trace",
    "Variant",
    "View",
    "check_decision",
    "draw_path",
    "policy_stream",
    "sample_first_stock",
    "sample_loss",
    "sample_supply",
    "simulate",
    "step",
]
