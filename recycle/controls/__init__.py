"""Control variates: costs with the same mean as those paid, and less noise. See docs/control-variates.md.

A control is a number per replication whose mean is exactly zero. All here are sums of surprises: what
happened in a period, less what the true laws let one expect of it once its decision was made. They are worked
out from finished traces. No simulation imports this package, so the store's keys do not depend on it.
"""

from recycle.controls.adjustment import adjusted_costs, adjusted_costs_of_traces, left_out
from recycle.controls.surprises import Runs

__all__ = ["Runs", "adjusted_costs", "adjusted_costs_of_traces", "left_out"]
