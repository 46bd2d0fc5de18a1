"""Seven variants of the paper's model, each with a policy that knows of it, and ``Combined`` to mix them.

They import public names only, so any of these files can be copied as the start of another variant.
"""

from recycle.problem.variant import Combined
from recycle.variants.consistent_visits import ConsistentVisits, StmConsistent
from recycle.variants.drifting_quality import DriftingQuality, StmDrifting
from recycle.variants.flexible_capacity import FlexibleCapacity, StmFlexible
from recycle.variants.uncertain_capacity import StmUncertain, UncertainCapacity
from recycle.variants.uncertain_demand import StmDemand, UncertainDemand
from recycle.variants.unseen_stocks import StmUnseen, UnseenStocks
from recycle.variants.yard import StmYard, Yard

__all__ = [
    "Combined",
    "ConsistentVisits",
    "DriftingQuality",
    "FlexibleCapacity",
    "StmConsistent",
    "StmDemand",
    "StmDrifting",
    "StmFlexible",
    "StmUncertain",
    "StmUnseen",
    "StmYard",
    "UncertainCapacity",
    "UncertainDemand",
    "UnseenStocks",
    "Yard",
]
