"""A value that YAML or Hydra's grammar would misread is refused, warned of, or taken as typed."""

import shutil

import pytest

from recycle._support.paths import DATA
from recycle.errors import InputError
from recycle.networks.description import read_description

SHORT = "policy=volume", "instance.periods=1"
MINE = """
from recycle.policies import Rule

def make(greedy, count, country):
    return Rule("volume")
"""
OPTION = "_target_: scalars.make\ngreedy: true\ncount: 3\ncountry: AT\n"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("seed: 012", "line 2: YAML reads seed: 012 as 10"),
        ("instance: {max_route_minutes: 8:30}", "instance.max_route_minutes: 8:30 as 510"),
        ("grid: {instance.beta: [1, 1:30.5]}", "grid.instance.beta: 1:30.5 as 90.5"),
        ("variations: {late: {seed: -0_10}}", "variations.late.seed: -0_10 as -8"),
        ("grid: {instance.path: [a, 003]}", "grid.instance.path: 003 as 3"),
        ("grid: {instance: {path: [2024_01]}}", "grid.instance.path: 2024_01 as 202401"),
        ("paired: {instance.sheet: [no]}", "paired.instance.sheet: no as false"),
        ("grid: {instance.path: [0x1F]}", "0x1F as 31"),
    ],
)
def test_a_misread_value_in_an_experiment_is_refused(refusal, user, text, expected):
    user.write("experiment/mine.yaml", text)
    assert expected in refusal(user.flag, "+experiment=mine")


def test_spellings_that_mean_what_they_say_pass_in_silence(sweep, user, capsys):
    user.write("experiment/mine.yaml", "supplier_traces: no\nseed: 1_000\ninstance: {learn_losses: off}")
    results = sweep(user.flag, "+experiment=mine", *SHORT, "instance.vehicle_capacity=010", load="mine")
    [values] = (entry.values for entry in results.manifest.configurations.values())
    assert (values["seed"], values["instance.vehicle_capacity"]) == (1000, 10)
    assert not results.manifest.supplier_traces
    assert "YAML" not in capsys.readouterr().err


@pytest.mark.parametrize("choice", ["policy=mine", "+grid={policy:[volume,mine]}"])
def test_option_files_and_their_defaults_are_checked(sweep, refusal, user, capsys, choice):
    user.write("scalars.py", MINE)
    user.write("policy/mine.yaml", "defaults: [base, _self_]")
    user.write("policy/base.yaml", OPTION.replace("3", "030"))
    assert "base.yaml, line 3: YAML reads count: 030 as 24" in refusal(user.flag, choice)

    user.write("policy/base.yaml", OPTION.replace("AT", "NO"))
    sweep(user.flag, choice, "instance.periods=1")
    assert capsys.readouterr().err.count("YAML reads country: NO as false") == 1


def test_an_instances_option_file_names_its_folder_as_typed(sweep, user, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(DATA / "uk", "011")
    user.write("instance/town.yaml", "defaults: [uk, _self_]\npath: 011")
    for choice in ("instance=town", "+grid={instance:[town]}"):
        [entry] = sweep(user.flag, choice, *SHORT).manifest.configurations.values()
        assert entry.values["instance.path"].endswith("011")


@pytest.mark.parametrize(
    ("argument", "expected"),
    [
        ("policy.greedy=no", "policy.greedy=no reads as text"),
        ("+grid={policy.greedy:[true,off]}", "policy.greedy=off reads as text"),
        ("policy.count=010", "policy.count=010 reads as text"),
        ("+grid={instance.path:[2024_01]}", "grid.instance.path: 2024_01 reads as the number 202401"),
    ],
)
def test_a_misread_value_on_the_command_line_is_refused(refusal, user, argument, expected):
    user.write("scalars.py", MINE)
    user.write("policy/mine.yaml", OPTION)
    assert expected in refusal(user.flag, "policy=mine", "policy.country=NO", argument)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("unit: t\ndemand: 0120", "line 2: YAML reads demand: 0120 as 80"),
        ("season: [1, 011]", "season: 011 as 9"),
        ("period_days: 1:00", "period_days: 1:00 as 60"),
        ("demand: 1\ndemand: 2", "line 2: demand is given twice"),
        ("unit: no", "unit must be"),
    ],
)
def test_a_misread_value_in_a_network_is_refused(tmp_path, text, expected):
    (tmp_path / "network.yaml").write_text(text)
    with pytest.raises(InputError, match=expected):
        read_description(tmp_path / "network.yaml")
