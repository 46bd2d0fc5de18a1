"""``run_sweep`` as a guest in the caller's process."""

import json
import threading

import pytest

from recycle.errors import InputError
from recycle.results import load_results
from recycle.sweep import run_sweep


def test_it_takes_an_experiment_with_dotted_or_nested_keys_or_overrides(python_sweep, tmp_path):
    dotted = python_sweep({"policy": "volume", "instance.periods": 2, "tuning.replications": 5}, "beta")
    assert dotted.folder == tmp_path / "beta"
    assert dotted.summary["instance.beta"].tolist() == [1, 1.5, 2, 2.5, 3]
    nested = python_sweep(
        {"grid": {"policy": ("volume",)}, "instance": {"periods": 2}, "name": "1.10"}, "beta"
    )
    typed = json.loads((dotted.folder / "provenance.json").read_text())["arguments"]
    assert nested.summary.equals(dotted.summary)
    assert run_sweep(config=typed).summary.equals(dotted.summary)
    assert nested.folder.name == "1.10"


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"replicatons": 2}, "replicatons is unknown"),
        ({"instance.betta": 2}, "instance.betta is unknown"),
        ({"instance.beta": "high"}, "instance.beta"),
        ({"policy.gama": 1}, "policy.gama is unknown; policy has gamma"),
        ({"policy": "best"}, "policy must be one of"),
        ({"policy": ["stm", "sts"]}, "policy"),
        ({"policy": object()}, "policy=object has no method decide"),
        ({"policy": len}, "policy"),
        ({"instance": object()}, "give a network's folder as instance.path"),
        ({"grid": {"instance.beta": 2}}, "instance.beta needs a list"),
        ({"grid": [1]}, "grid"),
        ({"tuning": 3}, "tuning"),
        ({"replications": 2.5}, "replications"),
        ({"replications": object()}, "replications"),
        ({3: 4}, "keys must be text"),
    ],
)
def test_bad_input_raises_before_any_work(python_sweep, tmp_path, config, message):
    with pytest.raises(InputError, match=message):
        python_sweep(config)
    assert list(tmp_path.glob("_store")) == []


def test_misplaced_arguments_are_explained():
    with pytest.raises(InputError, match="pass the keys as config="):
        run_sweep({"replications": 2})
    with pytest.raises(InputError, match="experiment must be one of"):
        run_sweep("none")


def test_it_runs_in_a_thread(python_sweep):
    found = []
    thread = threading.Thread(target=lambda: found.append(python_sweep({"policy": "volume"})))
    thread.start()
    thread.join()
    assert len(found[0].replications) == 3


def test_open_results_never_mix_two_sweeps(python_sweep):
    first = python_sweep({"policy": "volume"})
    opened = load_results(first.folder)
    python_sweep({"policy": "volume"})
    assert opened.table("periods", replication=[0, 2], period=range(1, 3))["replication"].tolist() == [
        0,
        0,
        2,
        2,
    ]

    python_sweep({"policy": "quality"})
    assert first.summary["policy"].tolist() == ["volume"]
    for read in (lambda: opened.summary, lambda: opened.timings, lambda: first.table("periods")):
        with pytest.raises(InputError, match="was replaced by a later sweep"):
            read()


@pytest.mark.parametrize(
    ("name", "where", "message"),
    [
        ("periods", {"replication": "first"}, "replication holds values of type int64"),
        ("periods", {"replicaton": 0}, "periods has the columns config_id, replication"),
        ("sensitivity", {}, "has no sensitivity table, since it has no sample"),
        ("costs", {}, "the tables are summary"),
    ],
)
def test_a_bad_request_for_a_table_is_explained(python_sweep, name, where, message):
    with pytest.raises(InputError, match=message):
        python_sweep({"policy": "volume"}).table(name, **where)
