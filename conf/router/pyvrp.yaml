_target_: recycle.routing.pyvrp.PyvrpRouter
iterations: 2000
exact_stops: 16
seed: 0
