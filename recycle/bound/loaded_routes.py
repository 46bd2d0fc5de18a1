"""Loaded routes as columns of the linear program."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from recycle._support.arrays import Flags, Floats
from recycle._support.compiler import Record, Records
from recycle.bound.cuts import Cuts
from recycle.bound.model import Model

LEAST_ENTRY = 1e-9
"""HiGHS drops smaller entries of a matrix."""


class Visit(Record):
    column: int
    period: int
    supplier: int
    load: float
    """As a share of a vehicle."""
    short: bool
    """Whether it is on a short route."""


@dataclass(frozen=True, eq=False)
class Columns:
    """Each is a short route in one period with its loads, or a single visit of a long route."""

    visits: Records
    """Records of type ``Visit``, in the order of their columns."""
    own_cost: Floats
    """[column]: what it costs beyond its totals."""

    def __len__(self) -> int:
        return len(self.own_cost)

    def __add__(self, other: "Columns") -> "Columns":
        visits = np.concatenate([self.visits, other.visits])
        visits["column"][len(self.visits) :] += len(self)
        return Columns(visits, np.append(self.own_cost, other.own_cost))

    def only(self, kept: Flags) -> "Columns":
        """The columns that ``kept``, [column], marks."""
        visits = self.visits[kept[self.visits["column"]]]
        visits["column"] = (kept.cumsum() - 1)[visits["column"]]
        return Columns(visits, self.own_cost[kept])

    def totals(self, model: Model) -> sparse.csc_array:
        """[total, column]: what each column adds to the model's totals."""
        visits = self.visits
        place = model.place
        cell = visits["period"], visits["supplier"]
        visit = np.where(visits["short"], place["short visits"][cell], place["long visits"][cell])
        load = np.where(visits["short"], place["short loads"][cell], place["long loads"][cell])
        # A short route's vehicle is counted at its first stop.
        vehicle = place["short vehicles"][visits["period"]]
        leads = visits["short"] & (np.diff(visits["column"].astype(np.int64), prepend=-1) > 0)

        totals = np.column_stack([visit, load, vehicle]).ravel()
        values = np.column_stack([np.ones(len(visits)), visits["load"], leads]).ravel()
        starts = 3 * np.searchsorted(visits["column"], np.arange(len(self) + 1))
        return sparse.csc_array((values, totals, starts), shape=(len(model.cost), len(self)))

    def in_cuts(self, cuts: Cuts) -> sparse.coo_array:
        """[cut, column]: the load above the cut's allowance."""
        order = np.argsort(self.visits["supplier"], kind="stable")
        suppliers = self.visits["supplier"][order]
        start = np.searchsorted(suppliers, cuts.supplier, side="left")
        end = np.searchsorted(suppliers, cuts.supplier, side="right")
        # Pairs each cut with the visits to its supplier.
        cut = np.repeat(np.arange(len(cuts)), end - start)
        visit = order[np.arange(len(cut)) + (end - np.cumsum(end - start))[cut]]

        excess = self.visits["load"][visit] - cuts.allowance[cut, self.visits["period"][visit]]
        kept = excess > LEAST_ENTRY
        column = self.visits["column"][visit[kept]]
        return sparse.coo_array((excess[kept], (cut[kept], column)), shape=(len(cuts), len(self)))


NO_COLUMNS = Columns(Visit.zeros(0), np.empty(0))
