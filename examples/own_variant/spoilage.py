"""A variant in which part of the stock that is left at the suppliers spoils."""

from dataclasses import dataclass

from recycle.problem import Quantity, Variant


@dataclass
class Spoilage(Variant):
    rate: float = 0.1
    """The share of a site's stock that spoils in an average period."""
    disposal_price: float = 5.0
    """For each spoiled unit."""

    quantities = (
        Quantity("spoiled", "Spoiled", "amount"),
        Quantity("disposal_cost", "Disposal", "money"),
    )

    def begin_period(self, state, instance, rng):
        # Warm weather spoils more. Policies see it as context.variant.warmth.
        self.warmth = rng.uniform(0.5, 1.5)

    def end_period(self, collection, instance, rng):
        spoiled = min(self.rate * self.warmth, 1) * collection.stock
        collection.stock -= spoiled
        return {"spoiled": spoiled.sum(), "disposal_cost": self.disposal_price * spoiled.sum()}
