"""Variants in sweeps: their keys, tables and store, and what is refused."""

import json
import shutil
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import ttest_rel

from recycle._support.paths import CONF
from recycle.errors import ConfigurationsFailed, InputError
from recycle.instances import load_instance
from recycle.plan.__main__ import main as plan
from recycle.policies import Rule, run_replication
from recycle.problem import Quantity, Variant
from recycle.sweep.config.python import study_from_python
from recycle.variants import Combined, ConsistentVisits, DriftingQuality, UncertainDemand, UnseenStocks, Yard

EXAMPLE = Path(__file__).parents[2] / "examples" / "own_variant"
SMALL = "policy=volume_m", "instance.periods=6", "instance.beta=1.2"


def ids(*arguments):
    study = study_from_python(None, list(arguments), None)
    return [(each.config_id, each.job.request_key, each.command()) for each in study.candidates()]


def test_no_variant_changes_no_id_and_each_variant_and_value_has_its_own():
    assert ids("variant=none") == ids()
    found = ids("+grid={variant:[none,yard,flexible_capacity],variant.size:[0,1]}")
    assert found[0] == ids()[0] and "variant" not in found[0][2]
    assert [len(set(column)) for column in zip(*found, strict=True)] == [4, 4, 4]
    assert found[1][:2] == ids("variant=yard", "variant.size=0")[0][:2]


def test_a_primary_config_from_before_variants_still_runs(sweep, tmp_path):
    own = shutil.copytree(CONF, tmp_path / "conf", ignore=shutil.ignore_patterns("variant"))
    (own / "config.yaml").write_text((own / "config.yaml").read_text().replace("  - variant: none\n", ""))
    assert "variant" not in sweep(f"--config-path={own}", *SMALL).summary


def test_the_tables_have_each_variants_columns_and_rivals_share_a_variant(sweep, capsys):
    grid = (
        "+grid={variant:[yard,none,consistent_visits],variant.holding_cost:[3,9],policy:[volume_m,quality]}"
    )
    results = sweep(*SMALL[1:], grid, "variant.cycle=2")
    summary = results.summary.set_index("config_id")
    compared = results.comparisons
    assert compared["baseline_id"].value_counts().tolist() == [2] * 4
    assert summary["variant"][compared["baseline_id"]].tolist() == compared["variant"].tolist()

    instance = load_instance(periods=6, beta=1.2)
    variants = Yard(holding_cost=3), Yard(holding_cost=9), None, ConsistentVisits(cycle=2)
    own = summary[summary["policy"] == "quality"]
    for (config_id, row), variant in zip(own.iterrows(), variants, strict=True):
        traces = [run_replication(instance, Rule("quality"), number, variant=variant) for number in range(3)]
        costs = results.table("replications", config_id=config_id)["total_cost"]
        assert costs.tolist() == [trace.total_cost for trace in traces]
        terms = row[["routing_cost", "backorder_cost", "yard_cost", "change_cost"]]
        assert terms.sum() == pytest.approx(row["mean_cost"])
        periods = results.table("periods", config_id=config_id, replication=0)
        for name, otherwise in ("capacity", instance.processing_capacity), ("yard", 0), ("changes", 0):
            assert periods[name].tolist() == [getattr(each, name, otherwise) for each in traces[0].periods]
    assert (summary[["yard_cost", "change_cost"]].max() > 0).all()

    effects = results.table("variant_effects")
    assert len(effects) == 6 and set(summary["variant"][effects["reference_id"]]) == {"none"}
    assert summary["policy"][effects["reference_id"]].tolist() == effects["policy"].tolist()
    last = effects.iloc[-1]
    pair = [
        results.table("replications", config_id=last[each])["total_cost"]
        for each in ("config_id", "reference_id")
    ]
    assert last[["difference_low", "difference_high"]].tolist() == pytest.approx(
        ttest_rel(*pair).confidence_interval()
    )
    assert f"{last['difference']:+,.0f} ± " in capsys.readouterr().out
    assert json.loads((results.folder / "sweep.json").read_text())["format"] == 3


def test_a_reference_keeps_the_variants_other_keys(sweep):
    grid = "+grid={variant.cycle:[1,2],variant.penalty:[9,0]}"
    results = sweep(*SMALL, "variant=consistent_visits", grid, "+reference={variant.penalty:0}")
    effects = results.table("variant_effects")
    references = results.summary.set_index("config_id").loc[effects["reference_id"]]
    assert references[["variant.cycle", "variant.penalty"]].to_numpy().tolist() == [[1, 0], [2, 0]]
    paid = results.summary.set_index("config_id")["change_cost"][effects["config_id"]]
    assert effects["difference"].tolist() == pytest.approx(paid.tolist())


@dataclass
class Fee(Variant):
    """Charges for each vehicle."""

    price: float = 1.0
    name: str = "fee"
    unit: str = "money"

    @property
    def quantities(self):
        return [Quantity(self.name, "Fee", self.unit)]

    def end_period(self, collection, instance, rng):
        return {self.name: self.price * len(collection.decision.routes)}


def test_objects_are_tuned_and_measured_with_their_costs(python_sweep):
    def everything(trace, instance):
        return trace.total_cost

    def fees(trace, instance):
        return trace.total("fee")

    config = {"policy": "volume_m", "tune": {"policy.surplus": [0, 1]}, "tuning.replications": 3}
    config |= {"grid": {"variant": [Fee(0), Fee(-1e5)]}, "metrics": [everything, fees], "instance.periods": 1}
    results = python_sweep(config | {"instance.backorder_cost": 0})
    assert results.summary[["variant.price", "policy.surplus"]].to_numpy().tolist() == [[0, 0], [-1e5, 1]]
    table = results.replications
    assert table["everything"].tolist() == table["total_cost"].tolist()
    assert table["fees"].tolist() == table["fee"].tolist()
    assert len(results.table("variant_effects")) == 1


def test_a_variant_without_a_plant_or_a_limit_has_no_mean_capacity(python_sweep):
    config = {"policy": "threshold", "instance.demand": 0, "instance.periods": 3, "variant": Yard()}
    results = python_sweep(config)
    assert results.summary["variant"].tolist() == ["yard"]
    assert np.isinf(results.table("periods")["capacity"]).all()
    assert results.table("traces", quantity="capacity")["mean"].isna().all()


def test_the_tutorials_variant_reaches_the_report(sweep):
    grid = "+grid={variant.rate:[0,0.2],policy:[volume,quality]}"
    results = sweep(f"--config-dir={EXAMPLE}", "variant=spoilage", "instance.periods=3", grid, "report=true")
    sys.modules.pop("spoilage")
    page = (results.folder / "report.html").read_text("utf-8")
    assert "routing, backorders and disposal" in page and "vs reference" in page
    traces = results.figures()["default-traces-sachsen_anhalt"]
    assert "Spoiled (t)" in [axes.get_ylabel() for axes in traces.axes]
    tutorial = (EXAMPLE.parents[1] / "docs" / "variants.md").read_text("utf-8")
    assert (EXAMPLE / "spoilage.py").read_text("utf-8") in tutorial


def test_stored_results_follow_a_variants_code_and_the_files_that_it_reads(sweep, user, capsys):
    code = """
        from pathlib import Path
        from recycle.problem import Quantity, Variant

        class Toll(Variant):
            quantities = (Quantity("toll", "Toll", "money"),)

            def end_period(self, collection, instance, rng):
                return {"toll": FACTOR * float(Path(__file__).with_name("toll.txt").read_text())}
    """
    user.write("variant/toll.yaml", "_target_: tolls.Toll")

    def run(factor, price):
        user.write("tolls.py", code.replace("FACTOR", str(factor)))
        user.write("toll.txt", str(price))
        user.forget()
        toll = sweep(user.flag, "variant=toll", *SMALL).summary["toll"].item()
        return toll, len(list((user.path.parent / "_store").rglob("*.parquet")))

    first, again, other_file, other_code = run(1, 2), run(1, 2), run(1, 3), run(5, 3)
    assert [toll for toll, _ in (first, again, other_file, other_code)] == [12, 12, 18, 90]
    assert 0 < first[1] == again[1] < other_file[1] < other_code[1]


def test_dry_run_and_debug_work_under_a_variant(sweep, capsys):
    sweep(*SMALL, "variant=yard", "dry_run=true", load=None)
    assert "3 replications to compute" in capsys.readouterr().out
    sweep("policy=quality", *SMALL[1:], "variant=consistent_visits", "debug.replication=1", load=None)
    instance = load_instance(periods=6, beta=1.2)
    paid = run_replication(instance, Rule("quality"), 1, variant=ConsistentVisits()).total("change_cost")
    assert f"change cost {paid:,.2f}" in capsys.readouterr().out


def test_control_variates_keep_the_mean_and_leave_supply_out_where_stock_changes(sweep):
    arguments = f"--config-dir={EXAMPLE}", "+grid={variant:[yard,spoilage]}", "variant.rate=0.5"
    results = sweep(*arguments, *SMALL, "control_variates=true", "replications=150")
    sys.modules.pop("spoilage")
    assert results.manifest.warnings == [
        "control_variates: no control for supply in 1 configuration, since Spoilage may break the "
        "assumption 'stock' (stocks change only by collection and supply); if it does not, list that in its "
        "assumptions_kept"
    ]
    for _, own in results.replications.groupby("config_id"):
        assert not own["adjusted_cost"].equals(own["total_cost"])
        assert ttest_rel(own["adjusted_cost"], own["total_cost"]).pvalue > 0.01


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["variant=yard", "bound=true"], "bound=true cannot be used with variant=yard"),
        (["+grid={variant:[none,yard]}", "bound=true"], "bound=true cannot be used with variant=yard"),
        (["variant=uncertain_demand", "bound=true"], "every period has the instance's demand"),
        (["variant=unseen_stocks", "policy=stm_plus"], "policy=stm_plus cannot be used with variant=unseen"),
        (["variant=combined", "variant.variants=3"], "variant.variants must be a list of variants"),
        (["variant=yard", "variant.size=-1"], "variant.size must be a number from 0"),
        (["variant=yard", "variant.cov=1"], "variant.cov is unknown; variant has size, holding_cost"),
        (["variant.size=1"], "variant.size needs a variant; choose one of"),
        (["variant=yard", "+tune={variant.size:[1,2]}"], "is not a policy's parameter"),
        (["+variant._target_=recycle.routing.SplitRouter"], "must be a subclass of recycle.problem.Variant"),
    ],
)
def test_what_cannot_be_right_is_refused(refusal, arguments, message):
    assert message in refusal(*arguments)


@pytest.mark.parametrize(
    ("config", "message"),
    [
        *(
            ({"variant": Fee(name=name)}, name)
            for name in ("mean_cost", "stock", "period", "routing", "usable")
        ),
        ({"variant": Fee(name="visits"), "metrics": ["visits"]}, "its cost visits is also a metric's column"),
        (
            {"grid": {"variant": [Fee(), Fee(unit="amount")]}},
            "the unit of fee is amount, but money in another",
        ),
    ],
)
def test_a_name_that_clashes_is_refused(python_sweep, config, message):
    with pytest.raises(InputError, match=message):
        python_sweep(config)


def test_a_cost_that_is_no_number_fails_only_its_configuration(python_sweep):
    with pytest.raises(ConfigurationsFailed, match="must give a finite number for fee") as failure:
        python_sweep(
            {"policy": "volume", "grid": {"variant": [Fee(1), Fee(1e308)]}, "instance.vehicle_capacity": 3}
        )
    assert pd.isna(failure.value.results.summary["error"]).tolist() == [True, False]


def test_plan_refuses_a_variant(monkeypatch, capsys):
    stocks = str(EXAMPLE.parent / "stocks.csv")
    monkeypatch.setattr(sys, "argv", ["plan", "instance=sachsen_anhalt", "variant=yard", "--stocks", stocks])
    with pytest.raises(SystemExit):
        plan()
    assert "variant=yard is for recycle.sweep" in capsys.readouterr().err


def test_the_tables_keep_the_truth_apart_from_what_was_seen(python_sweep):
    def overasked(trace, instance):
        return sum(
            (getattr(each, "asked", each.decision.amounts) - each.decision.amounts).sum()
            for each in trace.periods
        )

    variant = Combined([DriftingQuality(1), UncertainDemand(), UnseenStocks(0)])
    config = {"policy": "volume", "instance.periods": 4, "metrics": ["demand_met", overasked]}
    results = python_sweep(config | {"grid": {"variant": ["none", variant]}})
    instance = load_instance(periods=4)
    for config_id, own in zip(results.summary["config_id"], (None, variant), strict=True):
        trace = run_replication(instance, Rule("volume"), 1, variant=own)
        periods, suppliers, totals = (
            results.table(name, config_id=config_id, replication=1)
            for name in ("periods", "suppliers", "replications")
        )
        demands = [getattr(each, "demand", instance.demand) for each in trace.periods]
        assert periods["demand"].tolist() == demands
        assert totals["demand_met"].item() == pytest.approx(1 - trace.total("backorder") / sum(demands))
        assert totals["overasked"].item() == overasked(trace, instance)
        for period, (_, rows) in zip(trace.periods, suppliers.groupby("period"), strict=True):
            stock, amounts = period.state.stock, period.decision.amounts
            expected = [
                stock,
                amounts,
                getattr(period, "seen_stock", stock),
                getattr(period, "asked", amounts),
            ]
            assert np.array_equal(rows[["stock", "amount", "seen_stock", "asked"]].T, expected)
            assert rows["loss"][amounts > 0].tolist() == period.loss[amounts > 0].tolist()
    assert overasked(trace, instance) != 0


def test_a_combination_in_yaml_is_the_one_in_python_and_its_keys_can_be_set(sweep):
    results = sweep(*SMALL, "variant=combined", "variant.variants.1.cov=0.6", "supplier_traces=false")
    variant = Combined([DriftingQuality(), UncertainDemand(0.6), UnseenStocks()])
    trace = run_replication(load_instance(periods=6, beta=1.2), Rule("volume", 0.5), variant=variant)
    assert results.replications["total_cost"][0] == trace.total_cost


def test_bounds_hold_under_variants_that_can_only_add_to_the_cost(sweep):
    grid = "+grid={variant:[unseen_stocks,consistent_visits]}"
    table = sweep("policy=volume", "instance.periods=2", "replications=2", grid, "bound=true").replications
    assert len(table) == 4 and (table["lower_bound"] <= table["total_cost"]).all()
