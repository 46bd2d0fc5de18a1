"""Which of the three searches can handle an instance, and which one ``search=auto`` takes."""

from typing import Literal

import numpy as np

from recycle.parameters import ParameterError
from recycle.problem import Instance

Search = Literal["paper_model", "many_trips", "whole_model"]

MANY_TRIPS = 4
"""From this many vehicle loads of supply a period, packing the loads well saves more than planning ahead."""
RESERVE = 1.25
"""Periods hardly compete if the fleet and the plant can take this multiple of the busiest one's supply."""


def searches_for(instance: Instance, wanted: Literal["auto", Search]) -> tuple[Search, ...]:
    """The searches to try in each period, until one has a plan that fits. The last one always has.

    Raises:
        ParameterError: If the wanted search cannot handle the instance alone.
    """
    if wanted != "auto":
        if reason := _missing_from_model(wanted, instance) or _ignored_limit(wanted, instance):
            raise ParameterError(f"search={wanted} {reason}; use auto or whole_model")
        return (wanted,)
    first: Search = "many_trips" if _has_many_trips(instance) else "paper_model"
    if _missing_from_model(first, instance):
        return ("whole_model",)
    return (first, "whole_model") if _ignored_limit(first, instance) else (first,)


def _missing_from_model(search: Search, instance: Instance) -> str | None:
    """Why a search would plan for the wrong costs."""
    if search == "paper_model":
        if instance.demand == 0:
            return "plans for a plant's demand, and instance.demand is 0"
        if instance.has_containers:
            return "does not see overflow, and this instance has containers"
        if instance.has_holding_costs:
            return "does not see holding costs, and this instance has some"
    if search == "many_trips" and instance.demand > 0:
        return f"does not see a plant's demand, and instance.demand is {instance.demand:g}"
    return None


def _ignored_limit(search: Search, instance: Instance) -> str | None:
    """Why a search's plan may not fit. No period needs more than one trip for each site."""
    most_trips = int(instance.reachable.sum())
    if search != "whole_model" and instance.max_routes is not None and instance.max_routes < most_trips:
        return f"may plan more trips than instance.max_routes={instance.max_routes}"
    if search == "many_trips" and instance.processing_capacity <= most_trips * instance.vehicle_capacity:
        return f"may collect more than instance.processing_capacity={instance.processing_capacity:g}"
    return None


def _has_many_trips(instance: Instance) -> bool:
    """Whether containers alone call for many trips a period, and no limit ties the periods together."""
    if instance.demand > 0:
        return False
    supply = instance.supply_process
    per_period = supply.mean[np.isfinite(instance.capacity) & instance.reachable].sum()
    busiest = per_period * supply.factor(np.arange(1, instance.periods + 1)).max()
    return bool(
        per_period >= MANY_TRIPS * instance.vehicle_capacity and instance.most_per_period >= RESERVE * busiest
    )
