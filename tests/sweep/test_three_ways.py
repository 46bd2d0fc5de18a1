"""Random studies give the same tables as a grid, as a multirun and from Python."""

import json

import numpy as np
import pandas as pd
import pytest

from recycle.instances import load_instance
from recycle.policies import Myopic, Rule, Stm, run_replication

POLICIES = {
    "volume": lambda surplus: Rule("volume"),
    "quality_m": lambda surplus: Rule("quality", surplus),
    "distance_m": lambda surplus: Rule("distance", surplus),
    "myopic_m": lambda surplus: Myopic(surplus=surplus),
    "stm": lambda surplus: Stm(),
}
VALUES = {
    "instance.beta": [1, 1.5, 2.5],
    "instance.loss_cov": [0, 0.3],
    "instance.service_minutes": [0, 10, 45],
    "instance.container_periods": [2, 5],
    "instance.supply": ["normal", "gamma"],
    "policy.surplus": [0, 0.3, 2],
    "seed": [0, 7, 11],
}
TABLES = ("summary", "comparisons", "replications", "periods", "suppliers", "traces", "visits", "sites")


def random_study(rng):
    def some(values, count):
        return [values[place] for place in rng.permutation(len(values))[:count]]

    # One of any four has a surplus, and the multirun's order is the grid's if the groups come first.
    grid = {"policy": ["quality_m", *some(["volume", "distance_m", "myopic_m", "stm"], 1)]}
    if rng.random() < 0.3:
        grid = {"instance": some(["uk", "sachsen_anhalt"], 2)} | grid
    swept, fixed = np.split(np.array(some(list(VALUES), 4)), [rng.integers(1, 3)])
    grid |= {str(key): some(VALUES[key], 2) for key in swept}
    keys = {str(key): some(VALUES[key], 1)[0] for key in fixed} | {
        "instance.periods": int(rng.integers(2, 5))
    }
    keys["instance.overflow_cost"] = 3
    if rng.random() < 0.5:
        keys["instance.initial_stock"] = "${instance.beta}"
    return grid, keys


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (1, 2, 3))])
def test_all_ways_in_agree_with_each_other_and_with_run_replication(seed, sweep, python_sweep, tmp_path):
    grid, keys = random_study(np.random.default_rng(seed))
    typed = [f"{key}={value}" for key, value in keys.items()]
    lists = {key: ",".join(map(str, values)) for key, values in grid.items()}
    as_grid = "+grid={" + ",".join(f"{key}:[{values}]" for key, values in lists.items()) + "}"
    as_multirun = [f"{key}={values}" for key, values in lists.items()]
    # Each has a store of its own, so that each computes its numbers.
    first = sweep(as_grid, *typed, f"output_dir='{tmp_path}/grid'", load="grid/default")
    second = sweep("-m", *as_multirun, *typed, f"output_dir='{tmp_path}/multirun'", load="multirun/default")
    third = python_sweep(keys | {"grid": grid})
    for name in TABLES:
        pd.testing.assert_frame_equal(second.table(name), first.table(name), check_exact=True)
        pd.testing.assert_frame_equal(third.table(name), first.table(name), check_exact=True)

    # The expected rows are worked out from the study as written, and not from the sweep's own record.
    expected = {}
    for point in pd.MultiIndex.from_product(grid.values()):
        values = keys | dict(zip(grid, point, strict=True))
        if "instance.initial_stock" in values:
            values["instance.initial_stock"] = values.get("instance.beta", 2)
        settings = {key.partition(".")[2]: value for key, value in values.items() if "instance." in key}
        instance = load_instance(values.get("instance", "sachsen_anhalt"), **settings)
        policy = POLICIES[values["policy"]](values.get("policy.surplus", 0.5))
        name = json.dumps([values.get("instance"), settings, repr(policy), values.get("seed")], default=float)
        expected[name] = [
            run_replication(instance, policy, r, seed=values.get("seed", 0)).total_cost for r in range(3)
        ]
    assert first.replications["total_cost"].tolist() == [
        cost for costs in expected.values() for cost in costs
    ]
