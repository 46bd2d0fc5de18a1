"""Made-up results of the paper experiment in which every claim holds, with round numbers.

All costs of a replication share one random factor, so every ratio of costs is exact.
"""

from types import SimpleNamespace

import numpy as np
import pandas as pd

from recycle.analysis.manifest import PartEntry
from recycle.analysis.samples import Sample
from recycle.problem import Network

SA, UK = "sachsen_anhalt", "uk"
NOISE = np.array([0.75, 1, 1.25])
DEMAND = 20
MAIN = {"stm": 100, "sts": 110, "myopic": 125}
SWEPT = {
    "cov": "loss_cov",
    "beta": "beta",
    "vehicle_capacity": "vehicle_capacity",
    "routing_cost": "cost_per_minute",
    "backorder_cost": "backorder_cost",
}
_SINGLE = {
    SA: {"sts": 85, "myopic": 100, "quality": 130, "volume": 120, "distance": 140},
    UK: {"sts": 160, "myopic": 200, "quality": 250, "volume": 300, "distance": 360},
}
_MULTI = {
    SA: {"stm": 100, "sts": 112, "myopic": 130, "sts_m": 108, "myopic_m": 110},
    UK: {"stm": 200, "sts": 220, "myopic": 260, "sts_m": 230, "myopic_m": 225},
}
_SERIES = {
    "cov": ([0, 0.5], {"stm": [100, 101], "sts": [110, 112.2], "myopic": [125, 135], "stm_q": [100, 104.03]}),
    "beta": (
        [1, 1.5, 2, 2.5, 3],
        {
            "stm": [150, 105, 100, 99.5, 99],
            "sts": [154, 111, 110, 109, 107.8],
            "myopic": [200, 126, 125, 125, 125],
        },
    ),
    "vehicle_capacity": (
        [5, 10, 20],
        {"stm": [150, 100, 70], "sts": [176, 110, 80], "myopic": [175, 125, 102]},
    ),
    "routing_cost": (
        [0.5, 1, 1.5, 2, 2.5, 3],
        {
            "stm": [50, 100, 150, 200, 250, 300],
            "sts": [55, 110, 165, 208, 275, 330],
            "myopic": [60, 120, 180, 240, 300, 360],
        },
    ),
    "backorder_cost": (
        [50, 100, 250, 500, 1000, 2000],
        {
            "stm": [60, 95, 97, 99, 100, 101],
            "sts": [60, 198, 196, 199, 200, 204],
            "myopic": [60, 121, 122, 120, 125, 130],
        },
    ),
}

COSTS = {("suppliers", family, "stm", None): 100 for family in (SA, UK)}
"""By part, instance, policy and swept value."""
for family in (SA, UK):
    COSTS |= {("intra_period", family, policy, None): cost for policy, cost in _SINGLE[family].items()}
    rules = dict.fromkeys(["quality_m", "volume_m", "distance_m"], 300)
    COSTS |= {
        ("multi_period", family, policy, None): cost for policy, cost in (_MULTI[family] | rules).items()
    }
for part, (values, policies) in _SERIES.items():
    for policy, costs in policies.items():
        # First comes a value that no rule asks for, so that none finds its own by chance.
        COSTS[part, SA, policy, 999] = 1
        COSTS |= {(part, SA, policy, value): cost for value, cost in zip(values, costs, strict=True)}

PERIODS = {
    ("intra_period", SA, "sts", None): {"routing_cost": [505, 900], "collected": [12.5, 1]},
    ("intra_period", SA, "myopic", None): {"routing_cost": [500, 100], "collected": [12, 9]},
    # Two periods deviate from their mean by half their difference.
    **{
        ("beta", SA, "stm", beta): {"collected": [10 - swing, 10 + swing]}
        for beta, swing in {1: 0.5, 1.5: 1, 2: 9, 2.5: 3, 3: 4}.items()
    },
    **{
        ("backorder_cost", SA, policy, 50): {"backorder": [bought - 1, bought + 1]}
        for policy, bought in {"stm": 15, "sts": 16, "myopic": 18}.items()
    },
}

VOLUMES = {"A": 9, "B": 3, "C": 5, "D": 8, "E": 1, "F": 2}
MINUTES = {"A": 30, "B": 20, "C": 60, "D": 50, "E": 70, "F": 10}
VISITS = {
    SA: {
        "A": "xxxxxxxx",
        "B": "..xx.x..",
        "C": "xx..x.x.",
        "D": "xxxxxxx.",
        "E": "...x....",
        "F": ".xx.....",
    },
    UK: {
        "A": "xxxxx...",
        "B": "xxxxxx..",
        "C": "xx......",
        "D": "xxx.....",
        "E": "x.......",
        "F": "xxxxxxx.",
    },
}
"""A letter for each period."""

_PLACES = np.array([0, *MINUTES.values()], dtype=float)
NETWORK = Network(
    suppliers=tuple(VOLUMES),
    travel=np.abs(_PLACES[:, None] - _PLACES),
    supply_mean=np.array(list(VOLUMES.values()), dtype=float),
    supply_sd=np.ones(6),
    loss_mean=np.array([0.1, 0.3, 0.2, 0.4, 0.15, 0.25]),
)


class World:
    """Stands in for ``Results``. A cost may be a number, a list by replication, or None if it failed.

    ``first_visits`` changes the visits of the first replication alone. ``refined`` has the replications of
    the configurations that got more.
    """

    def __init__(
        self,
        costs=None,
        periods=None,
        visits=None,
        only=None,
        replications=3,
        supplier_traces=True,
        first_visits=None,
        refined=None,
    ):
        self._costs = {key: cost for key, cost in (COSTS | (costs or {})).items() if only in (None, key[0])}
        self._periods = PERIODS | (periods or {})
        self._visits = {family: VISITS[family] | (visits or {}).get(family, {}) for family in VISITS}
        self._first_visits = first_visits or {}
        self._keys = {repr(key): key for key in self._costs}
        parts = [
            PartEntry(
                name,
                description="",
                swept=[],
                config_ids=[each for each, key in self._keys.items() if key[0] == name],
                tuned={},
                replications=replications,
                baseline={},
                reference={},
                precision=0.01,
                figures=[],
                refined={repr(key): count for key, count in (refined or {}).items()},
            )
            for name in dict.fromkeys(key[0] for key in self._costs)
        ]
        values = {each: _values(*key) for each, key in self._keys.items()}
        for each, key in self._keys.items():
            values[each]["instance.periods"] = self._horizon(key)
        self.manifest = SimpleNamespace(parts=parts, values_of=values.get, supplier_traces=supplier_traces)
        self.samples = {
            repr(key): Sample({"total_cost": np.array(cost) if isinstance(cost, list) else cost * NOISE})
            for key, cost in self._costs.items()
            if cost is not None
        }

    def _horizon(self, key):
        columns = self._periods.get(key, self._visits[key[1]])
        return len(next(iter(columns.values())))

    def table(self, name, config_id):
        key = self._keys[config_id]
        if name == "periods":
            columns = self._periods[key]
        else:
            assert name == "suppliers"
            columns = {"route": _routes(self._visits[key[1]])}
        length = len(next(iter(columns.values())))
        # Two more replications, which another part asked for, must not count.
        table = {column: [*values * 3, *[7] * 2 * length] for column, values in columns.items()}
        if name == "suppliers":
            table["route"][:length] = _routes(self._visits[key[1]] | self._first_visits)
        return pd.DataFrame(table | {"replication": np.repeat(range(5), length)})

    def network(self, config_id):
        assert config_id in self._keys
        return NETWORK


def _routes(visits):
    periods = zip(*visits.values(), strict=True)
    return [1 if mark == "x" else np.nan for period in periods for mark in period]


def _values(part, instance, policy, value):
    values = {
        "instance": instance,
        "policy": policy,
        "instance.demand": DEMAND,
        "instance.service_minutes": 30,
    }
    return values | ({f"instance.{SWEPT[part]}": value} if part in SWEPT else {})
