"""The stores of the releases carry over with reuse=verified, unless their numbers are no longer right."""

import hashlib
import json
import shutil
import tarfile
from pathlib import Path

import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest

from recycle.results import load_results
from tests.commands import batches

HERE = Path(__file__).parent
RELEASES = sorted(HERE.glob("format*"))


def study_of(release):
    arguments = json.loads((release / "default/provenance.json").read_text())["arguments"]
    kept = [each for each in arguments if not each.startswith("output_dir=")]
    # stm_plus is not one of the paper's policies, and has improved since the first release.
    return [*kept, "+grid={policy:[stm,sts,volume_m]}"] if release.name == "format1" else kept


def has_released_numbers(results, release):
    released = load_results(release / "default").table("suppliers", config_id=results.summary["config_id"])
    return results.table("suppliers").equals(released)


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request, tmp_path):
    shutil.copytree(request.param / "_store", tmp_path / "_store")
    return request.param


def test_by_default_it_is_computed_again_with_one_line_that_says_why(release, sweep, capsys):
    assert has_released_numbers(sweep(*study_of(release)), release)
    lines = [line for line in capsys.readouterr().err.splitlines() if "again" in line]
    assert lines == [
        "Computing results again: recycle's own code has changed. "
        "reuse=verified would adopt the stored results after a replay."
    ]


def test_verified_adopts_it_once_and_for_all_and_leaves_it_as_it_was(release, sweep, capsys, tmp_path):
    before = {path: path.read_bytes() for path in batches(tmp_path)}
    assert has_released_numbers(sweep(*study_of(release), "reuse=verified"), release)
    assert "Nothing had to be simulated" in capsys.readouterr().err
    sweep(*study_of(release))
    assert capsys.readouterr().err.splitlines()[-1:] == ["Nothing had to be simulated."]
    assert all(path.read_bytes() == content for path, content in before.items())


@pytest.mark.parametrize("column", [pytest.param("routing", marks=pytest.mark.slow), "buying"])
def test_a_store_with_other_numbers_is_not_adopted(release, sweep, capsys, tmp_path, column):
    for path in batches(tmp_path):
        table = pq.read_table(path)
        place = table.column_names.index(column)
        pq.write_table(table.set_column(place, column, pc.add(table[column], 1e-9)), path)
        checksum = hashlib.sha256(path.read_bytes()).hexdigest()[:16]
        path.rename(path.with_stem(path.stem[:-16] + checksum))
    assert has_released_numbers(sweep(*study_of(release), "reuse=verified"), release)
    messages = capsys.readouterr().err
    assert "a replay does not give the numbers that other code has stored" in messages
    assert "Adopted" not in messages


@pytest.mark.parametrize(
    ("commit", "file"), [("b72b893", "own_stores"), ("a1db48b", "own_stores"), ("f53bf67", "own_stores3")]
)
def test_a_users_policy_carries_over_but_not_the_old_decision_times(commit, file, sweep, capsys, tmp_path):
    with tarfile.open(HERE / f"{file}.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    (tmp_path / commit / "_store").rename(tmp_path / "_store")
    old = batches(tmp_path)
    old_times = {seconds for path in old for seconds in pq.read_table(path)["seconds"].to_pylist()}
    study = "+grid={policy:[buffered,sts]}", "solver=highs", "replications=2", "instance.periods=2"
    sweep(f"--config-dir={HERE / 'own'}", *study, "reuse=verified")
    messages = capsys.readouterr().err
    assert "Adopted the stored results of buffered and sts" in messages
    assert "Nothing had to be simulated" in messages
    adopted = set(batches(tmp_path)) - set(old)
    assert adopted
    assert all(old_times.isdisjoint(pq.read_table(path)["seconds"].to_pylist()) for path in adopted)
