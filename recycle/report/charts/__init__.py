"""The charts of a sweep's report. Each function yields those that suit what was swept."""
