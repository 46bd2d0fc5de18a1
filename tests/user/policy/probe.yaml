_target_: probe_policy.Probe
surplus: 0.0
fault: none
