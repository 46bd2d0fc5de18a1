"""A batch is some replications of one job: the unit that is computed, sent and stored."""
