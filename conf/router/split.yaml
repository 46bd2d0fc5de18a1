_target_: recycle.routing.SplitRouter
