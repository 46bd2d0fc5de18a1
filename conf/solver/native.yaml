_target_: recycle.lookahead.native.NativeSolver
effort: 1.0
