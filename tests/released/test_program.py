"""A program that was written against version 0.2 gives what it gave then, and keeps its store."""

import json
import tarfile
from pathlib import Path

import pytest

from tests.released.test_numbers import ON_THE_RELEASES_PLATFORM

HERE = Path(__file__).parent
RELEASED = json.loads((HERE / "program3.json").read_text())


@pytest.fixture
def program(monkeypatch):
    # Its classes' module is part of their ids.
    monkeypatch.syspath_prepend(HERE)
    return __import__("program3")


def assert_holds(found, released, where):
    """A later release may add columns, but must keep each of the release's."""
    if isinstance(released, dict):
        for key, value in released.items():
            assert key in found, f"{where} lacks {key}"
            assert_holds(found[key], value, f"{where}.{key}")
    elif isinstance(released, str | bool | None):
        assert found == released, where
    else:
        assert found == pytest.approx(released, rel=1e-9 if ON_THE_RELEASES_PLATFORM else 0.1), where


def test_its_replications_and_its_own_network(program):
    assert_holds(program.replications(), RELEASED["replications"], "replications")
    assert_holds(program.by_hand(), RELEASED["by hand"], "by hand")


def test_its_sweeps_keep_their_ids_columns_and_numbers(program, tmp_path):
    assert_holds(program.sweeps(tmp_path), RELEASED["sweeps"], "sweeps")


@pytest.mark.skipif(not ON_THE_RELEASES_PLATFORM, reason="elsewhere a replay may differ in its last bit")
def test_the_stored_results_of_its_objects_are_adopted(program, python_sweep, tmp_path, capsys):
    with tarfile.open(HERE / "own_stores3.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    policies = [program.Buffered(0.1), program.Buffered(0.5, [1, 2])]
    keys = {
        "replications": 2,
        "instance.periods": 3,
        "reuse": "verified",
        "output_dir": tmp_path / "program3",
    }
    python_sweep(keys | {"grid.policy": policies})
    assert "Nothing had to be simulated" in capsys.readouterr().err
