"""Input beyond a limit is refused at once, and the message states the limit."""

import shutil
from pathlib import Path

import pytest

from recycle.errors import InputError
from recycle.networks.description import read_description

SHORT = "policy=volume", "instance.periods=1"
ALIASES = "a0: &a0 [1,1,1,1,1,1,1]\n" + "".join(f"a{n}: &a{n} [{f'*a{n - 1},' * 7}]\n" for n in range(1, 12))
DEEP_BY_ALIASES = "a0: &a0 []\n" + "".join(f"a{n}: &a{n} [[[*a{n - 1}]]]\n" for n in range(1, 20))
TOO_MUCH = [
    (ALIASES, "line [56]: its aliases stand for more than the limit of 10,000 values"),
    ("a: " + "[" * 200 + "]" * 200, "nested more deeply than the limit of 32 levels"),
    (DEEP_BY_ALIASES, "nested more deeply than the limit of 32 levels"),
    ("a: &a [1, *a]", r"the alias \*a stands within the value that it names"),
]


@pytest.mark.parametrize(("text", "message"), TOO_MUCH, ids=range(len(TOO_MUCH)))
def test_yaml_that_is_too_large_or_too_deep(python_sweep, user, text, message):
    user.write("experiment/mine.yaml", text)
    user.write("policy/mine.yaml", "defaults: [base, _self_]")
    user.write("policy/base.yaml", text)
    user.write("network.yaml", text)
    with pytest.raises(InputError, match=rf"mine\.yaml.*{message}"):
        python_sweep({}, "mine", config_dir=user.path)
    with pytest.raises(InputError, match=rf"base\.yaml.*{message}"):
        python_sweep({"grid.policy": ["mine"]}, config_dir=user.path)
    with pytest.raises(InputError, match=message):
        read_description(user.path / "network.yaml")


def test_only_the_files_in_use_are_checked_in_a_multirun_too(sweep, refusal, user):
    user.write("experiment/large.yaml", ALIASES)
    user.write("experiment/mine.yaml", "grid: {instance.beta: &both [1, 2], seed: *both}")
    assert len(sweep(user.flag, "+experiment=mine", *SHORT, load="mine").summary) == 4
    assert "limit of 10,000" in refusal(user.flag, "-m", "+experiment=mine,large")


def test_a_file_as_deep_as_the_limit_runs(sweep, user):
    user.write("deep.py", "from recycle.policies import Rule\ndef make(a): return Rule('volume')")
    user.write("policy/deep.yaml", "_target_: deep.make\na: " + "{a: " * 31 + "1" + "}" * 31)
    assert len(sweep(user.flag, "policy=deep", "instance.periods=1").summary) == 1


def test_a_command_line_that_is_too_deep(refusal):
    assert "limit of 32 levels" in refusal("+reference=" + "{a:" * 400 + "1" + "}" * 400)


@pytest.mark.parametrize(
    ("argument", "message"),
    [
        ("replications=1e9", "replications must be a whole number from 1 to 10,000,000"),
        ("replications=1e3", "replications must be written as a whole number: 1000"),
        ("tuning.replications=2.5", "tuning.replications must be a whole number from 2 to 1,000,000"),
        ("instance.periods=1e9", "instance.periods must be a whole number from 1 to"),
        ("+experiment=mine", "max_replications must be a whole number from 1 to 10,000,000"),
    ],
)
def test_a_count_in_scientific_notation(refusal, user, argument, message):
    user.write("experiment/mine.yaml", "max_replications: 1e9")
    assert message in refusal(user.flag, argument)


def test_random_networks_that_would_fill_the_memory_are_not_drawn(refusal, sweep, monkeypatch):
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "400")
    monkeypatch.setattr("recycle.instances.draw_network", None)
    grid = "+grid={instance.suppliers:[10,2000],instance.network_seed:range(10),instance.beta:[1,2]}"
    message = refusal("instance=random", grid)
    assert "20 random networks take 0.3 GB, and the limit is 0.2 GB" in message


def test_a_sweep_that_would_fill_the_disk(sweep, refusal, capsys, tmp_path):
    huge = "policy=volume", "replications=10000000", "instance.periods=1000", "+grid={seed:range(100)}"
    assert "free; set supplier_traces=false, lower replications" in refusal(*huge)
    assert not (tmp_path / "_store").exists()
    sweep(*huge, "dry_run=true", load=None)
    assert "warning: the sweep would write about 386,000,000 MB" in capsys.readouterr().err


def test_what_is_stored_needs_no_more_room(sweep, refusal, monkeypatch):
    # 20 replications are estimated at 77 kB in the store, and as much in the tables.
    sweep("policy=volume", "replications=19")
    monkeypatch.setattr(shutil, "disk_usage", lambda path: (10**9, 0, 140_000))
    assert "would write" in refusal("policy=volume", "replications=20", "seed=1")
    assert len(sweep("policy=volume", "replications=20").replications) == 20


def test_an_output_dir_may_hold_a_colon_but_is_no_url(sweep, refusal, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert len(sweep(*SHORT, "output_dir='run-21:30'", load="run-21:30/default").table("periods")) == 3
    assert "output_dir must be a folder of this machine" in refusal("output_dir=s3://bucket/runs")
    assert not Path("s3:").exists()
