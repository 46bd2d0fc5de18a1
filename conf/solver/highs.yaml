_target_: recycle.lookahead.highs.HighsSolver
gap: 0.1
max_nodes: 100000
