"""What a sweep records of its files, and what becomes of the numbers that were in its folder."""

import hashlib
import json
import sys
from pathlib import Path

import pytest

from recycle.results import load_results
from recycle.sweep.command import main
from tests.commands import tables

SMALL = "policy=volume", "instance.periods=2"


@pytest.fixture
def rerun(monkeypatch, capsys):
    def run(folder, *more, status=0):
        capsys.readouterr()
        monkeypatch.setattr(sys, "argv", ["sweep", f"--config-path={folder}", *more])
        if status:
            with pytest.raises(SystemExit, match=str(status)):
                main()
        else:
            main()
        return capsys.readouterr().err

    return run


def test_the_provenance_has_each_file_of_the_user_and_no_other(project):
    (project.path / "table.parquet").write_text("read in C")
    project.edit("fee.py", "class Fee", 'TABLE = "table.parquet"\n\n\nclass Fee')
    project.run(yaml=True)
    provenance = json.loads((project.folder / "provenance.json").read_text())
    kinds = {
        "code": ["fee.py", "helpers/__init__.py", "helpers/loads.py", "helpers/unused.py", "mine.py"],
        "config": ["conf/policy/mine.yaml", "conf/variant/fee.yaml"],
        "network": ["net/sites.csv"],
        "data": ["scale.txt", "surplus.txt", "table.parquet", "weight.txt"],
    }
    assert provenance["files"] == {
        name: {"kind": kind, "hash": hashlib.sha256(Path(name).read_bytes()).hexdigest()[:24]}
        for kind, names in kinds.items()
        for name in names
    }
    assert sorted(provenance["libraries"]) == ["numpy", "yaml"]
    assert "policy/distance.yaml" in provenance["package_configs"]


def test_a_file_that_is_edited_during_the_sweep_is_recorded_as_it_was_loaded(project, studies):
    project.edit("fee.py", "        return {", "        open('mine.py', 'a').write('#')\n        return {")
    project.run()
    assert "mine.py (code) differs" in studies("pack", project.folder, "mine.zip", status=2)


def test_a_study_that_gives_other_numbers_from_its_folder_is_kept(project, rerun):
    before = project.run().summary
    saved = tables(project.folder), (project.folder / "provenance.json").read_bytes()
    project.edit("surplus.txt", "0.5", "0")
    project.edit("fee.py", "5.0", "6.0")
    said = rerun(project.folder, status=2)
    for expected in ("2 configurations gave other", "surplus.txt (data) differs", "fee.py (code) differs"):
        assert expected in said
    assert "mine.py" not in said
    assert (tables(project.folder), (project.folder / "provenance.json").read_bytes()) == saved

    said = rerun(project.folder, "name=new")
    assert "Nothing had to be simulated" in said
    assert "fee.py (code) differs" in said
    after = load_results(project.folder.with_name("new")).summary
    assert after["mean_cost"][1] == pytest.approx(before["mean_cost"][1] + 4)

    project.edit("net/sites.csv", ",12,", ",13,")
    assert "net/sites.csv (network) differs" in rerun(project.folder, status=2)
    assert tables(project.folder) == saved[0]


def test_an_edited_metric_counts_and_a_comment_is_only_mentioned(project, rerun):
    project.run()
    project.edit("fee.py", "class Fee", "# A flat fee.\nclass Fee")
    assert "fee.py (code) differs" in rerun(project.folder)
    assert "differs" not in rerun(project.folder)
    project.edit("weight.txt", "2", "3")
    assert "weight.txt (data) differs" in rerun(project.folder, status=2)


@pytest.mark.slow
def test_another_winner_of_tuning_is_no_way_around_that(project, rerun):
    project.edit("mine.py", "load=None):", "load=None, aim=0):")
    project.edit("mine.py", "float(np.loadtxt(file))", "abs(aim - float(np.loadtxt(file)))")
    project.edit("conf/policy/mine.yaml", "file:", "aim: 0\nfile:")
    project.edit("surplus.txt", "0.5", "0")
    tuned = "+tune={policy.aim:[0,0.3]}", "tuning.replications=2"
    winner = project.run(*tuned, yaml=True).summary["policy.aim"][0]
    project.edit("surplus.txt", "0", "0.3")
    project.edit("fee.py", "5.0", "6.0")
    assert "surplus.txt (data) differs" in rerun(project.folder, status=2)
    rerun(project.folder, "name=new")
    assert load_results(project.folder.with_name("new")).summary["policy.aim"][0] != winner


def test_more_replications_extend_a_study_and_other_keys_set_it_aside(sweep, rerun, tmp_path):
    folder = sweep(*SMALL).folder
    assert "warning" not in rerun(folder, "replications=5")
    (folder / "notes.txt").write_text("mine")
    for number, key in enumerate(["replications=4", "instance.beta=3"], 1):
        before = tables(folder)
        aside = tmp_path / f"default-before-{number}"
        assert f"kept in {aside}" in rerun(folder, key)
        assert tables(aside) == before != tables(folder)
        assert (aside / "notes.txt").exists()


def test_a_sweep_of_the_same_name_says_what_it_replaces(project, capsys):
    project.run()
    project.run("replications=4")
    assert "eplac" not in capsys.readouterr().err
    project.edit("scale.txt", "1", "0")
    project.run("replications=4")
    assert "1 configuration in" in (said := capsys.readouterr().err)
    assert "which these replace: scale.txt (data) differs\n" in said
    project.run("replications=4", "instance.beta=3")
    assert "Replacing the earlier results in outputs/mine: instance.beta: 2 -> 3\n" in capsys.readouterr().err


def test_a_file_that_windows_holds_open_leaves_the_results_whole_and_the_folder_ours(
    sweep, monkeypatch, capsys
):
    folder = sweep(*SMALL).folder
    before = tables(folder)
    rename = Path.rename

    def refuse_the_csv(path, target):
        if path == folder / "timings.csv":
            raise PermissionError(13, "used by another process", str(path))
        return rename(path, target)

    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(Path, "rename", refuse_the_csv)
        sweep(*SMALL, "replications=4")
    assert "timings.csv cannot be replaced. Close it" in capsys.readouterr().err
    assert tables(load_results(folder).folder) == before

    # A folder that was cut off while it was replaced, where the lock's file goes with the lock.
    for name in ("sweep.json", ".lock"):
        (folder / name).unlink()
    assert sweep(*SMALL, "replications=4").summary["replications"].item() == 4
