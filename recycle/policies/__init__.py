"""Policies map a state to a decision."""

from recycle.policies.environment import Environment, run_replication
from recycle.policies.policy import Context, Policy
from recycle.policies.practice import Schedule, Threshold
from recycle.policies.rules import Rule
from recycle.policies.single_period import Myopic, Sts
from recycle.policies.stm import Stm, StmQ

__all__ = [
    "Context",
    "Environment",
    "Myopic",
    "Policy",
    "Rule",
    "Schedule",
    "Stm",
    "StmQ",
    "Sts",
    "Threshold",
    "run_replication",
]
