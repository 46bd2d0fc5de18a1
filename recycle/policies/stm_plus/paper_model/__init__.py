"""The search for the paper's model, where only the plant's demand calls for trips. It moves single visits."""

from recycle.problem import Instance


def covers(instance: Instance) -> bool:
    """Whether trips and purchases are the only costs."""
    return instance.demand > 0 and not instance.has_containers and not instance.has_holding_costs
