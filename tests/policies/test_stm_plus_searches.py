"""Which search runs, and that each keeps its numbers."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from recycle.errors import InputError
from recycle.instances import load_instance
from recycle.policies import run_replication
from recycle.policies.stm_plus import StmPlus
from recycle.tracking.content import Contents
from tests.policies.test_stm_plus_many_trips import bins
from tests.policies.test_stm_plus_whole_model import amounts_of
from tests.released.test_numbers import ON_THE_RELEASES_PLATFORM

CONTAINERS = {"container_periods": 4, "overflow_cost": 100}

# The costs are those of release a1db48b, in replication 1.
RELEASED = [
    ("paper_model", load_instance(known_losses=False, periods=6), 2955.3),
    ("paper_model+whole_model", load_instance(periods=8, max_routes=2), 3669.3000000000006),
    ("whole_model", load_instance(**CONTAINERS, periods=5, known_losses=False), 3438.217841172832),
    ("whole_model", load_instance(holding_cost=3, periods=5), 2550.337599505239),
    ("many_trips", bins(2, 20, periods=4, known_losses=False, holding_cost=1), 4159.749983925714),
    ("many_trips+whole_model", bins(0, 20, max_routes=10, initial_stock=100, periods=3), 5842.900185851326),
]


@pytest.mark.parametrize(("search", "instance", "cost"), RELEASED)
def test_each_search_keeps_its_released_numbers(search, instance, cost):
    policy = StmPlus(effort=0.3)
    assert policy.choices_for(instance) == {"search": search}
    tolerance = 1e-13 if ON_THE_RELEASES_PLATFORM else 0.1
    assert run_replication(instance, policy, 1).total_cost == pytest.approx(cost, rel=tolerance)


@pytest.mark.parametrize(
    ("instance", "usual", "other"),
    [
        (load_instance(periods=4), "paper_model", "whole_model"),
        (bins(0, 20, periods=4), "many_trips", "whole_model"),
        (bins(0, 20, periods=4, vehicle_capacity=30), "whole_model", "many_trips"),
    ],
)
def test_the_named_search_is_the_one_that_runs(instance, usual, other):
    auto, same, different = (
        amounts_of(run_replication(instance, StmPlus(effort=0.1, search=search)))
        for search in ("auto", usual, other)
    )
    assert np.array_equal(auto, same)
    assert not np.array_equal(auto, different)


@pytest.mark.parametrize(
    ("search", "keys", "reason"),
    [
        ("paper_model", {"demand": 0}, "instance.demand is 0"),
        ("paper_model", CONTAINERS, "has containers"),
        ("paper_model", {"holding_cost": -1}, "holding costs"),
        ("paper_model", {"max_routes": 8}, "instance.max_routes=8"),
        ("many_trips", {"demand": 7}, "instance.demand is 7"),
        ("many_trips", {"demand": 0, "max_routes": 8}, "instance.max_routes=8"),
        ("many_trips", {"demand": 0, "processing_capacity": 80}, "instance.processing_capacity=80"),
    ],
)
def test_a_search_that_cannot_handle_the_instance_is_refused(search, keys, reason):
    with pytest.raises(InputError, match=f"search={search} .*{reason}.*use auto or whole_model"):
        run_replication(load_instance(**keys), StmPlus(search=search))


def test_a_fleet_with_a_vehicle_for_each_site_is_no_limit():
    instance = load_instance()
    assert StmPlus().choices_for(replace(instance, max_routes=instance.size)) == {"search": "paper_model"}


SMALL = ("policy=stm_plus", "policy.effort=0.1", "instance.periods=2", "replications=2")


def test_a_sweep_records_the_search_and_warns_where_it_changes(sweep):
    results = sweep(*SMALL, "+grid={instance.holding_cost:[0,1],policy:[stm_plus,volume]}")
    chosen = results.summary.set_index(["policy", "instance.holding_cost"])["chosen.search"]
    assert chosen["stm_plus"].to_dict() == {0: "paper_model", 1: "whole_model"}
    assert chosen["volume"].isna().all()
    (warning,) = (each for each in results.manifest.warnings if "policy.search" in each)
    assert "(paper_model, whole_model)" in warning

    contents = Contents(results)
    logged = [contents.of(each).params.get("chosen.search") for each in results.summary["config_id"]]
    assert logged == [None if each is pd.NA else each for each in results.summary["chosen.search"]]


def test_searches_can_be_compared_in_a_sweep_and_auto_keeps_its_id(sweep):
    results = sweep(*SMALL, "+grid={policy.search:[auto,paper_model,whole_model]}")
    assert results.summary["chosen.search"].tolist() == ["paper_model", "paper_model", "whole_model"]
    assert results.summary["config_id"].is_unique
    assert not any("policy.search" in each for each in results.manifest.warnings)
    assert sweep(*SMALL).summary["config_id"][0] == results.summary["config_id"][0]


def test_a_sweep_refuses_a_search_before_any_work(refusal, tmp_path):
    line = refusal(*SMALL, "policy.search=paper_model", "+grid={instance.holding_cost:[0,1]}")
    assert "policy.search=paper_model does not see holding costs" in line
    assert not list(tmp_path.rglob("*.parquet"))
    assert "policy.search must be one of auto, paper_model" in refusal(*SMALL, "policy.search=best")


def test_each_search_that_may_run_is_warmed_up():
    instance = bins(0, 20, max_routes=10)
    runs = StmPlus().warm_ups(instance, load_instance(periods=2))
    assert [policy.choices_for(toy)["search"] for toy, policy in runs] == ["many_trips", "whole_model"]
