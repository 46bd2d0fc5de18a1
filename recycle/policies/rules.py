"""The three sorting rules of section 5.2, and how a single-period policy loads its vehicles."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Annotated, ClassVar, Literal

import numpy as np

from recycle._support.arrays import Floats
from recycle.parameters import Parameters, Range
from recycle.policies.policy import Context
from recycle.problem import Decision, Instance, State
from recycle.problem.instance import TOLERANCE

Load = Literal["least", "full"]
Surplus = Annotated[float, Range(0, 100)]


@dataclass(frozen=True)
class Rule(Parameters):
    """Walks the suppliers in a fixed order until the expected usable amount meets the aim.

    Args:
        order: By rising expected loss, falling stock or rising round trip.
        surplus: How much more than the need to aim at, as a share of it.
        load: With ``least`` the last supplier gives what is missing, and with ``full`` all that fits.
    """

    order: Literal["quality", "volume", "distance"]
    surplus: Surplus = 0.0
    load: Load = "least"

    uses_solver: ClassVar[bool] = False

    def decide(self, state: State, context: Context) -> Decision:
        instance = context.instance
        loss = instance.network.loss_mean
        rank = {"quality": loss, "volume": -state.stock, "distance": instance.round_trip}[self.order]
        order = rank.argsort(kind="stable").tolist()
        aim = usable_aim(instance, state, self.surplus)
        amounts = fill(instance, state, order, loss[None], aim, top_up=self.load == "full")
        return context.route_what_fits(amounts, order)


def usable_aim(instance: Instance, state: State, surplus: float) -> float:
    """The usable amount to aim at. A need that is only rounding error sends no vehicle."""
    return (1 + surplus) * state.need if state.need > TOLERANCE * instance.demand else 0.0


def fill(
    instance: Instance, state: State, order: Iterable[int], loss: Floats, aim: float, *, top_up: bool = False
) -> Floats:
    """Load suppliers in order until ``aim`` is usable in every row of ``loss``, or the plant is full.

    With ``top_up`` the last supplier gives all that fits instead of only what is missing.
    """
    amounts = np.zeros(instance.size)
    # Lists, since NumPy takes longer over so few numbers.
    available = instance.available(state.stock).tolist()
    missing = [aim] * len(loss)
    room = instance.processing_capacity
    slack = TOLERANCE * instance.demand
    for m in order:
        if room <= slack or max(missing) <= slack:
            break
        qualities = [1 - lost for lost in loss[:, m].tolist()]
        amount = min(available[m], room)
        after = [need - amount * quality for need, quality in zip(missing, qualities, strict=True)]
        if not top_up and max(after) <= slack:
            enough = max(
                need / max(quality, TOLERANCE) for need, quality in zip(missing, qualities, strict=True)
            )
            amount = min(amount, enough)
        amounts[m] = amount
        missing = after
        room -= amount
    return amounts
