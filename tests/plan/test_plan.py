from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import truncnorm

from recycle._support.quoting import path_override
from recycle.errors import InputError
from recycle.networks import read_network
from recycle.networks.tables import Reading
from recycle.plan.__main__ import main
from recycle.plan.output import stops
from recycle.plan.planning import make_plan
from recycle.plan.stocks import read_stocks
from recycle.problem import Decision
from recycle.sweep.config import compose_single

SITES = "name,role,supply_mean,supply_sd,loss_mean\nPlant,depot,,,\nA,supplier,4,1,0.2\nB,supplier,6,2,0.1\n"
USUAL = ["net", "--stocks", "stocks.csv", "--inventory"]


@dataclass
class Fixed:
    amounts: tuple[float, ...] = (5.0, 0.0)
    routes: tuple = ((0,),)

    def decide(self, state, context):
        self.periods_left = context.instance.periods - state.period + 1
        return Decision(np.array(self.amounts), self.routes)


def write_network(folder):
    folder.mkdir()
    (folder / "sites.csv").write_text(SITES)
    (folder / "travel.csv").write_text(",Plant,A,B\nPlant,0,10,20\nA,11,0,5\nB,22,6,0\n")


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_network(tmp_path / "net")
    (tmp_path / "stocks.csv").write_text("name,stock\nA,5\nB,4\n")


def plan_with(policy, inventory=0.0, left=None, *overrides):
    chosen = replace(compose_single(["instance.path=net", *overrides]), policy=policy)
    return make_plan(chosen, np.array([5.0, 4.0]), inventory, left)


def stocks(text, **options):
    Path("stocks.csv").write_text(text)
    return read_stocks(
        Path("stocks.csv"), read_network(Path("net")), "t", Reading(), [], **options
    ).amounts.tolist()


def test_stops_have_the_times_loads_and_costs_of_a_worked_example():
    table = stops(plan_with(Fixed((5.0, 3.0), ((1, 0),))), 7 * 60 + 30)
    assert table[["site", "arrive", "leave", "load", "cost"]].to_numpy().tolist() == [
        ["B", "07:50", "08:20", 3, 75],
        ["A", "08:26", "08:56", 8, 54],
        ["Plant", "09:07", "", 8, 16.5],
    ]


def test_the_risk_of_a_shortfall_agrees_with_the_loss_distribution():
    # 5 t have to yield the 3.9 t that the inventory lacks, so a loss above 22% falls short.
    plan, loss = plan_with(Fixed(), 1.1), truncnorm(-10, 10, 0.2, 0.02)
    assert plan.shortfall.chance == pytest.approx(loss.sf(0.22), abs=0.01)
    assert plan.shortfall.expected == pytest.approx(loss.expect(lambda x: 5 * (x - 0.22), lb=0.22), rel=0.06)


def test_today_is_far_from_the_end_unless_the_end_is_given():
    policy = Fixed()
    plan_with(policy, 0.0, None, "instance.periods=1")
    assert policy.periods_left > 100
    plan_with(policy, 0.0, 2)
    assert policy.periods_left == 2


def test_the_referee_stops_an_infeasible_decision():
    with pytest.raises(InputError, match=r"infeasible decision: \(2\) the amount from A"):
        plan_with(Fixed((6.0, 0.0)))


def test_a_users_own_policy_is_found_through_its_config(tmp_path, monkeypatch):
    code = "class OnlyB:\n    def decide(self, state, context):\n        return context.route([0, 2.5])\n"
    (tmp_path / "only_b_policy.py").write_text(code)
    (tmp_path / "mine" / "policy").mkdir(parents=True)
    (tmp_path / "mine" / "policy" / "only_b.yaml").write_text("_target_: only_b_policy.OnlyB\n")
    monkeypatch.syspath_prepend(tmp_path)
    main([*USUAL, "0", "policy=only_b", "--config-dir", "mine", "--output", "plan"])
    assert pd.read_csv("plan/routes.csv").loc[0, ["site", "amount"]].tolist() == ["B", 2.5]


def test_a_full_inventory_sends_no_vehicle_and_no_plan_replaces_another(capsys):
    main([*USUAL, "0", "policy=volume"])
    main([*USUAL, "50", "policy=volume"])
    assert "No vehicle leaves." in capsys.readouterr().out
    assert [len(pd.read_csv(f"outputs/plans/00{n}/routes.csv")) > 0 for n in (1, 2)] == [True, False]
    with pytest.raises(SystemExit, match="2"):
        main([*USUAL, "0", "--output", "outputs/plans/001"])


def test_the_plan_names_the_search_that_made_it(capsys):
    main([*USUAL, "0", "policy=stm_plus"])
    assert "by policy stm_plus, with search paper_model" in capsys.readouterr().out


def test_stocks_go_by_name_and_are_converted_to_the_networks_unit():
    assert stocks("Site;Stock (kg)\nb;1.500,0\nPlant;9\nA;200\nTotal;1.700\n") == [0.2, 1.5]
    assert stocks("name,stock\nA,1\nZ,2\n", missing="mean", ignore_unknown=True) == [1, 6]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,stock\nA,1\nB,\n", "no stock for 'B'.*--missing"),
        ("name,stock\nA,1\nBB,2\n", "row 3.*did you mean 'B'"),
        ("name,stock\nA,1\nB,2\na,3\n", "row 4.*also the name in row 2"),
        ("name,stock\nA,1\nB,-2\n", "row 3.*must be from 0"),
        ("name,stock\nA,1\nB,80%\n", "not a percentage"),
        ("name,stock (litres)\nA,1\nB,2\n", "is in l, but the network is in t"),
    ],
)
def test_bad_stocks_are_refused(text, message):
    with pytest.raises(InputError, match=message):
        stocks(text)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["-1"], "--inventory"),
        (["nan"], "--inventory"),
        (["0", "--start", "25:00"], "--start"),
        (["0", "sts"], "'sts'"),
    ],
)
def test_bad_options_end_in_a_short_error(capsys, words, message):
    with pytest.raises(SystemExit, match="2"):
        main([*USUAL, *words])
    assert message in capsys.readouterr().err


@pytest.mark.parametrize("name", ["2024", "null", 'a "b" [c]', "Köln\\", "${x}"])
def test_any_folder_name_survives_the_override_grammar(name):
    write_network(Path(name))
    assert compose_single([path_override(Path(name))]).instance.size == 2
