"""Where batches are computed: in the sweep's own process, or on Ray."""
