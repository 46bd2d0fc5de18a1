_target_: recycle.lookahead.gurobi.GurobiSolver
gap: 0.1
work_limit: 100.0
