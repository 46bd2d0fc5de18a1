"""What this search adds to the records of a plan, and the arrays that it needs beside the plan."""

from typing import NamedTuple

from recycle._support.compiler import Indices, Record, Records
from recycle.policies.stm_plus.site_values import ValuedSite
from recycle.policies.stm_plus.trips import Period, RecordTypes, Totals


class PricedTotals(Totals):
    holding_cost: float
    """The plant's, per usable unit and period."""
    purchase_price: float
    """The backorder cost as the current stage sees it."""
    highest_penalty: float
    """The most that a unit too many costs."""
    unit_cost: float
    """A typical visit's cost per unit."""
    penalty_share: float
    """The share of the trips' penalty that the current move reckons with."""
    shortfall_share: float
    """If above 0, the site that is being planned sees a shortfall at only this share of its price."""
    site_costs: float
    """The sum of the sites' ``cost``."""
    places: int
    """The entries of ``Workspace.places`` that are in use."""
    labels: int
    """The same for ``Workspace.labels``."""
    live: int
    """The same for ``Workspace.live``."""
    former_costs: int
    """The same for ``Workspace.former_costs``."""


class PricedSite(ValuedSite):
    cost: float
    """The expected cost of its stock under its planned visits."""
    idle: int
    """How many times in a row it was planned and got no visit."""


class PricedPeriod(Period):
    trip_penalty: float
    """Per unit too many on a vehicle."""
    plant_penalty: float
    """Per unit too many for the plant."""
    shortfall_price: float
    """Per unit of a shortfall that is seen coming and fetched."""
    balance_sd: float
    """The deviation of the plant's balance to allow for."""
    need: float
    """The balance to end on, if later periods are not to run short."""
    detour_factor: float
    """Multiplies the cost of a detour in the current move: 0 opens the period, and infinity closes it."""
    estimate: float
    """The cost of its visits by their sites' estimates."""
    route_weight: float
    """The weight of the trips' real minutes beside that estimate."""


TYPES = RecordTypes(totals=PricedTotals, site=PricedSite, period=PricedPeriod)


class Place(Record):
    """Where a site could be visited."""

    before: int
    """The stop to follow."""
    cost: float
    """Of the detour."""
    room: float
    """In that vehicle."""


class Label(Record):
    """One way to have served a site so far. Label 0 has had no visit."""

    cost: float
    stock: float
    """The site's."""
    balance: float
    """The plant's."""
    amount: float
    """What the last visit took."""
    since: int
    """The period of that visit."""
    before: int
    """The stop that it followed."""
    parent: int
    """The label before that visit."""
    until: int
    """If the visit took just enough to last, the period of the next one. Otherwise the plan's length."""


class FormerCost(Record):
    site: int
    cost: float


class Workspace(NamedTuple):
    risks: Records
    """[site, period]: see site_values.py."""
    former_costs: Records
    """Of the sites that the current move priced anew, so that it can be undone."""
    places: Records
    """For the site and the period that are being planned."""
    labels: Records
    live: Indices
    """The labels that are still worth following."""
