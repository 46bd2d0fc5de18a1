import json
import re
import shutil
import threading
from pathlib import Path

import pytest

from recycle.policies import Rule
from recycle.sweep.publish.unfinished import notes_lock

RELEASED = Path(__file__).parents[1] / "released"
SMALL = "policy=volume", "instance.periods=2"
TUNED = "policy=volume_m", "instance.periods=2", "+tune={policy.surplus:[0,0.5,1]}", "tuning.replications=2"


def series(root):
    return {path.name for path in root.glob("_store/v1/*")}


def states(listing):
    rows = [re.split(r"\s{2,}", line) for line in listing.split("\n\n")[0].splitlines()[1:]]
    return {name: state for name, state, *_ in rows}


class Broken:
    def decide(self, state, context):
        raise RuntimeError("no idea")


def broken_metric(trace, instance):
    raise RuntimeError("no number")


def before_each_write(monkeypatch, action):
    """``action`` gets the number of batches that are stored, just before the next one is."""
    from recycle.sweep.store.stored_batches import Store

    write, written = Store.write, []

    def spy(store, batch, parquet):
        action(sum(written))
        write(store, batch, parquet)
        written.append(len(batch.replications))

    monkeypatch.setattr(Store, "write", spy)


def test_each_state_is_listed(sweep, python_sweep, studies, tmp_path, monkeypatch):
    sweep(*SMALL, "name=whole", load=None)
    with pytest.raises(RuntimeError):
        python_sweep({"name": "partly", "grid": {"policy": [Broken(), "volume"]}, "instance.periods": 2})
    with pytest.raises(ValueError, match="no number"):
        python_sweep(
            {"name": "metric", "policy": "volume", "metrics": [broken_metric], "instance.periods": 2}
        )
    sweep(*SMALL, "name=shards", "seed=1", "replications=4", "shard.count=2", load=None)
    shutil.copytree(tmp_path / "whole", tmp_path / "torn")
    (tmp_path / "torn" / "sweep.json").write_text("{")
    (tmp_path / "notes").mkdir()
    listing = studies("list", tmp_path)
    assert states(listing) == {
        "metric": "failed, 100% (3 of 3 replications)",
        "partly": "failed",
        "shards": "stopped, 50% (2 of 4 replications)",
        "torn": "unreadable",
        "whole": "complete",
    }
    assert "1 of 2 configurations failed" in listing
    assert "no number" in listing

    seen = []
    before_each_write(monkeypatch, lambda _: seen.append(states(studies("list", tmp_path))["shards"]))
    sweep(*SMALL, "name=shards", "seed=1", "replications=4", load=None)
    assert seen[0] == "running, 50% (2 of 4 replications)"
    assert states(studies("list", tmp_path))["shards"] == "complete"


def test_prune_takes_exactly_what_no_study_uses(sweep, studies, tmp_path, capsys):
    kept = *TUNED, "bound=true", "replications=1", "instance=random", "instance.suppliers=3"
    sweep(*kept)
    used = series(tmp_path)
    assert len(used) == 4
    sweep(*kept, "name=gone", "seed=1", load=None)
    shutil.rmtree(tmp_path / "gone")
    (tmp_path / "_store" / "v1" / "my notes").mkdir()
    # A study counts wherever the user has put it.
    (tmp_path / "archive").mkdir()
    (tmp_path / "default").rename(tmp_path / "archive" / "first")
    everything = series(tmp_path)

    size = sum(
        file.stat().st_size for file in tmp_path.glob("_store/v1/*/**/*.*") if used.isdisjoint(file.parts)
    )
    assert f"No study uses {size / 1000:.1f} kB in 4 folders" in studies("prune", tmp_path)
    assert series(tmp_path) == everything
    assert "Deleted" in studies("prune", tmp_path, "--yes")
    assert series(tmp_path) == used | {"my notes"}
    assert [path.name for path in (tmp_path / "_store").iterdir()] == ["v1"]
    sweep(*kept)
    assert "Nothing had to be simulated" in capsys.readouterr().err


def test_prune_beside_a_running_sweep_and_after_it_is_stopped(sweep, studies, tmp_path, monkeypatch, capsys):
    sweep(*SMALL, "seed=1")
    shutil.rmtree(tmp_path / "default")
    unused = series(tmp_path)
    stored = []

    def prune_and_stop(count):
        before = series(tmp_path)
        studies("prune", tmp_path, "--yes")
        assert series(tmp_path) == before - unused
        if count >= 6:
            stored.append(count)
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        before_each_write(patch, prune_and_stop)
        sweep(*TUNED)
    assert states(studies("list", tmp_path)) == {"default": "stopped, 66% (6 of 9 replications)"}
    assert "default are kept" in studies("prune", tmp_path, "--yes")
    sweep(*TUNED)
    assert "Computed 3 replications" in capsys.readouterr().err


def test_no_sweep_begins_while_prune_chooses(python_sweep, tmp_path):
    config = {"policy": Rule("volume", 0), "instance.periods": 2}
    python_sweep(config)
    sweep = threading.Thread(target=python_sweep, args=[config | {"seed": 1}])
    with notes_lock(tmp_path):
        sweep.start()
        sweep.join(1)
        assert len(series(tmp_path)) == 1
    sweep.join()
    assert len(series(tmp_path)) == 2


def test_results_of_an_edited_file_go_and_the_present_ones_stay(project, studies, capsys):
    project.run()
    project.edit("surplus.txt", "0.5", "0")
    project.run()
    assert "in 2 folders of" in studies("prune", "--yes")
    project.run()
    assert "Nothing had to be simulated" in capsys.readouterr().err


@pytest.mark.parametrize("release", ["format1", "format2", "format3"])
def test_all_that_an_earlier_release_uses_stays_with_its_tuning(release, studies, tmp_path):
    root = shutil.copytree(RELEASED / release, tmp_path / release)
    before = series(root)
    assert "Everything" in studies("prune", root, "--yes")
    assert series(root) == before
    assert states(studies("list", root)) == {"default": "complete"}
    shutil.rmtree(root / "default")
    studies("prune", root, "--yes")
    assert series(root) == set()


def test_the_bounds_of_a_release_without_store_keys_stay(sweep, studies, tmp_path):
    path = sweep(*SMALL, "bound=true", "replications=1", "instance=random", "instance.suppliers=3").folder
    provenance = json.loads((path / "provenance.json").read_text())
    del provenance["store_keys"]
    (path / "provenance.json").write_text(json.dumps(provenance | {"format": 1}))
    assert "Everything" in studies("prune", tmp_path, "--yes")


def test_prune_refuses_where_it_cannot_know_what_is_used(sweep, studies, tmp_path):
    folder = sweep(*SMALL).folder
    before = series(tmp_path)
    assert "is one study" in studies("prune", folder, "--yes", status=2)
    assert "not a folder" in studies("list", tmp_path / "nowhere", status=2)
    (other := tmp_path / "other").mkdir()
    (other / "_store").symlink_to(tmp_path / "_store")
    assert "is a link" in studies("prune", other, "--yes", status=2)
    for damage in ("{", json.dumps({"format": 99})):
        (folder / "sweep.json").write_text(damage)
        assert "Nothing is pruned" in studies("prune", tmp_path, "--yes", status=2)
    assert series(tmp_path) == before
