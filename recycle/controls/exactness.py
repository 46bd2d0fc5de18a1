"""The one place that says which controls have a mean of exactly zero."""

from typing import Literal

from recycle.problem import Instance

Source = Literal["losses", "supply"]
"""Of chance. Each has its own controls. Those of the first stocks are always exact."""


def left_out(instance: Instance, *, is_replayed: bool, changes_stock: bool = False) -> dict[Source, str]:
    """The sources whose controls may not be used, each with the reason that the user is given.

    ``changes_stock`` is a variant's. The controls of losses hold under any variant: they are worked out from
    the loads alone, and no variant sees a loss before its load is collected.
    """
    reasons: dict[Source, str] = {}
    if is_replayed:
        reasons["supply"] = "recorded supply has no known mean"
    elif not isinstance(instance.supply, str | None):
        reasons["supply"] = "the mean of your own law is not known exactly"
    elif changes_stock:
        reasons["supply"] = "the variant changes the stocks"
    return reasons
