"""The four variants of the paper's outlook (section 6), each with a policy that knows of it.

They import public names only, so any of these files can be copied as the start of another variant.
"""

from recycle.variants.consistent_visits import ConsistentVisits, StmConsistent
from recycle.variants.flexible_capacity import FlexibleCapacity, StmFlexible
from recycle.variants.uncertain_capacity import StmUncertain, UncertainCapacity
from recycle.variants.yard import StmYard, Yard

__all__ = [
    "ConsistentVisits",
    "FlexibleCapacity",
    "StmConsistent",
    "StmFlexible",
    "StmUncertain",
    "StmYard",
    "UncertainCapacity",
    "Yard",
]
