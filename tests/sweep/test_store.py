import re
import shutil

import pytest

from recycle._support.paths import DATA
from tests.commands import batches, tables


@pytest.fixture
def computed(sweep, capsys):
    def run(*arguments):
        sweep(*arguments, load=None)
        found = re.search(r"[Cc]omputed (\d+)", "".join(capsys.readouterr()))
        return int(found[1]) if found else 0

    return run


def test_only_what_is_missing_is_computed(computed):
    assert computed("policy=volume") == 3
    assert computed("policy=volume", "replications=10") == 7
    assert computed("policy=volume", "name=other", "+grid={instance.beta:[2,2.0,3]}") == 3
    assert computed("policy=volume", "solver=highs", "supplier_traces=false") == 0
    assert computed("policy=volume_m", "policy.surplus=0") == 0


def test_with_nothing_missing_ray_does_not_start(computed, monkeypatch):
    computed("policy=volume")
    monkeypatch.delattr("recycle.sweep.workers.ray.start.start_private")
    assert computed("policy=volume", "workers=2") == 0


@pytest.mark.parametrize(
    "change", ["seed=1", "instance.service_minutes=29", "policy.load=full", "solver.effort=2", "router=pyvrp"]
)
def test_whatever_decides_the_numbers_is_in_the_key(computed, change):
    computed("policy=myopic")
    assert computed("policy=myopic", change) == 3


def test_the_key_follows_the_data_and_not_their_folder(computed, tmp_path):
    folder = shutil.copytree(DATA / "sachsen_anhalt", tmp_path / "copy", copy_function=shutil.copyfile)
    computed("policy=volume")
    assert computed("policy=volume", f"instance.path='{folder}'") == 0
    (folder / "sites.csv").write_text((folder / "sites.csv").read_text().replace("0.28", "0.29"))
    assert computed("policy=volume", f"instance.path='{folder}'") == 3


@pytest.mark.parametrize(
    "damage", [lambda data: data[:-9], lambda data: b"", lambda data: data[:99] + b"??" + data[101:]]
)
def test_a_damaged_batch_is_noticed_and_computed_again(sweep, tmp_path, capsys, damage):
    before = tables(sweep("policy=volume").folder)
    victim = batches(tmp_path)[-1]
    victim.write_bytes(damage(victim.read_bytes()))
    assert tables(sweep("policy=volume").folder) == before
    assert f"{victim} is damaged" in capsys.readouterr().err


def test_overlapping_batches_never_double_a_replication(sweep, tmp_path, monkeypatch):
    monkeypatch.setattr("recycle.sweep.batches.backlog.BATCH_ROWS", 180 * 3)
    sweep("policy=volume", "replications=12", f"output_dir='{tmp_path}/other'", load=None)
    monkeypatch.setattr("recycle.sweep.batches.backlog.BATCH_ROWS", 180 * 5)
    before = tables(sweep("policy=volume", "replications=12").folder)
    shutil.copytree(tmp_path / "other" / "_store", tmp_path / "_store", dirs_exist_ok=True)
    assert (
        tables(sweep("policy=volume", "replications=12").folder)
        == before
        == tables(tmp_path / "other" / "default")
    )


@pytest.mark.parametrize("racing", ["false", "true"])
def test_shards_share_the_work_and_leave_the_merge_nothing_to_compute(computed, tmp_path, racing):
    study = ["+grid={policy:[volume,volume_m]}", "+tune={policy.surplus:[0,0.5]}", "replications=9"]
    study += ["tuning.replications=9", f"tuning.racing={racing}"]
    done = [computed(*study, "shard.count=3", f"shard.index={index}") for index in (0, 1, 2, 0, 1, 2)]
    assert done == [9, 9, 12, 3, 3, 0]
    assert computed(*study) == 0
    computed(*study, f"output_dir='{tmp_path}/whole'")
    assert tables(tmp_path / "default") == tables(tmp_path / "whole" / "default")
