_target_: buffered.Buffered
surplus: 0.5
