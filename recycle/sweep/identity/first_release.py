"""The keys and classes that the first release had.

Ids and store keys list these parameters always, and any later one only where it is not at its default. So a
release can add a parameter without changing the id of a configuration that does not use it.
"""

SOURCE_KEYS = (
    *("family", "path", "speed", "detour", "replay", "unit"),
    *("travel_unit", "decimal", "encoding", "sheet"),
)
INSTANCE_KEYS = (
    *("beta", "loss_cov", "periods", "vehicle_capacity", "backorder_cost", "cost_per_minute"),
    *("service_minutes", "max_route_minutes", "demand", "initial_stock"),
)
PARAMETERS = {
    "recycle.policies.Stm": ("gamma", "horizon", "scenarios"),
    "recycle.policies.StmQ": ("gamma", "horizon", "scenarios"),
    "recycle.policies.Sts": ("gamma", "scenarios", "surplus", "load"),
    "recycle.policies.Myopic": ("gamma", "scenarios", "surplus", "load"),
    "recycle.policies.Rule": ("order", "surplus", "load"),
    "recycle.policies.stm_plus.StmPlus": ("horizon", "effort"),
    "recycle.lookahead.native.NativeSolver": ("effort",),
    "recycle.lookahead.highs.HighsSolver": ("gap", "max_nodes"),
    "recycle.lookahead.gurobi.GurobiSolver": ("gap", "work_limit"),
    "recycle.routing.SplitRouter": (),
    "recycle.routing.pyvrp.PyvrpRouter": ("iterations", "exact_stops", "seed"),
}
LIBRARIES = {
    "recycle.lookahead.highs.HighsSolver": "highspy",
    "recycle.lookahead.gurobi.GurobiSolver": "gurobipy",
    "recycle.routing.pyvrp.PyvrpRouter": "pyvrp",
}
"""The library whose version is part of a class's id."""
BEHAVIOUR = 1
"""An entry of every id and key. It never changes, since keys follow the code itself."""
