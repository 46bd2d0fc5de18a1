import itertools
import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from recycle._support.paths import DATA
from recycle.errors import InputError
from recycle.instances import load_instance
from recycle.policies import Rule, Sts, run_replication
from recycle.results import load_results

GRID = "+grid={instance.beta:[1,2],policy:[stm,sts,quality]}"


def test_every_cost_follows_from_the_suppliers_table_and_the_instance_files(sweep):
    results = sweep(GRID)
    travel = pd.read_csv(DATA / "sachsen_anhalt" / "travel.csv", index_col=0)
    suppliers, periods = (
        pd.read_parquet(results.folder / f"{name}.parquet") for name in ("suppliers", "periods")
    )
    assert (suppliers["route"].isna() == (suppliers["amount"] == 0)).all()

    lines = []
    for (config_id, replication, period), rows in suppliers.groupby(
        ["config_id", "replication", "period"], sort=False
    ):
        net = -10.0 if period == 1 else lines[-1]["next"]
        routes = [
            ["depot", *stops.sort_values("stop")["supplier"], "depot"] for _, stops in rows.groupby("route")
        ]
        driving = sum(travel.loc[a, b] for route in routes for a, b in zip(route, route[1:], strict=False))  # noqa: RUF007
        usable = (rows["amount"] * (1 - rows["loss"])).sum()
        lines.append(
            {"config_id": config_id, "replication": replication, "period": period, "net_inventory": net}
            | {"collected": rows["amount"].sum(), "usable": usable, "vehicles": len(routes)}
            | {
                "routing_cost": 1.5 * (driving + 30 * rows["route"].count()),
                "next": max(0, net + usable) - 10,
            }
            | {"backorder": max(0, -net - usable), "backorder_cost": 1000 * max(0, -net - usable)}
        )
    expected = pd.DataFrame(lines)
    pd.testing.assert_frame_equal(periods, expected[periods.columns], check_dtype=False, atol=1e-5)
    totals = expected.groupby(["config_id", "replication"], sort=False)[
        ["routing_cost", "backorder_cost"]
    ].sum()
    assert results.replications["total_cost"].to_numpy() == pytest.approx(totals.sum(axis=1).to_numpy())


def test_summaries_agree_with_scipy_on_the_long_tables(sweep, monkeypatch):
    monkeypatch.setattr("recycle.sweep.store.stored_batches.BATCH_ROWS", 500)
    results = sweep(GRID, "replications=7", "baseline=sts")
    costs = dict(list(results.replications.groupby("config_id")["total_cost"]))
    for row in results.comparisons.itertuples():
        assert (row.ci_low, row.ci_high) == pytest.approx(
            stats.ttest_1samp(costs[row.config_id], 0).confidence_interval()
        )
        if row.policy != "sts":
            paired = stats.ttest_rel(costs[row.config_id], costs[row.baseline_id]).confidence_interval()
            assert (row.difference_low, row.difference_high) == pytest.approx(paired)
    assert results.comparisons["best"].tolist() == [True, False, False] * 2
    assert (results.compare("stm")["difference"] >= 0).all()

    config_id = results.summary["config_id"].iloc[3]
    collected = results.table("periods", config_id=config_id, period=5)["collected"]
    trace = results.table("traces", config_id=config_id, period=5, quantity="capacity_use").iloc[0]
    assert (trace["ci_low"], trace["ci_high"]) == pytest.approx(
        stats.ttest_1samp(collected / 20, 0).confidence_interval()
    )
    visits = results.table("visits", config_id=config_id, period=0, supplier="D")["share"].item()
    assert visits == pytest.approx(
        results.table("suppliers", config_id=config_id, supplier="D")["route"].notna().mean()
    )


def test_policies_meet_the_same_luck_and_a_notebook_gets_the_same_numbers(sweep):
    results = sweep("+grid={policy:[sts,quality]}", "seed=4")
    first, second = np.split(results.table("suppliers")["loss"].to_numpy(), 2)
    assert (first == second).all()
    assert (
        results.replications["total_cost"][2] == run_replication(load_instance(), Sts(), 2, seed=4).total_cost
    )


def test_supplier_traces_can_be_left_out_and_added_later(sweep):
    lean = sweep("policy=volume", "supplier_traces=false")
    periods = lean.table("periods")
    with pytest.raises(InputError, match="supplier_traces=false"):
        lean.table("suppliers")
    full = sweep("policy=volume")
    assert len(full.table("suppliers")) == 3 * 20 * 9
    assert full.table("periods").equals(periods)


def test_the_bound_is_shared_by_policies_and_lies_below_them(sweep, capsys):
    results = sweep("+grid={policy:[stm,volume]}", "bound=true", "instance.periods=4", "router=pyvrp")
    assert "Computed 9 replications" in capsys.readouterr().err
    rows = results.replications
    assert (rows["lower_bound"] <= rows["total_cost"]).all()
    assert rows["lower_bound"].nunique() == 3
    means = rows.groupby("config_id", sort=False).mean()
    assert results.summary["gap"].tolist() == pytest.approx(
        (1 - means["lower_bound"] / means["total_cost"]).tolist()
    )


def test_provenance_records_versions_seeds_and_data(sweep):
    record = json.loads((sweep("policy=volume", "+grid={seed:[1,5]}").folder / "provenance.json").read_text())
    assert record["seeds"] == [1, 5]
    assert record["packages"]["numpy"] == np.__version__
    assert record["data"][0]["sha256"] == load_instance().network.digest


def test_a_newer_format_and_a_damaged_table_are_refused_clearly(sweep):
    folder = sweep("policy=volume").folder
    (folder / "periods.parquet").write_bytes(b"nonsense")
    with pytest.raises(InputError, match="damaged"):
        load_results(folder).table("periods")
    (folder / "sweep.json").write_text('{"format": 99}')
    with pytest.raises(InputError, match="has format 99"):
        load_results(folder)


def test_decision_times_are_milliseconds_of_processor_time_per_period(python_sweep, monkeypatch):
    # A clock that advances by 4 ms whenever it is read, so that the test times nothing.
    ticks = itertools.count(step=0.004)
    monkeypatch.setattr("time.thread_time", lambda: next(ticks))
    results = python_sweep(
        {"policy": "volume_m", "tune": {"policy.surplus": [0, 1]}, "tuning.replications": 2}
    )
    assert results.timings["stage"].tolist() == ["evaluation", "tuning", "tuning"]
    assert results.timings["decision_ms"].tolist() == pytest.approx([4, 4, 4])


def test_a_cost_that_some_configurations_have_is_in_every_table_and_in_tuning(python_sweep):
    more = {"overflow_cost": 50, "holding_cost": 20}
    study = {"policy": "volume_m", "grid": {"instance.container_periods": [None, 2]}, "instance": more}
    results = python_sweep(study | {"tune": {"policy.surplus": [0.5]}, "tuning.replications": 2})
    instances = [load_instance(container_periods=size, **more) for size in (None, 2)]
    traces = [run_replication(each, Rule("volume", 0.5), r) for each in instances for r in range(3)]
    for name in ("overflow_cost", "holding_cost", "total_cost"):
        assert results.replications[name].tolist() == [getattr(trace, name) for trace in traces]
    overflow = results.table("periods").groupby("config_id", sort=False)["overflow"].sum() / 3
    assert results.summary["overflow_cost"].tolist() == pytest.approx((50 * overflow).tolist())
    assert overflow.tolist()[0] == 0 < overflow.tolist()[1]
    by_period = results.table("traces", quantity="total_cost").groupby("config_id", sort=False)["mean"].sum()
    assert by_period.tolist() == pytest.approx(results.summary["mean_cost"].tolist())
    tuning = [
        [run_replication(each, Rule("volume", 0.5), r, stage="tuning").total_cost for r in range(2)]
        for each in instances
    ]
    assert results.table("tuning")["mean_cost"].tolist() == pytest.approx(np.mean(tuning, axis=1))
    assert json.loads((results.folder / "sweep.json").read_text())["format"] == 2
