"""Proven bounds on what any policy costs. See docs/frontier.md.

The solver and the compiled code are imported only when a bound is computed.
"""

from recycle.errors import InputError
from recycle.problem import Instance, SamplePath

__all__ = ["bounds", "check_supported", "dual_bound", "lower_bound"]


def lower_bound(instance: Instance, path: SamplePath) -> float:
    """A cost that no policy can beat on this path, even one that knows the path in advance.

    Args:
        instance: The problem, which ``check_supported`` must accept.
        path: One replication's supply and losses, from ``draw_path``.

    Returns:
        A lower bound on the total cost of all periods.

    Raises:
        InputError: If ``check_supported`` refuses the instance.
    """
    from recycle.bound.hindsight import Hindsight

    check_supported(instance)
    return Hindsight(instance, path).lower_bound


def dual_bound(instance: Instance, path: SamplePath) -> float:
    """The hindsight bound with a charge for foreseeing losses.

    Its mean over paths is at most any policy's expected cost. A single value bounds nothing: a policy may
    cost less on the same path.

    Args:
        instance: The problem, which ``check_supported`` must accept.
        path: One replication's supply and losses, from ``draw_path``. The losses must follow the instance.

    Returns:
        This path's term of that mean, in the units of the total cost.

    Raises:
        InputError: If ``check_supported`` refuses the instance.
    """
    from recycle.bound.hindsight import Hindsight

    check_supported(instance)
    return Hindsight(instance, path).dual_bound


def bounds(instance: Instance, path: SamplePath) -> dict[str, float]:
    """Both bounds of one path, for less work than two calls.

    Args:
        instance: The problem, which ``check_supported`` must accept.
        path: One replication's supply and losses, from ``draw_path``. The losses must follow the instance.

    Returns:
        The values of ``lower_bound`` and ``dual_bound``, under those names.

    Raises:
        InputError: If ``check_supported`` refuses the instance.
    """
    from recycle.bound.hindsight import Hindsight

    check_supported(instance)
    hindsight = Hindsight(instance, path)
    return {"lower_bound": hindsight.lower_bound, "dual_bound": hindsight.dual_bound}


def check_supported(instance: Instance) -> None:
    """Check that the bounds hold for an instance, without computing them.

    Args:
        instance: The problem.

    Raises:
        InputError: If a holding cost is negative, or there are trucks. The message names the key or the site.
    """
    if instance.trucks is not None:
        raise InputError(
            "bound=true: the bounds know no shifts or days off, so they do not go with instance.trucks; "
            "a bound for the same instance without that key holds for every fleet"
        )
    reason = "the bounds hold only if no cost is negative"
    if instance.holding_cost < 0:
        raise InputError(f"bound=true: instance.holding_cost is {instance.holding_cost:g}, and {reason}")
    for name, cost in zip(instance.network.suppliers, instance.site_holding_cost, strict=True):
        if cost < 0:
            raise InputError(f"bound=true: the holding_cost of site {name} is {cost:g}, and {reason}")
