"""Each claim's numbers and verdict, against values worked out by hand on made-up results."""

from statistics import correlation

import pytest

from recycle.analysis.statistics import leave_one_out
from recycle.report.claims import check_claims, limits_of
from recycle.report.claims.evidence import Limit, verdict, weakest
from recycle.report.claims.paper_claims import CLAIMS
from tests.report.paper_world import COSTS, MAIN, MINUTES, PERIODS, SA, UK, VISITS, VOLUMES, World

HOLDS, FAILS, OPEN = "holds", "does not hold", "undecided"
UP, DOWN = 1, -1
RULES = ("quality", "volume", "distance")


def judged(words, world):
    (claim,) = [claim for claim in CLAIMS if words in claim.paper]
    return verdict(limits_of(claim, world))


def strength(family, feature):
    return abs(correlation([marks.count("x") for marks in VISITS[family].values()], list(feature.values())))


def test_every_claim_shows_the_numbers_that_decide_it():
    claims = check_claims(World())
    assert list(claims.columns) == ["where", "paper", "rule", "ours", "verdict"]
    assert set(claims["verdict"]) == {HOLDS}
    drivers = strength(SA, VOLUMES) - strength(SA, MINUTES)
    distance = strength(UK, MINUTES) - strength(SA, MINUTES)
    exact = [ours.replace(" ± 0.00", "").replace(" ± 0.0", "") for ours in claims["ours"]]
    assert list(zip(claims["where"], exact, strict=True)) == [
        ("Fig. 3", "SA: myopic over sts +17.6%; volume over myopic +20.0%; "
                   "UK: myopic over sts +25.0%; quality over myopic +25.0%"),
        ("Fig. 3", "over quality +44.0%; over volume +20.0%"),
        ("5.3", "saving +17.5%"),
        ("Fig. 4", "SA: nearest is sts_m +8.0%; UK: nearest is sts +10.0%"),
        ("Fig. 4", "SA: sts over myopic_m +1.8%; UK: sts over myopic_m -2.2%"),
        ("Fig. 4", "SA: +8.0%; UK: +15.0%"),
        ("Fig. 5", f"volume less distance {drivers:+.2f}; D less C +37.50 points"),
        ("Fig. 5", f"UK less SA {distance:+.2f}"),
        # B, E and F have 5 of 12 possible visits in periods 3 to 6, and 1 of 12 in the others.
        ("Fig. 6", "middle less outside +33.33 points"),
        # 1 visit, against 25 in 8 periods.
        ("Fig. 6", "last period -68.0%"),
        ("Fig. 7", "myopic +8.0%; sts +2.0%; stm +1.0%"),
        ("Fig. 7", "stm_q over stm +3.0%"),
        ("Fig. 8", "sts at 1 +40.0%; stm at 1.5 +5.0%; sts at 3 -2.0%"),
        ("Fig. 9", "beta 2.5 less 1.5 +2.00 t"),
        ("Fig. A1", "routing +1.0%; collected +0.50 t"),
        ("Fig. A2", "stm +50.0%; sts +60.0%; myopic +40.0%"),
        ("Fig. A2", "myopic over stm +2.0%"),
        ("Fig. A3", "nearest is sts at 2 +4.0%"),
        ("Fig. A4", "stm at 100 -5.0%; sts at 250 -2.0%; myopic at 500 -4.0%"),
        ("Fig. A4", "stm +75.0%; sts +80.0%; myopic +90.0%"),
    ]  # fmt: skip


def cost_edges():
    """The claim, a configuration, the cost at which the claim turns, and the side on which it holds."""

    def edge(words, part, family, policy, value, side, factor, other, other_value=None):
        return words, (part, family, policy, value), factor * COSTS[part, family, other, other_value], side

    for family in (SA, UK):
        yield edge("best single", "intra_period", family, "sts", None, DOWN, 1, "myopic")
        for rule in RULES:
            yield edge("best single", "intra_period", family, rule, None, UP, 1, "myopic")
        for policy in ("sts", "myopic", "sts_m", "myopic_m", "quality_m", "volume_m", "distance_m"):
            yield edge("every benchmark", "multi_period", family, policy, None, UP, 1, "stm")
        yield edge("are close", "multi_period", family, "sts", None, UP, 0.95, "myopic_m")
        yield edge("are close", "multi_period", family, "sts", None, DOWN, 1.05, "myopic_m")
        yield edge("clearly beats", "multi_period", family, "sts_m", None, UP, 1.05, "stm")
    for rule in ("quality", "volume"):
        yield edge("particularly badly", "intra_period", UK, rule, None, DOWN, 1, "distance")
    # With 20% saved in the UK, a mean of 14.83% takes 9.66% here, and one of 20.83% takes 21.66%.
    yield edge("17.83%", "intra_period", SA, "sts", None, DOWN, 0.9034, "myopic")
    yield edge("17.83%", "intra_period", SA, "sts", None, UP, 0.7834, "myopic")
    yield edge("STM(q)", "cov", SA, "stm_q", 0.5, UP, 1.015, "stm", 0.5)
    yield edge("STM(q)", "cov", SA, "stm_q", 0.5, DOWN, 1.045, "stm", 0.5)
    yield edge("below beta 2", "beta", SA, "stm", 1.5, UP, 1, "stm", 2)
    yield edge("at 20 t", "vehicle_capacity", SA, "myopic", 20, UP, 0.95, "stm", 10)
    yield edge("at 20 t", "vehicle_capacity", SA, "myopic", 20, DOWN, 1.05, "stm", 10)
    for policy in MAIN:
        yield edge("vary more", "cov", SA, policy, 0.5, UP if policy == "myopic" else DOWN, 1.03, policy, 0)
        yield edge("below beta 2", "beta", SA, policy, 1, UP, 1, policy, 2)
        yield edge("below beta 2", "beta", SA, policy, 3, UP, 0.97, policy, 2)
        yield edge("Trucks of 5", "vehicle_capacity", SA, policy, 5, UP, 1.2, policy, 10)
        for price in (100, 250, 500, 2000):
            yield edge("are stable", "backorder_cost", SA, policy, price, UP, 0.9, policy, 1000)
            yield edge("are stable", "backorder_cost", SA, policy, price, DOWN, 1.1, policy, 1000)
    for price in (0.5, 1, 1.5, 2, 2.5, 3):
        for policy in ("sts", "myopic"):
            yield edge("every routing", "routing_cost", SA, policy, price, UP, 1, "stm", price)


def test_each_limit_on_a_cost_decides_its_claim_alone():
    for words, key, edge, side in cost_edges():
        found = [judged(words, World({key: edge + step * side}, only=key[0])) for step in (0.001, -0.001)]
        assert found == [HOLDS, FAILS], (words, key)


def period_edges():
    """As above, with the column of ``periods``, and its two values as a function of the distance."""
    first = "intra_period", SA, "sts", None
    yield "In period 1", first, "routing_cost", lambda step: [490 + step, 0]
    yield "In period 1", first, "routing_cost", lambda step: [510 - step, 0]
    yield "In period 1", first, "collected", lambda step: [12.25 + step, 0]
    yield "In period 1", first, "collected", lambda step: [12.75 - step, 0]
    for beta in (1, 1.5):
        yield "Low beta", ("beta", SA, "stm", beta), "collected", lambda step: [0, 6 - step]
    for beta in (2.5, 3):
        yield "Low beta", ("beta", SA, "stm", beta), "collected", lambda step: [0, 2 + step]
    for policy in MAIN:
        yield "buy instead", ("backorder_cost", SA, policy, 50), "backorder", lambda step: [4, 16 + step]


def test_each_limit_on_the_periods_decides_its_claim_alone():
    for words, key, column, values in period_edges():
        changes = [{key: PERIODS[key] | {column: values(step)}} for step in (0.001, -0.001)]
        found = [judged(words, World(periods=change, only=key[0])) for change in changes]
        assert found == [HOLDS, FAILS], (words, key, column)


def every_supplier(**marks):
    """Patterns of 200 periods, in which one visit is half a point."""
    return {name: marks.get(name, "").ljust(200, ".") for name in VOLUMES}


@pytest.mark.parametrize(
    ("words", "visits", "expected"),
    [
        ("A and D", {SA: {"C": "xxxxxxx."}}, FAILS),
        ("A and D", {SA: {"A": "xxxx...."}}, FAILS),
        ("A and D", {SA: every_supplier(A="x" * 50, C="x" * 49, D="x" * 50)}, HOLDS),
        # A and D lead, but the far suppliers C and E get nothing: distance explains more than volume.
        ("A and D", {SA: every_supplier(A="x" * 11, B="x" * 10, D="x" * 11, F="x" * 10)}, FAILS),
        ("counts for more", {UK: VISITS[SA]}, FAILS),
        # Visiting the far suppliers most is as strong a tie to distance as visiting them least.
        (
            "counts for more",
            {UK: every_supplier(**{name: "x" * far for name, far in MINUTES.items()})},
            HOLDS,
        ),
        ("mid-horizon", {SA: {"B": "xx....x.", "E": "..x.....", "F": "...xx..."}}, FAILS),
        ("mid-horizon", {SA: every_supplier(E="." * 50 + "x")}, HOLDS),
        ("mid-horizon", {SA: every_supplier(E="." * 149 + "x")}, HOLDS),
        ("mid-horizon", {SA: every_supplier(E="." * 49 + "x", C="." * 90 + "xxx")}, FAILS),
        ("mid-horizon", {SA: every_supplier(E="." * 150 + "x")}, FAILS),
        # Of six periods, the second and the fifth lie on the middle half's edge, and count as outside.
        ("mid-horizon", {SA: dict.fromkeys(VOLUMES, ".x..x.")}, FAILS),
        # 3 visits in the last period, against a mean of 4 and of 4.005.
        ("last period", {SA: every_supplier(**dict.fromkeys("ABC", "x" * 200), D="x" * 199, E="x")}, FAILS),
        ("last period", {SA: every_supplier(**dict.fromkeys("ABC", "x" * 200), D="x" * 199, E="xx")}, HOLDS),
    ],
)
def test_the_pattern_of_visits_decides_its_claims(words, visits, expected):
    assert judged(words, World(visits=visits, only="suppliers")) == expected


def test_a_claim_is_decided_and_shown_by_its_weakest_limit():
    def row(**costs):
        changed = {("intra_period", SA, policy, None): cost for policy, cost in costs.items()}
        return check_claims(World(changed, only="intra_period")).iloc[0]

    # Myopic costs 75, 100 and 125. Quality is far dearer on average, and yet cannot be told from it.
    noisy = [40, 500, 60]
    assert row(quality=noisy)["verdict"] == OPEN
    assert "; quality over myopic +100.0 ± " in row(quality=noisy)["ours"]
    # A failed limit counts before an open one, even if that has the lower mean.
    failed = row(quality=[5, 200, 5], distance=99)
    assert failed["verdict"] == FAILS
    assert "; distance over myopic -1.0 ± 0.0% (fails);" in failed["ours"]


@pytest.mark.parametrize(
    ("world", "number", "needed"),
    [
        ({"only": "beta"}, 0, "myopic on sachsen_anhalt in intra_period"),
        ({"costs": {("intra_period", UK, "volume", None): None}}, 1, "volume on uk in intra_period"),
        ({"replications": 1}, 2, "two replications"),
        ({"supplier_traces": False}, 6, "supplier_traces=true"),
    ],
)
def test_a_claim_that_lacks_results_says_what_it_needs(world, number, needed):
    row = check_claims(World(**world)).iloc[number]
    assert (row["ours"], row["verdict"]) == (f"needs {needed}", OPEN)
    assert (row["paper"], row["rule"]) == (CLAIMS[number].paper, CLAIMS[number].rule)


def test_only_the_replications_of_a_claims_own_part_count():
    longer = {("intra_period", UK, "distance", None): [270, 360, 450, 1]}
    assert judged("particularly badly", World(longer, only="intra_period")) == HOLDS


def test_the_weakest_of_met_limits_is_that_with_the_lowest_mean():
    # Without the first replication, the order would be the other way round.
    limits = [Limit("higher", leave_one_out([13, 10, 10]), 0), Limit("lower", leave_one_out([9, 11, 11]), 0)]
    assert weakest(limits).name == "lower"


def test_visits_that_differ_between_replications_give_intervals():
    ours = check_claims(World(only="suppliers", first_visits={"E": "xxxxx..x"}))["ours"]
    # The first replication has 7 of 12 visits in the middle and 4 of 12 outside: 25, 33.3 and 33.3 points.
    assert ours[8] == "middle less outside +30.56 ± 11.95 points"
    # The last period has 4 of 80 visits. Without one replication, it has 2 of 50 or, twice, 3 of 55.
    assert ours[9] == f"last period -60.0 ± {4.30265 * 2 / 3 * 800 * (3 / 55 - 2 / 50):.1f}%"


def test_after_a_run_until_precise_a_limit_uses_all_replications_that_its_configurations_share():
    costs = {
        ("intra_period", SA, "myopic", None): [100, 100, 100, 150, 150],
        ("intra_period", SA, "sts", None): [100] * 5,
    }
    claims = check_claims(World(costs, refined=dict.fromkeys(costs, 5)))
    within_family = claims["ours"][0].split("; ")[0]
    assert within_family.startswith("SA: myopic over sts +20.0 ±")
    assert within_family.endswith("over 5 replications")
    # The UK has three. In those, STS saves nothing in Sachsen-Anhalt and 20% in the UK.
    assert claims["ours"][2].startswith("saving +10.0 ± 0.0%")
    assert claims["ours"][2].endswith("over 3 replications")
