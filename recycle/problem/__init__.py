"""The sequential decision process of the paper's section 3."""

from recycle.problem.feasibility import InfeasibleDecision, check_decision
from recycle.problem.instance import Instance
from recycle.problem.network import Network
from recycle.problem.sampling import SamplePath, draw_path, policy_generator, sample_loss, sample_supply
from recycle.problem.simulation import Trace, simulate, step
from recycle.problem.state import Decision, Route, State

__all__ = [
    "Decision",
    "InfeasibleDecision",
    "Instance",
    "Network",
    "Route",
    "SamplePath",
    "State",
    "Trace",
    "check_decision",
    "draw_path",
    "policy_generator",
    "sample_loss",
    "sample_supply",
    "simulate",
    "step",
]
