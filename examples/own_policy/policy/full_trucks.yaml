_target_: full_trucks.FullTrucks
buffer: 0.2
