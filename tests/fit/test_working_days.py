"""A backtest's policies get the operator's days off, and a week of trucks starts on Monday."""

import re
import shlex
from datetime import date, timedelta

import pandas as pd
import pytest

from recycle.errors import InputError
from recycle.fit.__main__ import main as fit
from recycle.instances import load_instance

FIRST = date(2025, 1, 1)
HELD_OUT = 21
KEYS = {"demand": 0, "replay": True, "periods": HELD_OUT}


@pytest.fixture
def backtest(tmp_path, monkeypatch, capsys):
    """Three banks that are emptied on Mondays and Fridays. Returns the printed command's arguments."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("recycle.fit.page.write_fit_page", lambda *_: None)
    rows = ["site,date,amount (kg),latitude,longitude,street"]
    for day in (FIRST + timedelta(number) for number in range(94)):
        if day.weekday() in (0, 4):
            amount = 300 if day.weekday() == 0 else 400
            rows += [f"S{m},{day},{amount},{51.5 + m / 10},-2,{m} High Street" for m in (1, 2, 3)]
    (tmp_path / "log.csv").write_text("\n".join(rows))
    options = f"--depot 51.5,-2 --period day --records collections --container-size 0.5 --holdout {HELD_OUT}"
    fit(["log.csv", *options.split(), "--unit", "kg", "--output", "net"])
    return shlex.split(re.search(r"recycle\.sweep (.*name=backtest)", capsys.readouterr().out)[1])


def weekdays(results, policy):
    """Those on which it drove. The records end on Friday 4 April, so period 1 is a Saturday."""
    periods = results.table("periods").merge(results.summary[["config_id", "policy"]])
    return {(period + 4) % 7 for period in periods.query(f"policy == '{policy}' and vehicles > 0").period}


def test_policies_work_on_the_operators_days_unless_the_user_says_otherwise(backtest, sweep, capsys):
    arguments = [word.replace(",stm_plus", "") for word in backtest if not word.startswith("name=")]
    results = sweep(*arguments)
    assert weekdays(results, "operator") == weekdays(results, "threshold") == {0, 4}
    assert "more trucks" not in capsys.readouterr().err

    results = sweep(*arguments, "instance.trucks=[0,1,0,1,0,0,0]")
    assert weekdays(results, "threshold") == {1, 3}
    assert weekdays(results, "operator") == {0, 4}
    assert "instance.trucks=[0, 1, 0, 1, 0, 0, 0]" in " ".join(results.manifest.warnings)
    assert "in 6 periods: 3 (1 more), 7 (1 more), 10 (1 more)" in " ".join(results.manifest.warnings)

    results = sweep(*(word for word in arguments if "trucks" not in word))
    assert weekdays(results, "threshold") > {0, 4}
    assert "instance.trucks=operator gives them the same days off" in " ".join(results.manifest.warnings)


def test_the_fit_keeps_addresses_and_the_operators_days_need_a_backtest(backtest):
    assert pd.read_csv("net/sites.csv").address[1:].tolist() == [f"{m} High Street" for m in (1, 2, 3)]
    assert load_instance(path="net", trucks=[1, 2, 3, 4, 5, 6, 7], **KEYS).trucks == (6, 7, 1, 2, 3, 4, 5)
    with pytest.raises(InputError, match="trucks=operator is for a backtest"):
        load_instance(path="net", trucks="operator")
