"""Where batches are computed: in the sweep's own process, in a runner beside it, or on Ray."""
