"""The paper's claims, each with the rule that decides it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from recycle._support.arrays import Floats
from recycle.report.claims.evidence import Evidence, Limit

Limits = Iterator[Limit | list[Limit]]
"""What must hold. Of a list, the table shows only the weakest."""
SA, UK = "sachsen_anhalt", "uk"
FAMILIES = {SA: "SA", UK: "UK"}
RULES = ("quality", "volume", "distance")
MAIN = ("stm", "sts", "myopic")


@dataclass(frozen=True)
class Claim:
    where: str
    """The paper's figure or section."""
    paper: str
    """What it says there."""
    rule: str
    """In words, what ``tests`` asks."""
    tests: Callable[[Evidence], Limits]


CLAIMS: list[Claim] = []


def claim(where: str, paper: str, rule: str) -> Callable[[Callable[[Evidence], Limits]], None]:
    return lambda tests: CLAIMS.append(Claim(where, paper, rule, tests))


def above(cost: Floats, other: Floats) -> Floats:
    """In percent."""
    return 100 * (cost / other - 1)


@claim(
    "Fig. 3",
    "STS is the best single-period policy, then Myopic, then the rules",
    "In both families Myopic costs more than STS, and each rule more than Myopic",
)
def _ranking(evidence: Evidence) -> Limits:
    for family, name in FAMILIES.items():
        cost = partial(evidence.cost, "intra_period", family)
        yield Limit(f"{name}: myopic over sts", above(cost("myopic"), cost("sts")), 0)
        yield [Limit(f"{rule} over myopic", above(cost(rule), cost("myopic")), 0) for rule in RULES]


@claim("Fig. 3", "Distance does particularly badly in the UK", "There it costs more than both other rules")
def _distance(evidence: Evidence) -> Limits:
    cost = partial(evidence.cost, "intra_period", UK)
    for rule in ("quality", "volume"):
        yield Limit(f"over {rule}", above(cost("distance"), cost(rule)), 0)


@claim(
    "5.3",
    "STS saves 17.83% over Myopic on average",
    "The mean of the two families' savings is within 3 points of that",
)
def _saving(evidence: Evidence) -> Limits:
    cost = partial(evidence.cost, "intra_period")
    savings = [-above(cost(family, "sts"), cost(family, "myopic")) for family in FAMILIES]
    yield Limit("saving", np.mean(savings, axis=0), 14.83, 20.83)


@claim(
    "Fig. 4", "STM beats every benchmark", "In both families STS, Myopic and the five +M policies cost more"
)
def _stm_wins(evidence: Evidence) -> Limits:
    others = ["sts", "myopic", *(f"{policy}_m" for policy in ("sts", "myopic", *RULES))]
    for family, name in FAMILIES.items():
        cost = partial(evidence.cost, "multi_period", family)
        yield [Limit(f"{name}: nearest is {other}", above(cost(other), cost("stm")), 0) for other in others]


@claim("Fig. 4", "STS and Myopic+M are close", "Within 5% in both families")
def _close(evidence: Evidence) -> Limits:
    for family, name in FAMILIES.items():
        cost = partial(evidence.cost, "multi_period", family)
        yield Limit(f"{name}: sts over myopic_m", above(cost("sts"), cost("myopic_m")), -5, 5)


@claim("Fig. 4", "STM clearly beats STS+M", "STS+M costs over 5% more in both families")
def _clearly(evidence: Evidence) -> Limits:
    for family, name in FAMILIES.items():
        cost = partial(evidence.cost, "multi_period", family)
        yield Limit(f"{name}:", above(cost("sts_m"), cost("stm")), 5)


def _correlations(evidence: Evidence, family: str) -> dict[str, Floats]:
    """How strongly the share of visits goes with each feature, whatever the sign."""
    visits, features = evidence.visits(family)
    shares = visits.mean(axis=1)
    return {
        str(name): np.abs([np.corrcoef(share, column)[0, 1] for share in shares])
        for name, column in features.items()
    }


@claim(
    "Fig. 5",
    "In Sachsen-Anhalt visits follow volume, then distance; A and D get most",
    "Visits correlate more strongly with volume than with distance, and A and D lead all others",
)
def _drivers(evidence: Evidence) -> Limits:
    strength = _correlations(evidence, SA)
    yield Limit("volume less distance", strength["volume"] - strength["distance"], 0, unit="")
    visits, features = evidence.visits(SA)
    share = dict(zip(features.index, 100 * visits.mean(axis=1).T, strict=True))
    pairs = [(one, other) for one in "AD" for other in share if other not in ("A", "D")]
    yield [Limit(f"{one} less {other}", share[one] - share[other], 0, unit=" points") for one, other in pairs]


@claim(
    "Fig. 5",
    "Distance counts for more in the UK",
    "Its absolute correlation with visits is higher than in Sachsen-Anhalt",
)
def _uk_distance(evidence: Evidence) -> Limits:
    yield Limit(
        "UK less SA",
        _correlations(evidence, UK)["distance"] - _correlations(evidence, SA)["distance"],
        0,
        unit="",
    )


@claim(
    "Fig. 6",
    "Small suppliers are visited mid-horizon",
    "The three smallest of Sachsen-Anhalt are visited more in the middle half than outside it",
)
def _small(evidence: Evidence) -> Limits:
    visits, features = evidence.visits(SA)
    small = 100 * visits[:, :, np.argsort(features["volume"].to_numpy())[:3]].mean(axis=2)
    periods = small.shape[1]
    middle = np.abs(np.arange(periods) - (periods - 1) / 2) < periods / 4
    yield Limit(
        "middle less outside",
        small[:, middle].mean(axis=1) - small[:, ~middle].mean(axis=1),
        0,
        unit=" points",
    )


@claim(
    "Fig. 6",
    "Few are visited in the last period",
    "In Sachsen-Anhalt, at least a quarter fewer than in the mean period",
)
def _last(evidence: Evidence) -> Limits:
    visits = evidence.visits(SA)[0].sum(axis=2)
    yield Limit("last period", above(visits[:, -1], visits.mean(axis=1)), high=-25)


@claim(
    "Fig. 7",
    "As losses vary more, Myopic worsens while STS and STM hold",
    "From COV 0 to 0.5 Myopic's cost rises by over 3%, and the others' by less",
)
def _volatility(evidence: Evidence) -> Limits:
    for policy in reversed(MAIN):
        cost = partial(evidence.cost, "cov", SA, policy)
        rise = above(cost(loss_cov=0.5), cost(loss_cov=0))
        yield Limit(policy, rise, low=3) if policy == "myopic" else Limit(policy, rise, high=3)


@claim("Fig. 7", "STM(q) is about 3% worse than STM at COV 0.5", "Between 1.5% and 4.5%")
def _stm_q(evidence: Evidence) -> Limits:
    cost = partial(evidence.cost, "cov", SA, loss_cov=0.5)
    yield Limit("stm_q over stm", above(cost("stm_q"), cost("stm")), 1.5, 4.5)


@claim(
    "Fig. 8",
    "Cost rises below beta 2 and hardly falls above it",
    "Against beta 2, each policy costs more at 1, STM also at 1.5, and none saves 3% at beta 3",
)
def _beta(evidence: Evidence) -> Limits:
    def change(policy: str, beta: float) -> Floats:
        return above(evidence.cost("beta", SA, policy, beta=beta), evidence.cost("beta", SA, policy, beta=2))

    yield [Limit(f"{policy} at 1", change(policy, 1), 0) for policy in MAIN]
    yield Limit("stm at 1.5", change("stm", 1.5), 0)
    yield [Limit(f"{policy} at 3", change(policy, 3), -3) for policy in MAIN]


@claim(
    "Fig. 9",
    "Low beta levels the use of capacity; high beta gives peaks",
    "The deviation over periods of STM's mean collection is larger at beta 2.5 and 3 than at 1 and 1.5",
)
def _peaks(evidence: Evidence) -> Limits:
    def swing(beta: float) -> Floats:
        return evidence.per_period("collected", "beta", SA, "stm", beta=beta).std(axis=1)

    pairs = [(high, low) for high in (2.5, 3) for low in (1, 1.5)]
    yield [Limit(f"beta {high} less {low}", swing(high) - swing(low), 0, unit=" t") for high, low in pairs]


@claim(
    "Fig. A1",
    "In period 1 STS routes at Myopic's cost and collects about 0.5 t more",
    "In Sachsen-Anhalt routing is within 2%, and the amount 0.25 to 0.75 t higher",
)
def _first_period(evidence: Evidence) -> Limits:
    def first(column: str, policy: str) -> Floats:
        return evidence.per_period(column, "intra_period", SA, policy)[:, 0]

    yield Limit("routing", above(first("routing_cost", "sts"), first("routing_cost", "myopic")), -2, 2)
    yield Limit(
        "collected", first("collected", "sts") - first("collected", "myopic"), low=0.25, high=0.75, unit=" t"
    )


@claim("Fig. A2", "Trucks of 5 t cost much more", "Over 20% more than 10 t for each policy")
def _small_trucks(evidence: Evidence) -> Limits:
    for policy in MAIN:
        cost = partial(evidence.cost, "vehicle_capacity", SA, policy)
        yield Limit(policy, above(cost(vehicle_capacity=5), cost(vehicle_capacity=10)), 20)


@claim("Fig. A2", "Myopic at 20 t is near STM at 10 t", "Within 5%")
def _large_trucks(evidence: Evidence) -> Limits:
    cost = partial(evidence.cost, "vehicle_capacity", SA)
    yield Limit(
        "myopic over stm", above(cost("myopic", vehicle_capacity=20), cost("stm", vehicle_capacity=10)), -5, 5
    )


@claim("Fig. A3", "STM is best at every routing cost", "STS and Myopic cost more at each of the six values")
def _routing_cost(evidence: Evidence) -> Limits:
    limits = []
    for price in (0.5, 1, 1.5, 2, 2.5, 3):
        cost = partial(evidence.cost, "routing_cost", SA, cost_per_minute=price)
        limits += [
            Limit(f"nearest is {other} at {price}", above(cost(other), cost("stm")), 0) for other in MAIN[1:]
        ]
    yield limits


@claim(
    "Fig. A4",
    "Results are stable in the backorder cost from 100 up",
    "Each policy stays within 10% of its cost at 1000",
)
def _stable(evidence: Evidence) -> Limits:
    for policy in MAIN:
        cost = partial(evidence.cost, "backorder_cost", SA, policy)
        changes = {
            price: above(cost(backorder_cost=price), cost(backorder_cost=1000))
            for price in (100, 250, 500, 2000)
        }
        yield [Limit(f"{policy} at {price}", change, -10, 10) for price, change in changes.items()]


@claim("Fig. A4", "At 50 all policies buy instead of collecting", "Each buys over half of the demand")
def _buying(evidence: Evidence) -> Limits:
    for policy in MAIN:
        bought = evidence.per_period("backorder", "backorder_cost", SA, policy, backorder_cost=50).mean(
            axis=1
        )
        demand = evidence.entry(evidence.find("backorder_cost", SA, policy))["instance.demand"]
        yield Limit(policy, 100 * bought / demand, 50)
