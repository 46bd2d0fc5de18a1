_target_: recycle.policies.recorded_visits.RecordedVisits
